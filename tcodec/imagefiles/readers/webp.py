"""WebP. Pillow reads the samples, the profile, EXIF and XMP."""

import struct
from typing import IO

from tcodec.imagefiles.readers.survey import Survey, open_with_pillow, through_pillow
from tcodec.imagefiles.source_file import Part, SourceFile

_SAMPLE_CHUNKS = (b"VP8 ", b"VP8L", b"ALPH", b"ANIM", b"ANMF")
# Pillow reads the first chunk of each of these types, if the chunk VP8X has its flag set.
_FLAGS = {b"ICCP": 0x20, b"EXIF": 0x08, b"XMP ": 0x04}


def survey(stream: IO[bytes]) -> Survey:
    found = Survey()
    stream.seek(4)
    end, offset = 8 + int.from_bytes(stream.read(4), "little"), 12
    expected: list[bytes] = []
    while offset < end and stream.seek(offset) and len(start := stream.read(8)) == 8:
        kind, size = struct.unpack("<4sI", start)
        if kind == b"VP8X":
            flags = int.from_bytes(stream.read(1))
            expected = [name for name, flag in _FLAGS.items() if flags & flag]
        elif kind in expected:
            expected.remove(kind)
        elif kind not in _SAMPLE_CHUNKS:
            found.omit(Part.METADATA, f"the chunk {kind.decode('latin-1')!a}", size)
        offset += 8 + size + size % 2
    stream.seek(end)
    found.omit_trailer(stream.read())
    return found


def read(stream: IO[bytes]) -> SourceFile:
    found = survey(stream)
    return through_pillow(open_with_pillow(stream), found)
