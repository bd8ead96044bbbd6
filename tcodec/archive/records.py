"""What an archive records about each name of the tree that it was made from."""

import hashlib
import os
from collections.abc import Iterable, Iterator
from enum import IntEnum
from functools import partial
from typing import IO, NamedTuple

# The start of a SHA-256. The whole would add a sixth to a pack's bytes for each member.
SOURCE_HASH_BYTES = 16
_BLOCK_BYTES = 1 << 20


class Kind(IntEnum):
    ENCODED = 0
    IMAGE = 1
    """An image that is stored as it is."""
    FILE = 2
    """Any other file, stored as it is."""
    FOLDER = 3
    LINK = 4
    DICTIONARY = 5

    @property
    def is_image(self) -> bool:
        return self in (Kind.ENCODED, Kind.IMAGE)

    @property
    def is_copy(self) -> bool:
        return self in (Kind.IMAGE, Kind.FILE)


class Record(NamedTuple):
    """One entry of a manifest, or one member of a pack."""

    name: str
    """The source's path in its tree, with `/`."""
    kind: Kind
    size: int = 0
    """Of the stored bytes."""
    source_size: int = 0
    source_hash: bytes = b""
    modified: int | None = None
    """The source's time, in nanoseconds since 1970."""
    permissions: int | None = None
    options: str = ""
    """The encoder's options, as JSON. Empty if they are unknown or do not apply."""
    psnr: float | None = None
    """Of the decoded image, as measured when it was encoded. Infinite if it is exact."""
    stored_hash: bytes = b""
    """The SHA-256 of the stored bytes. A pack does not return it, but checks it itself."""
    left_out: str = ""
    """What the source holds and its .tpd file does not. A pack stores such a file as it is."""


def blocks(stream: IO[bytes]) -> Iterator[bytes]:
    """The whole of a seekable stream, in parts of bounded size."""
    stream.seek(0)
    return iter(partial(stream.read, _BLOCK_BYTES), b"")


def sha256(parts: Iterable[bytes]) -> bytes:
    hashed = hashlib.sha256()
    for part in parts:
        hashed.update(part)
    return hashed.digest()


def source_hash(stream: IO[bytes]) -> bytes:
    return sha256(blocks(stream))[:SOURCE_HASH_BYTES]


def size_of(stream: IO[bytes]) -> int:
    return stream.seek(0, os.SEEK_END)


def name_bytes(name: str) -> bytes:
    """A name as a file system holds it, which need not be valid UTF-8."""
    return name.encode("utf-8", "surrogateescape")


def name_from(data: bytes) -> str:
    return data.decode("utf-8", "surrogateescape")


def is_inside(name: str) -> bool:
    """Whether a name that an archive states stays inside the folder that it is joined to."""
    if "\0" in name or (os.name == "nt" and ("\\" in name or ":" in name)):
        return False
    return not any(part in ("", ".", "..") for part in name.split("/"))
