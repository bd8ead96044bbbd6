"""A whole .tpd file: header, chunks, payload and checksum. See formats/tpd.md."""

import os
import zlib
from enum import IntEnum
from typing import IO, NamedTuple

from tcodec.container.chunks import Chunk, Chunks, damaged_chunk, read_chunks, write_chunks
from tcodec.container.mode import BY_CODE, Mode
from tcodec.container.varint import read_varint, write_varint
from tcodec.errors import DamagedFileError, NewerVersionError, UnsupportedImageError

MAGIC = b"\x89TP"
VERSION = 1
STACK_VERSION = 2
ID_BYTES = 4
CHECKSUM_BYTES = 4
MAX_SIDE = 2**31 - 1

_MODE_MASK = 0x0F
_METHOD_SHIFT, _METHOD_MASK = 4, 0x07
_HAS_CHUNKS = 0x80
_SIZES_AT = 5
# Everything before the first chunk fits in this many bytes.
_LONGEST_START = _SIZES_AT + 3 * 9 + ID_BYTES
# The CRC-32 of any bytes followed by their own little-endian CRC-32.
_RESIDUE = 0x2144DF1C


class Method(IntEnum):
    PATCHES = 0
    GRID = 1
    LOSSLESS = 2
    FLAT = 3


_METHODS = {method.value: method for method in Method}
NEED_DICTIONARY = frozenset({Method.PATCHES, Method.GRID})
_EXACT_ONLY = (Mode.BILEVEL, Mode.PALETTE)


class Header(NamedTuple):
    """`dictionary_id` is empty for the methods that need no dictionary."""

    width: int
    height: int
    mode: Mode
    method: Method
    dictionary_id: bytes
    chunks: Chunks


def write_header(header: Header) -> bytes:
    kind = header.mode.code | header.method << _METHOD_SHIFT | _HAS_CHUNKS * bool(header.chunks)
    sizes = write_varint(header.width) + write_varint(header.height)
    start = MAGIC + bytes([VERSION, kind]) + sizes + header.dictionary_id
    if not header.chunks:
        return start
    chunks = write_chunks(header.chunks)
    return start + write_varint(len(chunks)) + chunks


def write_file(header: bytes, payload: bytes) -> bytes:
    checksum = zlib.crc32(payload, zlib.crc32(header))
    return b"".join([header, payload, checksum.to_bytes(CHECKSUM_BYTES, "little")])


def read_file(data: memoryview) -> tuple[Header, memoryview]:
    """The header and the payload of a file whose checksum is right. Nothing is copied."""
    _check_version(data)
    if zlib.crc32(data) != _RESIDUE:
        raise DamagedFileError(
            "The file is cut short or altered: its checksum is wrong. Restore it from a copy."
        )
    body = data[:-CHECKSUM_BYTES]
    header, start, end = _read_start(body)
    return _add_chunks(header, body, start, end), body[end:]


def read_header(stream: IO[bytes]) -> Header:
    """The header of the file in a seekable stream, without the payload or the checksum."""
    size = stream.seek(0, os.SEEK_END)
    stream.seek(0)
    data = memoryview(stream.read(_LONGEST_START))
    _check_version(data)
    header, start, end = _read_start(data)
    if end > size:
        raise _cut_short()
    if end > len(data):
        stream.seek(0)
        data = memoryview(stream.read(end))
    return _add_chunks(header, data, start, end)


def _check_version(data: memoryview) -> None:
    if data[: len(MAGIC)] != MAGIC:
        raise DamagedFileError("This is not a .tpd file. Check the name, or encode it first.")
    if len(data) <= _SIZES_AT:
        raise _cut_short()
    version = data[len(MAGIC)]
    if version == STACK_VERSION:
        raise UnsupportedImageError(
            "The file holds a stack, and not one picture. Pick a frame with `tcodec decode --index`."
        )
    if version > STACK_VERSION:
        raise NewerVersionError(
            f"The file has format version {version}, and this release reads up to {STACK_VERSION}: "
            "upgrade tcodec."
        )
    if version == 0:
        raise _impossible("format version 0")


def _read_start(data: memoryview) -> tuple[Header, int, int]:
    """The header without its chunks, and the offsets between which they lie."""
    width, offset = read_varint(data, _SIZES_AT)
    height, offset = read_varint(data, offset)
    kind = data[_SIZES_AT - 1]
    mode = BY_CODE.get(kind & _MODE_MASK)
    method = _METHODS.get(kind >> _METHOD_SHIFT & _METHOD_MASK)
    if mode is None or method is None:
        raise NewerVersionError(
            "The file has a mode or a coding method that this release does not know: "
            "upgrade tcodec."
        )
    if not (0 < width <= MAX_SIDE and 0 < height <= MAX_SIDE):
        raise _impossible(f"a size of {width}×{height}")
    dictionary_id = b""
    if method in NEED_DICTIONARY:
        if mode in _EXACT_ONLY:
            raise _impossible(f"mode {mode.label} with a lossy method")
        dictionary_id = bytes(data[offset : offset + ID_BYTES])
        offset += ID_BYTES
    length = 0
    if kind & _HAS_CHUNKS:
        length, offset = read_varint(data, offset)
    return Header(width, height, mode, method, dictionary_id, {}), offset, offset + length


def _add_chunks(header: Header, data: memoryview, start: int, end: int) -> Header:
    if end > len(data):
        raise _cut_short()
    if end > start:
        header = header._replace(chunks=read_chunks(data[start:end]))
    if header.mode is Mode.PALETTE:
        length = len(header.chunks.get(Chunk.PALETTE, b""))
        if length % 4 or not 0 < length <= 4 * 256:
            raise damaged_chunk(Chunk.PALETTE, "is missing or has the wrong length")
    return header


def _cut_short() -> DamagedFileError:
    return DamagedFileError("The file ends inside its header. Restore it from a copy.")


def _impossible(what: str) -> DamagedFileError:
    return DamagedFileError(f"The file is damaged: it states {what}. Restore it from a copy.")
