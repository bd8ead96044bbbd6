"""WebP. Pillow reads the samples, the profile, EXIF and XMP."""

import struct
from typing import IO

from tcodec.imagefiles.readers.survey import Survey, open_with_pillow, through_pillow
from tcodec.imagefiles.source_file import Part, SourceFile

_READ_BY_PILLOW = (b"VP8 ", b"VP8L", b"VP8X", b"ALPH", b"ANIM", b"ANMF", b"ICCP", b"EXIF", b"XMP ")


def survey(stream: IO[bytes]) -> Survey:
    found = Survey()
    stream.seek(4)
    end, offset = 8 + int.from_bytes(stream.read(4), "little"), 12
    while offset < end and stream.seek(offset) and len(start := stream.read(8)) == 8:
        kind, size = struct.unpack("<4sI", start)
        if kind not in _READ_BY_PILLOW:
            found.omit(Part.METADATA, f"the chunk {kind.decode('latin-1')!a}", size)
        offset += 8 + size + size % 2
    stream.seek(end)
    found.omit_trailer(stream.read())
    return found


def read(stream: IO[bytes]) -> SourceFile:
    found = survey(stream)
    return through_pillow(open_with_pillow(stream), found)
