"""The list of chunks: a type byte, a length and the contents of each."""

from collections.abc import Mapping
from enum import IntEnum

from tcodec.container import limits
from tcodec.container.varint import read_varint, write_varint
from tcodec.errors import DamagedFileError, NewerVersionError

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
_KNOWN = {chunk.value: chunk for chunk in Chunk}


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
    chunks: dict[Chunk, bytes | memoryview] = {}
    seen = set()
    offset = metadata_bytes = 0
    while offset < len(data):
        code, compressed = data[offset] & ~COMPRESSED, data[offset] & COMPRESSED
        length, start = read_varint(data, offset + 1)
        offset = start + length
        if offset > len(data) or code in seen:
            raise damaged_chunk(code, "is cut short or stands twice")
        seen.add(code)
        kind, contents = _KNOWN.get(code), data[start:offset]
        if kind is None:
            if code & REQUIRED:
                raise NewerVersionError(
                    f"The file needs chunk type {code}, which this release does not know: "
                    "upgrade tcodec."
                )
        elif kind == Chunk.DICTIONARY:  # has its own compression and its own limit
            if compressed:
                raise damaged_chunk(code, "must not be compressed")
            chunks[kind] = contents
        else:
            metadata_bytes += _stated_size(code, contents) if compressed else length
            limits.METADATA.check(metadata_bytes)
            chunks[kind] = _decompress(code, contents) if compressed else contents
    return chunks


def damaged_chunk(code: int, fault: str) -> DamagedFileError:
    name = _KNOWN[code].name if code in _KNOWN else code
    return DamagedFileError(f"The file is damaged: chunk {name} {fault}. Restore it from a copy.")


# zstandard is imported where it is used, since most files have no compressed chunk.


def _compress(contents: bytes | memoryview) -> bytes:
    import zstandard

    # Level 19 saves a few per cent more of a large ICC profile, in ten times the time.
    return zstandard.ZstdCompressor(level=12).compress(contents)


def _stated_size(code: int, frame: memoryview) -> int:
    import zstandard

    try:
        size = zstandard.frame_content_size(frame)
    except zstandard.ZstdError:
        raise damaged_chunk(code, "is not a Zstandard frame") from None
    if size <= 0:
        raise damaged_chunk(code, "does not state its size")
    return size


def _decompress(code: int, frame: memoryview) -> bytes:
    import zstandard

    try:
        return zstandard.ZstdDecompressor().decompress(frame, allow_extra_data=False)
    except zstandard.ZstdError:
        raise damaged_chunk(code, "does not decompress") from None
