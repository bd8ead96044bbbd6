"""A whole .tpd file: header, chunks, payload and checksum. See formats/tpd.md."""

import os
import zlib
from enum import IntEnum
from typing import IO, NamedTuple

from tcodec.container.chunks import BY_TYPE, Chunks, write_chunks
from tcodec.container.mode import BY_CODE, Mode
from tcodec.container.varint import write_varint
from tcodec.errors import UnsupportedImageError
from tcodec.native import decoder

MAGIC = b"\x89TP"
VERSION = 1
STACK_VERSION = 2
ID_BYTES = 4
CHECKSUM_BYTES = 4
MAX_SIDE = 2**31 - 1

_METHOD_SHIFT, _ESCAPE, _HAS_CHUNKS = 4, 7, 0x80
# Everything before the first chunk fits in this many bytes: five are fixed, and five are varints.
_LONGEST_START = 5 + 5 * 9 + ID_BYTES


class Method(IntEnum):
    PATCHES = 0
    GRID = 1
    LOSSLESS = 2
    FLAT = 3
    MIXTURES = 4
    PREDICTIVE = 5


NEED_DICTIONARY = frozenset({Method.PATCHES, Method.GRID, Method.MIXTURES})
"""The lossy methods."""


class Header(NamedTuple):
    """`dictionary_id` is empty if the file needs no dictionary."""

    width: int
    height: int
    mode: Mode
    method: Method
    dictionary_id: bytes
    chunks: Chunks
    max_error: int = 0

    @property
    def lossless(self) -> bool:
        return self.method not in NEED_DICTIONARY and not self.max_error


def write_header(header: Header) -> bytes:
    method, identifier, max_error = header.method, header.dictionary_id, header.max_error
    numbers = [header.width, header.height, *[max_error] * bool(max_error)]
    code = int(method)
    if code >= _ESCAPE or max_error or (identifier and method not in NEED_DICTIONARY):
        code = _ESCAPE
        numbers.insert(0, method << 2 | bool(max_error) << 1 | bool(identifier))
    kind = header.mode.code | code << _METHOD_SHIFT | _HAS_CHUNKS * bool(header.chunks)
    start = b"".join([MAGIC, bytes([VERSION, kind]), *map(write_varint, numbers), identifier])
    if not header.chunks:
        return start
    chunks = write_chunks(header.chunks)
    return start + write_varint(len(chunks)) + chunks


def write_file(header: bytes, payload: bytes) -> bytes:
    checksum = zlib.crc32(payload, zlib.crc32(header))
    return b"".join([header, payload, checksum.to_bytes(CHECKSUM_BYTES, "little")])


def read_file(data: memoryview) -> tuple[Header, memoryview]:
    """The header and the payload of a file whose checksum is right. Nothing is copied."""
    refuse_stack(data)
    header, payload_start = _parse(data, whole=True)
    return header, data[payload_start:-CHECKSUM_BYTES]


def read_header(stream: IO[bytes]) -> Header:
    """The header of the file in a seekable stream, without the payload or the checksum."""
    size = stream.seek(0, os.SEEK_END)
    stream.seek(0)
    data = stream.read(_LONGEST_START)
    refuse_stack(data)
    if len(data) < (end := decoder.header_bytes(data)) <= size:
        stream.seek(0)
        data = stream.read(end)
    return _parse(data, whole=False)[0]


def refuse_stack(data: bytes | bytearray | memoryview) -> None:
    if data[: len(MAGIC) + 1] == MAGIC + bytes([STACK_VERSION]):
        raise UnsupportedImageError(
            "The file holds a stack, not one picture. Pick a frame with `tcodec decode --index`."
        )


def _parse(data: bytes | memoryview, whole: bool) -> tuple[Header, int]:
    width, height, mode, code, identifier, chunks, bound, end = decoder.parse(data, whole, BY_TYPE)
    return Header(width, height, BY_CODE[mode], Method(code), identifier, chunks, bound), end
