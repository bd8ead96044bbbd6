"""The .tpdict file, as formats/dictionary.md specifies it. libtpd reads all but its description."""

import json
import os
import struct
import zlib
from collections import deque
from contextvars import ContextVar
from enum import IntEnum
from functools import lru_cache
from typing import BinaryIO, NamedTuple, cast

import numpy as np
import zstandard

from tcodec.dictionary.dictionary import DTYPES, ID_BYTES, Dictionary, Kind, array_table
from tcodec.errors import DictionaryError, MissingDictionaryError
from tcodec.native import dictionaries as core

SUFFIX = ".tpdict"
MAGIC = b"\x89TPDICT\n"

_WHOLE_VERSION, _BASED_VERSION = 1, 2
_DIGEST_BYTES = 32
_FIXED = struct.Struct("<8sB32sHII")
_CRC = struct.Struct("<I")
_MAX_DESCRIPTION = 0xFFFF
# With 128 added, small weights of either sign have zeros in all their higher bytes.
_BIAS = 128
# Weights rarely repeat: short matches save nothing and are slow to decode, and a small window
# keeps the decoder in the cache.
_COMPRESSION = zstandard.ZstdCompressionParameters.from_level(1, window_log=17, min_match=7)
# A plane of this many bytes repays a Huffman table of its own.
_OWN_BLOCK = 1024

# Files that embed a dictionary bring the same bytes again and again.
_recent: deque[tuple[bytes, Dictionary]] = deque(maxlen=4)
# The bases that are being loaded. Forged files could name one another without end.
_bases_in_progress: ContextVar[tuple[bytes, ...]] = ContextVar("bases", default=())


class _Storage(IntEnum):
    STORED = 0
    INHERITED = 1
    DIFFERENCE = 2


class Header(NamedTuple):
    """What the start of a file says. Only loading checks the digest against the arrays."""

    digest: bytes
    name: str
    version: int
    notes: dict[str, str]
    body_start: int
    body_bytes: int
    content_bytes: int
    base_digest: bytes = b""

    @property
    def file_bytes(self) -> int:
        return self.body_start + self.body_bytes


def to_bytes(dictionary: Dictionary, whole: bool = False) -> bytes:
    """The dictionary's file: only what differs from its base, unless it is wanted `whole`."""
    fields = {
        "name": dictionary.name,
        "version": dictionary.version,
        "notes": dict(dictionary.notes),
    }
    description = json.dumps(fields, sort_keys=True, separators=(",", ":")).encode()
    if len(description) > _MAX_DESCRIPTION:
        raise DictionaryError(
            f"A dictionary's name and notes take at most {_MAX_DESCRIPTION} bytes. Shorten them."
        )
    return _pack(
        dictionary, None if whole or dictionary.base == dictionary else dictionary.base, description
    )


def check_size(dictionary: Dictionary) -> None:
    """Raise the LimitError that opening the dictionary's file would raise."""
    base = None if dictionary.base is None else dictionary.base.native
    core.unpack(to_bytes(dictionary), base, dictionary.label)


def from_bytes(data: bytes | bytearray | memoryview, origin: str = "The dictionary") -> Dictionary:
    """The dictionary in a file's bytes, checked against its hash. Errors speak of `origin`."""
    data = bytes(data)
    header = _parse_header(data, len(data), origin)
    for known, dictionary in tuple(_recent):
        if known == data:
            return dictionary
    dictionary = _unpack(data, header, origin)
    _recent.append((data, dictionary))
    return dictionary


def read_header(path: str) -> Header:
    """The header of a file, without reading its arrays."""
    with _open(path) as stream:
        return _parse_header(_read_start(stream), None, path)


def load(path: str) -> Dictionary:
    """The dictionary in a file, which is read only if its size is within the limit."""
    with _open(path) as stream:
        header = _parse_header(_read_start(stream), os.fstat(stream.fileno()).st_size, path)
        stream.seek(0)
        data = stream.read(header.file_bytes)
    return _unpack(data, header, path)


@lru_cache(maxsize=4)
def _pack(dictionary: Dictionary, base: Dictionary | None, description: bytes) -> bytes:
    storages, pieces = [], []
    for name, array in dictionary.arrays.items():
        storage, planes = _smallest_form(array, None if base is None else base.arrays.get(name))
        storages.append(storage)
        pieces += planes
    table = array_table(dictionary.kind, dictionary.arrays)
    pieces.insert(0, table if base is None else table + bytes(storages))
    body = _compress(pieces)
    version = _WHOLE_VERSION if base is None else _BASED_VERSION
    sizes = len(description), len(body), sum(map(len, pieces))
    header = _FIXED.pack(MAGIC, version, dictionary.digest, *sizes)
    header += (b"" if base is None else base.digest) + description
    return header + _CRC.pack(zlib.crc32(header)) + body


