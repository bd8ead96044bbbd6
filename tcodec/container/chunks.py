"""The list of chunks: a type byte, a length and the contents of each."""

from collections.abc import Mapping
from enum import IntEnum

from tcodec.container import limits
from tcodec.container.varint import write_varint
from tcodec.errors import DamagedFileError
from tcodec.native import decoder

REQUIRED = 0x80
COMPRESSED = 0x40
# A Zstandard frame has about ten bytes of its own, so shorter contents never shrink.
_WORTH_COMPRESSING = 32


class Chunk(IntEnum):
    ICC = 1
    EXIF = 2
    XMP = 3
    DPI = 4
    GAMMA = 5
    CHROMATICITY = 6
    ASPECT = 7
    CICP = 8
    MAX_VALUE = 9
    PREMULTIPLIED = 10
    TEXT = 11
    COMMENTS = 12
    IPTC = 13
    PHOTOSHOP = 14
    EXTENDED_XMP = 15
    TIFF_TAGS = 16
    PNG_CHUNKS = 17
    PALETTE = REQUIRED | 1
    DICTIONARY = REQUIRED | 2


Chunks = Mapping[Chunk, bytes | memoryview]
BY_TYPE = {chunk.value: chunk for chunk in Chunk}


def write_chunks(chunks: Chunks) -> bytes:
    limits.METADATA.check(sum(len(chunks[kind]) for kind in chunks if kind != Chunk.DICTIONARY))
    parts: list[bytes | memoryview] = []
    for kind, contents in sorted(chunks.items()):
        code = kind.value
        if kind != Chunk.DICTIONARY and len(contents) >= _WORTH_COMPRESSING:
            packed = _compress(contents)
            if len(packed) < len(contents):
                code, contents = code | COMPRESSED, packed
        parts += [bytes([code]), write_varint(len(contents)), contents]
    return b"".join(parts)


def read_chunks(data: memoryview) -> Chunks:
    """The known chunks, decompressed. Unknown optional ones are skipped."""
    return decoder.parse_chunks(data, BY_TYPE)


def damaged_chunk(code: int, fault: str) -> DamagedFileError:
    name = BY_TYPE[code].name if code in BY_TYPE else code
    return DamagedFileError(f"The file is damaged: chunk {name} {fault}. Restore it from a copy.")


def _compress(contents: bytes | memoryview) -> bytes:
    import zstandard  # here, since a program that only decodes may never need it

    # Level 19 saves a few per cent more of a large ICC profile, in ten times the time.
    return zstandard.ZstdCompressor(level=12).compress(contents)
