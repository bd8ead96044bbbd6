"""A reader for formats/dictionary.md. A file that is invalid, or too new, raises ValueError."""

import hashlib
import io
import math
import re
import struct
import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import zstandard

TYPES = [np.dtype(name) for name in ("i1", "u1", "<i2", "<u2", "<i4")]
STORED, INHERITED, DIFFERENCE = range(3)


class Dictionary(NamedTuple):
    kind: str
    id: bytes
    arrays: dict[str, np.ndarray]


# File


def read_dictionary(data: bytes, others: Sequence[bytes] = ()) -> Dictionary:
    """`others` are the files among which a base is looked for."""
    if data[:9] not in (b"\x89TPDICT\n\x01", b"\x89TPDICT\n\x02") or len(data) < 55:
        raise ValueError("This is not a dictionary file of version 1 or 2.")
    digest, described, body_length, content_length = struct.unpack("<32sHII", data[9:51])
    base_digest = data[51:83] if data[8] == 2 else b""
    start = 55 + len(base_digest) + described
    if data[start - 4 : start] != struct.pack("<I", zlib.crc32(data[: start - 4])):
        raise ValueError("The dictionary's CRC is wrong.")
    if len(data) != start + body_length:
        raise ValueError("The dictionary has the wrong length.")
    base = find_base(base_digest, others) if base_digest else None
    decompressor = zstandard.ZstdDecompressor().decompressobj()
    try:
        if zstandard.get_frame_parameters(data[start:]).window_size > 8 << 20:
            raise ValueError("The dictionary's window is too large.")
        content = decompressor.decompress(data[start:])
        if not decompressor.eof or decompressor.unused_data:
            raise ValueError("The dictionary's body is not one whole frame.")
        kind, table, arrays = read_content(content, base)
    except (zstandard.ZstdError, struct.error, IndexError) as error:
        raise ValueError("The dictionary's content is damaged.") from error
    plain = table + b"".join(array.tobytes() for array in arrays.values())
    if len(content) != content_length or hashlib.sha256(plain).digest() != digest:
        raise ValueError("The dictionary's content does not match its header.")
    if kind not in ("patches", "grid", "mixtures"):
        raise ValueError("The dictionary's kind needs a newer decoder.")
    return Dictionary(kind, digest[:4], arrays)


def find_base(digest: bytes, others: Sequence[bytes]) -> Dictionary:
    for data in others:
        if data[9:41] == digest:
            return read_dictionary(data, [other for other in others if other != data])
    raise ValueError(f"The dictionary needs its base, which has the ID {digest[:4].hex()}.")


# Content


def read_content(
    content: bytes, base: Dictionary | None
) -> tuple[str, bytes, dict[str, np.ndarray]]:
    """The kind, the bytes of the table, and the arrays."""
    stream = io.BytesIO(content)
    kind = read_text(stream)
    entries, previous = [], ""
    for _ in range(*struct.unpack("<H", stream.read(2))):
        name = read_text(stream)
        code, dimensions = stream.read(2)
        if name <= previous or not re.fullmatch("[!-~]+", name) or dimensions > 8:
            raise ValueError("The dictionary's table is malformed.")
        shape = struct.unpack(f"<{dimensions}I", stream.read(4 * dimensions))
        entries.append((name, TYPES[code], shape))
        previous = name
    table = content[: stream.tell()]
    storages = stream.read(len(entries)) if base else bytes(len(entries))
    arrays = {}
    for (name, dtype, shape), storage in zip(entries, storages, strict=True):
        old = base.arrays.get(name) if base and storage else None
        if storage == STORED:
            arrays[name] = read_array(stream, dtype, shape)
        elif storage > DIFFERENCE or old is None or (old.dtype, old.shape) != (dtype, shape):
            raise ValueError("The base lacks an array that the dictionary takes from it.")
        else:
            change = read_array(stream, dtype, shape) if storage == DIFFERENCE else 0
            arrays[name] = (old.astype(np.int64) + change).astype(dtype)
    if stream.read(1):
        raise ValueError("The arrays do not add up to the content.")
    return kind, table, arrays


def read_text(stream: io.BytesIO) -> str:
    return stream.read(stream.read(1)[0]).decode("ascii")


def read_array(stream: io.BytesIO, dtype: np.dtype, shape: tuple[int, ...]) -> np.ndarray:
    count = math.prod(shape)
    data = stream.read(min(count * dtype.itemsize, 2**31))
    if (
        len(data) != count * dtype.itemsize
        or dtype.itemsize * math.prod(filter(None, shape)) >= 2**31
    ):
        raise ValueError("The arrays do not add up to the content.")
    planes = np.frombuffer(data, np.uint8).reshape(dtype.itemsize, count)
    values = np.full(count, -128 if dtype.itemsize > 1 else 0, np.int64)
    for plane in range(dtype.itemsize):
        values += planes[plane].astype(np.int64) << 8 * plane
    return values.astype(dtype).reshape(shape)
