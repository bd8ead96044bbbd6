"""The .tpdict file, as formats/dictionary.md specifies it."""

import io
import json
import math
import os
import struct
import zlib
from collections import deque
from functools import lru_cache
from typing import BinaryIO, NamedTuple, cast

import numpy as np
import zstandard

from tcodec.dictionary.dictionary import (
    DTYPES,
    KINDS,
    MAX_DIMENSIONS,
    Dictionary,
    Kind,
    array_table,
)
from tcodec.errors import DictionaryError, LimitError, NewerVersionError, OptionError

SUFFIX = ".tpdict"
MAGIC = b"\x89TPDICT\n"
FORMAT_VERSION = 1
LIMIT_VARIABLE = "TCODEC_MAX_DICTIONARY_BYTES"
DEFAULT_LIMIT = 64 << 20

_FIXED = struct.Struct("<8sB32sHII")
_CRC = struct.Struct("<I")
_MAX_DESCRIPTION = 0xFFFF
# With 128 added, small weights of either sign have zeros in all their higher bytes.
_BIAS = 128
# Weights rarely repeat: short matches save nothing and are slow to decode, and a small window
# keeps the decoder in the cache.
_COMPRESSION = zstandard.ZstdCompressionParameters.from_level(1, window_log=17, min_match=7)
_MAX_WINDOW = 8 << 20
_LONGEST_FRAME_HEADER = 18
# A plane of this many bytes repays a Huffman table of its own.
_OWN_BLOCK = 1024

# Files that embed a dictionary bring the same bytes again and again.
_recent: deque[tuple[bytes, Dictionary]] = deque(maxlen=4)


class Header(NamedTuple):
    """What the start of a file says. Only loading checks the digest against the arrays."""

    digest: bytes
    name: str
    version: int
    notes: dict[str, str]
    body_start: int
    body_bytes: int
    content_bytes: int

    @property
    def file_bytes(self) -> int:
        return self.body_start + self.body_bytes


def to_bytes(dictionary: Dictionary) -> bytes:
    """The dictionary's file."""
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
    return _pack(dictionary, description)


def from_bytes(data: bytes | bytearray | memoryview, origin: str = "The dictionary") -> Dictionary:
    """The dictionary in a file's bytes, checked against its hash. Errors speak of `origin`."""
    data = bytes(data)
    stream = io.BytesIO(data)
    header = _read_header(stream, origin)
    _check_size(header, len(data), origin)
    for known, dictionary in tuple(_recent):
        if known == data:
            return dictionary
    dictionary = _unpack(stream, header, origin)
    _recent.append((data, dictionary))
    return dictionary


def read_header(path: str) -> Header:
    """The header of a file, without reading its arrays."""
    with _open(path) as stream:
        return _read_header(stream, path)


def load(path: str) -> Dictionary:
    """The dictionary in a file, which is read only if its size is within the limit."""
    with _open(path) as stream:
        header = _read_header(stream, path)
        _check_size(header, os.fstat(stream.fileno()).st_size, path)
        return _unpack(stream, header, path)


@lru_cache(maxsize=4)
def _pack(dictionary: Dictionary, description: bytes) -> bytes:
    pieces = [array_table(dictionary.kind, dictionary.arrays)]
    for array in dictionary.arrays.values():
        pieces += _split_planes(array)
    content_bytes = sum(map(len, pieces))
    compressor = zstandard.ZstdCompressor(compression_params=_COMPRESSION).compressobj()
    blocks = []
    for piece in pieces:
        if len(piece) >= _OWN_BLOCK:
            blocks.append(compressor.flush(zstandard.COMPRESSOBJ_FLUSH_BLOCK))
        blocks.append(compressor.compress(piece))
    body = b"".join([*blocks, compressor.flush()])
    fixed = _FIXED.pack(
        MAGIC, FORMAT_VERSION, dictionary.digest, len(description), len(body), content_bytes
    )
    return fixed + description + _CRC.pack(zlib.crc32(fixed + description)) + body


def _unpack(stream: BinaryIO, header: Header, origin: str) -> Dictionary:
    # Array by array: touching fresh memory costs as much as decompressing into it.
    decompressor = zstandard.ZstdDecompressor(max_window_size=_MAX_WINDOW)
    content = decompressor.stream_reader(stream, closefd=False)
    try:
        _check_frame(stream)
        kind = _read_text(content)
        arrays = _read_arrays(content, header.content_bytes)
        if kind not in KINDS:
            raise NewerVersionError(f"{origin} is of the unknown kind {kind!r}. Upgrade tcodec.")
        dictionary = Dictionary(cast(Kind, kind), arrays, header.name, header.version, header.notes)
    except (ValueError, IndexError, struct.error, zstandard.ZstdError, DictionaryError) as error:
        raise _damaged(origin, "its arrays are altered or malformed") from error
    if dictionary.digest != header.digest:
        raise _damaged(origin, "its content does not match its hash")
    return dictionary


