"""Varints, the tile grid and the table of lengths, which the coding methods share."""

from typing import NamedTuple


class Tile(NamedTuple):
    left: int
    top: int
    width: int
    height: int

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.top + self.height), slice(self.left, self.left + self.width)


def read_varint(data: bytes, offset: int) -> tuple[int, int]:
    """The value at `offset`, and the offset after it."""
    value = 0
    for index, byte in enumerate(data[offset : offset + 9]):
        value |= (byte & 127) << 7 * index
        if byte < 128:
            return value, offset + index + 1
    raise ValueError("A varint is cut short or too long.")


def tile_grid(width: int, height: int, side: int = 0) -> list[Tile]:
    """The tiles, left to right and then top to bottom. A method may state their `side`."""
    side = side or (1024 if max(width, height) <= 1024 else 512)
    return [
        Tile(left, top, min(side, width - left), min(side, height - top))
        for top in range(0, height, side)
        for left in range(0, width, side)
    ]


def split_parts(data: bytes, count: int) -> list[bytes]:
    """`count` parts, which follow the lengths of all but the last."""
    lengths, offset = [], 0
    for _ in range(count - 1):
        length, offset = read_varint(data, offset)
        lengths.append(length)
    if offset + sum(lengths) > len(data):
        raise ValueError("The parts run past the end of the data.")
    parts = []
    for length in lengths:
        parts.append(data[offset : offset + length])
        offset += length
    return [*parts, data[offset:]]
