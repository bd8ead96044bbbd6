"""The structure of a PNG file: its header, its chunks, and how much image data they hold."""

import struct
import zlib
from collections.abc import Iterator
from typing import IO, NamedTuple

from tcodec.errors import UnsupportedImageError
from tcodec.imagefiles.readers.survey import Survey, read_exactly
from tcodec.imagefiles.source_file import Part

SIGNATURE = b"\x89PNG\r\n\x1a\n"
GREY, RGB, PALETTE, GREY_ALPHA, RGBA = 0, 2, 3, 4, 6
DAMAGE = "whatever damage has changed (a checksum is wrong)"
_CHANNELS = {RGB: 3, GREY_ALPHA: 2, RGBA: 4}
# Each pass's first column and row, and its steps across and down.
_ONE_PASS = ((0, 0, 1, 1),)
_ADAM7 = (
    (0, 0, 8, 8),
    (4, 0, 8, 8),
    (0, 4, 4, 8),
    (2, 0, 4, 4),
    (0, 2, 2, 4),
    (1, 0, 2, 2),
    (0, 1, 1, 2),
)
# Deflate expands about a thousand times at most, so this bounds the memory.
_INFLATED_AT_ONCE = 1 << 13


class Chunk(NamedTuple):
    kind: bytes
    start: int
    """Of the contents."""
    size: int


class Header(NamedTuple):
    width: int
    height: int
    bits: int
    colour_type: int
    interlaced: bool

    @property
    def data_bytes(self) -> int:
        """Of all the rows, each with its filter's byte, before compression."""
        pixel_bits, total = self.bits * _CHANNELS.get(self.colour_type, 1), 0
        for left, top, across, down in _ADAM7 if self.interlaced else _ONE_PASS:
            if columns := len(range(left, self.width, across)):
                total += len(range(top, self.height, down)) * (1 + (columns * pixel_bits + 7) // 8)
        return total


def read_header(stream: IO[bytes]) -> Header:
    stream.seek(len(SIGNATURE) + 4)
    kind, *numbers = struct.unpack(">4sIIBB2x?", read_exactly(stream, 17))
    if kind == b"CgBI":
        raise UnsupportedImageError(
            "This is Apple's variant of PNG (CgBI), which tcodec cannot read. "
            "Save it as a standard PNG."
        )
    if kind != b"IHDR":
        raise ValueError("it does not start with a header chunk")
    return Header(*numbers)


def read_chunks(stream: IO[bytes]) -> Iterator[Chunk]:
    """Each is given with the stream at its contents. Stops at IEND, or at what is no chunk."""
    offset, kind = len(SIGNATURE), b""
    while kind != b"IEND":
        stream.seek(offset)
        start = stream.read(8)
        kind, size = start[4:], int.from_bytes(start[:4])
        if len(kind) < 4 or not kind.isalpha():
            return
        yield Chunk(kind, offset + 8, size)
        offset += size + 12


def check_rows(stream: IO[bytes], header: Header, found: Survey) -> None:
    """Decoders stop at the header's last row, and Pillow takes missing rows for black ones."""
    inflater, missing = zlib.decompressobj(), header.data_bytes
    for piece in _compressed_rows(stream):
        try:
            missing -= len(inflater.decompress(piece))
        except zlib.error:
            found.omit(Part.UNKNOWN, DAMAGE)
            return
        if missing < 0 or inflater.unused_data.strip(b"\0"):
            found.omit(Part.IMAGE, "image data beyond the rows that the header states")
            return
        if inflater.eof:
            break
    if missing:
        found.omit(Part.UNKNOWN, "rows that the header states but the file lacks")


def _compressed_rows(stream: IO[bytes]) -> Iterator[bytes]:
    for kind, _, size in read_chunks(stream):
        while kind == b"IDAT" and (piece := stream.read(min(size, _INFLATED_AT_ONCE))):
            size -= len(piece)
            yield piece