def _check_frame(stream: BinaryIO) -> None:
    """The rest must be one whole frame. A streaming reader overlooks one that is cut short."""
    start, head = stream.tell(), stream.read(_LONGEST_FRAME_HEADER)
    if not head.startswith(zstandard.FRAME_HEADER):
        raise ValueError("not a Zstandard frame")
    stream.seek(start + zstandard.frame_header_size(head))
    last = False
    while not last:
        flags, high = struct.unpack("<BH", stream.read(3))
        last, repeats_one_byte = bool(flags & 1), flags & 6 == 2
        stream.seek(1 if repeats_one_byte else high << 5 | flags >> 3, os.SEEK_CUR)
    end = stream.tell() + 4 * zstandard.get_frame_parameters(head).has_checksum
    if stream.seek(0, os.SEEK_END) != end:
        raise ValueError("the frame does not end with the file")
    stream.seek(start)


def _read_arrays(content: BinaryIO, content_bytes: int) -> dict[str, np.ndarray]:
    table: list[tuple[str, np.dtype, tuple[int, ...]]] = []
    for _ in range(*struct.unpack("<H", content.read(2))):
        name = _read_text(content)
        code, dimensions = content.read(2)
        if dimensions > MAX_DIMENSIONS or (table and name <= table[-1][0]):
            raise ValueError("too many dimensions, or names out of order")
        shape = struct.unpack(f"<{dimensions}I", content.read(4 * dimensions))
        table.append((name, DTYPES[code], shape))
    sizes = [dtype.itemsize * math.prod(shape) for _, dtype, shape in table]
    if content.tell() + sum(sizes) != content_bytes:
        raise ValueError("the shapes do not add up to the stated size")
    arrays = {
        name: np.frombuffer(_join_planes(content.read(size), dtype.itemsize), dtype).reshape(shape)
        for (name, dtype, shape), size in zip(table, sizes, strict=True)
    }
    if content.read(1):
        raise ValueError("more content than stated")
    return arrays


def _read_text(content: BinaryIO) -> str:
    (length,) = content.read(1)
    return content.read(length).decode("ascii")


def _split_planes(array: np.ndarray) -> list[bytes]:
    if array.itemsize == 1:
        return [array.tobytes()]
    biased = array.reshape(-1) + array.dtype.type(_BIAS)
    return [plane.tobytes() for plane in biased.view(np.uint8).reshape(-1, array.itemsize).T]


def _join_planes(data: bytes, count: int) -> bytes:
    if count == 1:
        return data
    *lower, highest = np.frombuffer(data, np.uint8).reshape(count, len(data) // count)
    values = highest.astype(f"<u{count}")
    for plane in reversed(lower):
        values <<= 8
        values |= plane
    values -= _BIAS
    return values.tobytes()


def _open(path: str) -> BinaryIO:
    try:
        return open(path, "rb")
    except OSError as error:
        raise DictionaryError(
            f"Cannot read the dictionary {path}: {error.strerror}. Check the path and its rights."
        ) from error


def _read_header(stream: BinaryIO, origin: str) -> Header:
    data = stream.read(_FIXED.size)
    if data[: len(MAGIC)] != MAGIC:
        raise DictionaryError(
            f"{origin} is not a tcodec dictionary. "
            f"Give a {SUFFIX} file from `tcodec train` or `tcodec dict export`."
        )
    if len(data) < _FIXED.size:
        raise _damaged(origin, "it is cut short")
    _, format_version, digest, described, body_bytes, content_bytes = _FIXED.unpack(data)
    if format_version > FORMAT_VERSION:
        raise NewerVersionError(
            f"{origin} has dictionary format {format_version}, and this release reads format "
            f"{FORMAT_VERSION}. Upgrade tcodec."
        )
    description = stream.read(described)
    if stream.read(_CRC.size) != _CRC.pack(zlib.crc32(data + description)):
        raise _damaged(origin, "its header is cut short or altered")
    body_start = _FIXED.size + described + _CRC.size
    try:
        fields = json.loads(description.decode())
        name, version, notes = fields["name"], fields["version"], fields["notes"]
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise _damaged(origin, "its description cannot be read") from error
    if not (
        format_version == FORMAT_VERSION
        and isinstance(name, str)
        and name.isprintable()
        and type(version) is int
        and version >= 0
        and isinstance(notes, dict)
        and all(isinstance(text, str) for text in notes.values())
    ):
        raise _damaged(origin, "its header is not valid")
    return Header(digest, name, version, notes, body_start, body_bytes, content_bytes)


def _check_size(header: Header, actual_bytes: int, origin: str) -> None:
    if actual_bytes != header.file_bytes:
        raise _damaged(origin, f"it has {actual_bytes:,} bytes, not {header.file_bytes:,}")
    setting = os.environ.get(LIMIT_VARIABLE) or str(DEFAULT_LIMIT)
    if not setting.isdecimal():
        raise OptionError(f"{LIMIT_VARIABLE} is {setting!r}. Set it to a whole number of bytes.")
    needed = max(header.content_bytes, header.file_bytes)
    if needed > int(setting):
        raise LimitError(
            f"{origin} takes {needed:,} bytes, over the limit of {int(setting):,}. "
            f"If you trust it, set {LIMIT_VARIABLE}={needed}."
        )


def _damaged(origin: str, cause: str) -> DictionaryError:
    return DictionaryError(f"{origin} is damaged: {cause}. Restore it from a copy.")
