"""What a file says about its pixels, and the chunks that hold it."""

from dataclasses import dataclass
from typing import Any

from tcodec.container.chunks import Chunk, Chunks, damaged_chunk
from tcodec.container.varint import read_varint, write_varint


@dataclass(frozen=True)
class Metadata:
    """The names and the forms are those of Pillow's `Image.info`. None means absent."""

    icc_profile: bytes | None = None
    exif: bytes | None = None
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None
    gamma: float | None = None
    chromaticity: tuple[float, ...] | None = None
    aspect: tuple[float, float] | None = None

    def present(self) -> dict[str, Any]:
        """The fields that are not None, by name."""
        return {name: value for name, value in vars(self).items() if value is not None}


EXIF_PREFIX = b"Exif\0\0"

# Field: its chunk, and the prefix that Pillow's form has and the chunk leaves out.
_BYTES = {
    "icc_profile": (Chunk.ICC, b""),
    "exif": (Chunk.EXIF, EXIF_PREFIX),
    "xmp": (Chunk.XMP, b""),
}
# Field: its chunk, how many numbers it has, and the steps in a unit. These hold PNG's exactly.
_NUMBERS = {
    "dpi": (Chunk.DPI, 2, 10_000),
    "gamma": (Chunk.GAMMA, 1, 100_000),
    "chromaticity": (Chunk.CHROMATICITY, 8, 100_000),
    "aspect": (Chunk.ASPECT, 2, 1),
}
_LARGEST_NUMBER = 2**32 - 1


def storable(field: str, numbers: tuple[float, ...]) -> bool:
    """Whether the chunk of a numeric field can hold `numbers`."""
    return len(numbers) == _NUMBERS[field][1] and all(0 <= x <= _LARGEST_NUMBER for x in numbers)


def to_chunks(metadata: Metadata) -> dict[Chunk, bytes]:
    chunks = {}
    for field, value in metadata.present().items():
        if field in _BYTES:
            kind, prefix = _BYTES[field]
            chunks[kind] = value.removeprefix(prefix)
        else:
            kind, count, steps = _NUMBERS[field]
            numbers = value if count > 1 else [value]
            chunks[kind] = b"".join(write_varint(round(number * steps)) for number in numbers)
    return chunks


def from_chunks(chunks: Chunks) -> Metadata:
    fields: dict[str, Any] = {
        field: prefix + chunks[kind] for field, (kind, prefix) in _BYTES.items() if kind in chunks
    }
    for field, (kind, count, steps) in _NUMBERS.items():
        if kind not in chunks:
            continue
        numbers, offset = [], 0
        for _ in range(count):
            number, offset = read_varint(chunks[kind], offset)
            numbers.append(number / steps)
        if offset != len(chunks[kind]) or not storable(field, tuple(numbers)):
            raise damaged_chunk(kind, "holds the wrong numbers")
        fields[field] = tuple(numbers) if count > 1 else numbers[0]
    return Metadata(**fields)
