"""BMP. Pillow reads the samples, but nothing that the newer headers say about colour."""

import struct
from typing import IO

from tcodec.imagefiles.readers.survey import Survey, open_with_pillow, read_exactly, through_pillow
from tcodec.imagefiles.source_file import Part, SourceFile

_HEADER_AT = 14
_CALIBRATED, _EMBEDDED, _LINKED = bytes(4), b"DEBM", b"KNIL"
_PLAIN = 0


def survey(stream: IO[bytes]) -> Survey:
    found = Survey()
    stream.seek(10)
    samples_at, size = struct.unpack("<II", read_exactly(stream, 8))
    stream.seek(_HEADER_AT)
    header = read_exactly(stream, size)
    if size < 40:
        return found
    width, height, _, bits, compression = struct.unpack_from("<iiHHI", header, 4)
    space = header[56:60]
    if space == _EMBEDDED and size >= 124:
        offset, length = struct.unpack_from("<II", header, 112)
        stream.seek(_HEADER_AT + offset)
        try:
            found.found_aside("icc_profile", read_exactly(stream, length) or None)
        except ValueError:
            found.omit(Part.METADATA, "an ICC profile that is cut short")
    elif space == _LINKED or (space == _CALIBRATED and any(header[60:108])):
        found.omit(Part.METADATA, "the colour space in the BMP header")
    if (bits, compression) == (32, _PLAIN) and _uses_fourth_byte(
        stream, samples_at, width * height
    ):
        found.omit(Part.IMAGE, "the fourth byte of each pixel, which some programs take as alpha")
    return found


def read(stream: IO[bytes]) -> SourceFile:
    found = survey(stream)
    return through_pillow(open_with_pillow(stream), found)


def _uses_fourth_byte(stream: IO[bytes], offset: int, pixels: int) -> bool:
    stream.seek(offset)
    values: set[int] = set()
    remaining = 4 * abs(pixels)
    while len(values) < 2 and (part := stream.read(min(remaining, 1 << 20))):
        values |= set(part[3::4])
        remaining -= len(part)
    return values not in ({0}, {255})