def _smallest_form(array: np.ndarray, old: np.ndarray | None) -> tuple[_Storage, list[bytes]]:
    """How to store an array, given the base's of the same name, and the planes to store."""
    if old is None or (old.dtype, old.shape) != (array.dtype, array.shape):
        return _Storage.STORED, _split_planes(array)
    if np.array_equal(array, old):
        return _Storage.INHERITED, []
    forms = (
        (_Storage.STORED, _split_planes(array)),
        (_Storage.DIFFERENCE, _split_planes(array.reshape(-1) - old.reshape(-1))),
    )
    return min(forms, key=lambda form: len(_compress(form[1])))


def _compress(pieces: list[bytes]) -> bytes:
    compressor = zstandard.ZstdCompressor(compression_params=_COMPRESSION).compressobj()
    blocks = []
    for piece in pieces:
        if len(piece) >= _OWN_BLOCK:
            blocks.append(compressor.flush(zstandard.COMPRESSOBJ_FLUSH_BLOCK))
        blocks.append(compressor.compress(piece))
    return b"".join([*blocks, compressor.flush()])


def _unpack(data: bytes, header: Header, origin: str) -> Dictionary:
    base = _find_base(header.base_digest, origin) if header.base_digest else None
    kind, entries = core.unpack(data, None if base is None else base.native, origin)
    inherited = {} if base is None else base.arrays
    arrays = {
        name: inherited[name] if values is None else np.ndarray(shape, DTYPES[code], values)
        for name, code, shape, values in entries
    }
    found = Dictionary(cast(Kind, kind), arrays, header.name, header.version, header.notes, base)
    if found.digest != header.digest:
        raise _damaged(origin, "its content does not match its hash")
    return found


def _find_base(digest: bytes, origin: str) -> Dictionary:
    from tcodec.dictionary.registry import find  # which imports this module

    outer = _bases_in_progress.get()
    if digest in outer:
        raise _damaged(origin, "it is its own base")
    token = _bases_in_progress.set((*outer, digest))
    try:
        return find(digest[:ID_BYTES])
    except MissingDictionaryError:
        raise MissingDictionaryError(
            f"{origin} holds only its differences from the dictionary {digest[:ID_BYTES].hex()}, "
            "which is not here. Upgrade tcodec, or add that one with `tcodec dict add FILE`."
        ) from None
    finally:
        _bases_in_progress.reset(token)


def _split_planes(array: np.ndarray) -> list[bytes]:
    if array.itemsize == 1:
        return [array.tobytes()]
    biased = array.reshape(-1) + array.dtype.type(_BIAS)
    return [plane.tobytes() for plane in biased.view(np.uint8).reshape(-1, array.itemsize).T]


def _open(path: str) -> BinaryIO:
    try:
        return open(path, "rb")
    except OSError as error:
        raise DictionaryError(
            f"Cannot read the dictionary {path}: {error.strerror}. Check the path and its rights."
        ) from error


def _read_start(stream: BinaryIO) -> bytes:
    """At least the header, unless the file ends sooner."""
    fixed = stream.read(_FIXED.size)
    described = _FIXED.unpack(fixed)[3] if len(fixed) == _FIXED.size else 0
    return fixed + stream.read(_DIGEST_BYTES + described + _CRC.size)


def _parse_header(start: bytes, file_bytes: int | None, origin: str) -> Header:
    """Given the file's length, it also checks that, and the limit on a dictionary's size."""
    digest, base, description, body_start, body, content = core.read_header(
        start, file_bytes, origin
    )
    try:
        fields = json.loads(description.decode())
        name, version, notes = fields["name"], fields["version"], fields["notes"]
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise _damaged(origin, "its description cannot be read") from error
    if not (
        isinstance(name, str)
        and name.isprintable()
        and type(version) is int
        and version >= 0
        and isinstance(notes, dict)
        and all(isinstance(text, str) for text in notes.values())
    ):
        raise _damaged(origin, "its header is not valid")
    return Header(digest, name, version, notes, body_start, body, content, base)


def _damaged(origin: str, cause: str) -> DictionaryError:
    return DictionaryError(f"{origin} is damaged: {cause}. Restore it from a copy.")
