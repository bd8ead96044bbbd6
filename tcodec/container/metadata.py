"""What a file says about its pixels, and the chunks that hold it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from tcodec.container.chunks import Chunk, Chunks, damaged_chunk
from tcodec.container.varint import read_varint, write_varint


class Text(NamedTuple):
    """A keyword and its text, as in PNG's text chunks."""

    keyword: str
    text: str
    language: str = ""
    translated_keyword: str = ""


@dataclass(frozen=True)
class Metadata:
    """None means absent. The first seven have the names and forms of Pillow's `Image.info`."""

    icc_profile: bytes | None = None
    exif: bytes | None = None
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None
    gamma: float | None = None
    chromaticity: tuple[float, ...] | None = None
    aspect: tuple[float, float] | None = None
    cicp: tuple[int, ...] | None = None
    """H.273's codes for primaries, transfer function, matrix and full range."""
    max_value: int | None = None
    """The sample that means full intensity, if not the type's largest: 4095 for 12 bits."""
    premultiplied: bool | None = None
    """True if the colour samples have been multiplied by alpha."""
    text: tuple[Text, ...] | None = None
    comments: tuple[bytes, ...] | None = None
    iptc: bytes | None = None
    """IPTC-IIM records."""
    photoshop: bytes | None = None
    """Photoshop's image resource blocks, but for those that other fields hold."""
    extended_xmp: bytes | None = None
    """The part of a JPEG file's XMP that did not fit in one segment."""
    tiff_tags: bytes | None = None
    """A TIFF structure with the tags of a TIFF file that no other field holds."""
    png_chunks: tuple[tuple[bytes, bytes], ...] | None = None
    """The type and the contents of each chunk of a PNG file that no other field holds."""

    def present(self) -> dict[str, Any]:
        """The fields that are not None, by name."""
        return {name: value for name, value in vars(self).items() if value is not None}


EXIF_PREFIX = b"Exif\0\0"

# Each field as messages name it.
LABELS = {
    "icc_profile": "the ICC profile",
    "exif": "EXIF",
    "xmp": "XMP",
    "dpi": "the resolution",
    "gamma": "the gamma",
    "chromaticity": "the chromaticity",
    "aspect": "the pixel aspect ratio",
    "cicp": "the cICP colour space",
    "max_value": "the bit depth",
    "premultiplied": "the mark of premultiplied alpha",
    "text": "text fields",
    "comments": "comments",
    "iptc": "IPTC",
    "photoshop": "Photoshop resources",
    "extended_xmp": "extended XMP",
    "tiff_tags": "TIFF tags",
    "png_chunks": "PNG chunks",
}

# Field: its chunk, and the prefix that the field has and the chunk leaves out.
_BYTES = {
    "icc_profile": (Chunk.ICC, b""),
    "exif": (Chunk.EXIF, EXIF_PREFIX),
    "xmp": (Chunk.XMP, b""),
    "iptc": (Chunk.IPTC, b""),
    "photoshop": (Chunk.PHOTOSHOP, b""),
    "extended_xmp": (Chunk.EXTENDED_XMP, b""),
    "tiff_tags": (Chunk.TIFF_TAGS, b""),
}
# Field: its chunk, how many numbers it has, the steps in a unit, and the type of a number.
# These steps hold PNG's numbers exactly.
_NUMBERS: dict[str, tuple[Chunk, int, int, type]] = {
    "dpi": (Chunk.DPI, 2, 10_000, float),
    "gamma": (Chunk.GAMMA, 1, 100_000, float),
    "chromaticity": (Chunk.CHROMATICITY, 8, 100_000, float),
    "aspect": (Chunk.ASPECT, 2, 1, float),
    "cicp": (Chunk.CICP, 4, 1, int),
    "max_value": (Chunk.MAX_VALUE, 1, 1, int),
    "premultiplied": (Chunk.PREMULTIPLIED, 1, 1, bool),
}
_LARGEST_NUMBER = 2**32 - 1
# Field: its chunk, and how many strings make a record.
_RECORDS = {
    "text": (Chunk.TEXT, 4),
    "comments": (Chunk.COMMENTS, 1),
    "png_chunks": (Chunk.PNG_CHUNKS, 2),
}


def storable(field: str, numbers: tuple[float, ...]) -> bool:
    """Whether the chunk of a numeric field can hold `numbers`."""
    return len(numbers) == _NUMBERS[field][1] and all(0 <= x <= _LARGEST_NUMBER for x in numbers)


def missing(original: Metadata, kept: Metadata) -> list[str]:
    """The labels of the fields of `original` that `kept` lacks or has changed."""
    # Compared as stored, since storing rounds the numbers.
    before, after = (from_chunks(to_chunks(metadata)) for metadata in (original, kept))
    return [LABELS[name] for name, value in before.present().items() if value != vars(after)[name]]


def to_chunks(metadata: Metadata) -> dict[Chunk, bytes]:
    chunks = {}
    for field, value in metadata.present().items():
        if field in _BYTES:
            kind, prefix = _BYTES[field]
            chunks[kind] = value.removeprefix(prefix)
        elif field in _NUMBERS:
            kind, count, steps, _ = _NUMBERS[field]
            numbers = value if count > 1 else [value]
            chunks[kind] = b"".join(write_varint(round(number * steps)) for number in numbers)
        else:
            kind, count = _RECORDS[field]
            chunks[kind] = _write_strings(value if count == 1 else (s for r in value for s in r))
    return chunks


def from_chunks(chunks: Chunks) -> Metadata:
    if not chunks:
        return Metadata()
    fields: dict[str, Any] = {
        field: prefix + chunks[kind] for field, (kind, prefix) in _BYTES.items() if kind in chunks
    }
    for field, (kind, *_) in _NUMBERS.items():
        if kind in chunks:
            fields[field] = _read_numbers(field, chunks[kind])
    for field, (kind, _) in _RECORDS.items():
        if kind in chunks:
            fields[field] = _read_records(field, chunks[kind])
    return Metadata(**fields)


def _read_numbers(field: str, contents: bytes | memoryview) -> Any:
    kind, count, steps, number_type = _NUMBERS[field]
    numbers, offset = [], 0
    for _ in range(count):
        number, offset = read_varint(contents, offset)
        numbers.append(number / steps)
    if offset != len(contents) or not storable(field, tuple(numbers)):
        raise damaged_chunk(kind, "holds the wrong numbers")
    return tuple(map(number_type, numbers)) if count > 1 else number_type(numbers[0])


def _write_strings(strings: Iterable[bytes | str]) -> bytes:
    encoded = (s.encode(errors="replace") if isinstance(s, str) else s for s in strings)
    return b"".join(write_varint(len(string)) + string for string in encoded)


def _read_records(field: str, contents: bytes | memoryview) -> tuple[Any, ...]:
    kind, count = _RECORDS[field]
    strings, offset = [], 0
    while offset < len(contents):
        length, start = read_varint(contents, offset)
        offset = start + length
        strings.append(bytes(contents[start:offset]))
    if offset != len(contents) or len(strings) % count:
        raise damaged_chunk(kind, "ends inside a record")
    if count == 1:
        return tuple(strings)
    records = zip(*(strings[place::count] for place in range(count)), strict=True)
    if field == "text":
        return tuple(Text(*(s.decode(errors="replace") for s in record)) for record in records)
    return tuple(records)
