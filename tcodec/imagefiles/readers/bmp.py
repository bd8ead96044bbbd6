"""BMP. Pillow reads the samples, but nothing that the newer headers say about colour."""

import io
import struct
from typing import IO

from tcodec.imagefiles.readers.survey import (
    Survey,
    open_with_pillow,
    read_exactly,
    through_pillow,
    whole,
)
from tcodec.imagefiles.source_file import Part, SourceFile

_HEADER_AT = 14
_CALIBRATED, _EMBEDDED, _LINKED = bytes(4), b"DEBM", b"KNIL"
_PLAIN, _MASKED, _ALPHA_MASKED = 0, 3, 6


def survey(stream: IO[bytes]) -> Survey:
    found = Survey()
    stream.seek(10)
    samples_at, size = struct.unpack("<II", read_exactly(stream, 8))
    stream.seek(_HEADER_AT)
    header = read_exactly(stream, size)
    if _passes_for_grey(header, stream):
        found.misread = "mistakes the depth of a file with this palette"
    if end := _end(header, samples_at):
        found.omit_after(stream, end)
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
    stream.seek(_HEADER_AT + 40)
    # The colours' masks take the three low bytes, or else the three high ones.
    spare = 0 if compression == _MASKED and not any(stream.read(12)[::4]) else 3
    undeclared = compression == _PLAIN or (compression == _MASKED and not any(header[52:56]))
    if bits == 32 and undeclared and _uses_byte(stream, samples_at + spare, width * height):
        found.omit(Part.IMAGE, "the fourth byte of each pixel, which some programs take as alpha")
    return found


def read(stream: IO[bytes]) -> SourceFile:
    found = survey(stream)
    if not found.misread:
        return through_pillow(open_with_pillow(stream), found)
    # The first colour is black. While it is not, Pillow reads the indices as they are.
    data = bytearray(whole(stream))
    data[_HEADER_AT + data[_HEADER_AT]] = 1
    image = open_with_pillow(io.BytesIO(data))
    image.putpalette([0, 0, 0, *(image.getpalette() or [])[3:]])
    return through_pillow(image, found)


def _end(header: bytes, samples_at: int) -> int | None:
    """After the samples and any profile; None if the header does not tell."""
    if len(header) < 40:
        width, height, bits = struct.unpack_from("<HH2xH", header, 4)
        compression, length = _PLAIN, 0
    else:
        width, height, bits, compression, length = struct.unpack_from("<ii2xHII", header, 4)
    if compression in (_PLAIN, _MASKED, _ALPHA_MASKED):
        length = abs(height) * 4 * ((width * bits + 31) // 32)
    # Some programs state no offset of the samples, or that of the palette.
    if length <= 0 or samples_at < _HEADER_AT + len(header) + (bits <= 8):
        return None
    has_profile = header[56:60] in (_EMBEDDED, _LINKED) and len(header) >= 124
    profile_end = _HEADER_AT + sum(struct.unpack_from("<II", header, 112)) if has_profile else 0
    return max(samples_at + length, profile_end)


def _passes_for_grey(header: bytes, stream: IO[bytes]) -> bool:
    """Pillow takes black and white for 1 bit, and a ramp of greys for 8, whatever the header says.

    The stream is at the palette.
    """
    old = len(header) < 40
    bits = int.from_bytes(header[10:12] if old else header[14:16], "little")
    count, entry = int.from_bytes(header[32:36], "little") or 2**bits, 3 if old else 4
    if bits > 8 or count > 256 or bits == (1 if count == 2 else 8):
        return False
    palette, greys = stream.read(count * entry), b"\0\xff" if count == 2 else bytes(range(count))
    return all(palette[channel::entry] == greys for channel in range(3))


def _uses_byte(stream: IO[bytes], offset: int, pixels: int) -> bool:
    """Whether the byte at `offset`, and every fourth after it, is more than padding."""
    stream.seek(offset)
    values: set[int] = set()
    remaining = 4 * abs(pixels)
    while len(values) < 2 and (part := stream.read(min(remaining, 1 << 20))):
        values |= set(part[::4])
        remaining -= len(part)
    return values not in ({0}, {255})
