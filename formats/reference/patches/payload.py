"""Payload."""

from collections.abc import Callable, Mapping

import numpy as np

from .. import lossless, tiles
from ..tiles import read_varint, split_parts, tile_grid
from .colour import Transform, to_channels
from .model import Model
from .restoration import restore
from .tile import Tile
from .units import FILTER_FIELDS, Plane


def decode(
    payload: bytes,
    width: int,
    height: int,
    channels: int,
    bits: int,
    alpha: bool,
    arrays: Mapping[str, np.ndarray],
) -> np.ndarray:
    """The height × width × channels samples. `arrays` are the dictionary's."""
    model = Model(arrays)
    transform, offset = read_transform(payload, channels, bits, alpha)
    exact_alpha = alpha and not transform.lossy_alpha
    grid = tile_grid(width, height)
    parts = split_parts(payload[offset:], len(grid) + exact_alpha)
    opacity = [lossless.decode(parts.pop(), width, height, 1, bits)] if exact_alpha else []
    count = channels - exact_alpha

    def decode_tile(tile: tiles.Tile, part: bytes) -> list[Plane]:
        return Tile(part, model).decode(tile.width, tile.height, count)

    planes = join_and_filter(grid, parts, decode_tile, count, model)
    return np.dstack([*to_channels(planes, transform), *opacity]).astype(f"uint{bits}")


def join_and_filter(
    grid: list[tiles.Tile],
    parts: list[bytes],
    decode_tile: Callable[[tiles.Tile, bytes], list[Plane]],
    count: int,
    model: Model,
) -> np.ndarray:
    """The image's `count` planes."""
    shape = count, grid[-1].top + grid[-1].height, grid[-1].left + grid[-1].width
    planes, facts = np.empty(shape, np.int64), np.empty(shape, FILTER_FIELDS)
    for tile, part in zip(grid, parts, strict=True):
        for index, plane in enumerate(decode_tile(tile, part)):
            planes[index][tile.slices] = plane.samples[: tile.height, : tile.width]
            facts[index][tile.slices] = plane.facts()
    return restore(planes, facts, model)


def read_transform(
    payload: bytes, channels: int, bits: int, alpha: bool, method_4: bool = False
) -> tuple[Transform, int]:
    flags, low, span, offset = 0, 0, 255, 0
    if channels > 1:
        flags, offset = read_varint(payload, offset)
    if bits == 16:
        low, offset = read_varint(payload, offset)
        span, offset = read_varint(payload, offset)
    if flags & ~(31 + 32 * alpha + 64 * method_4) or low + span > 65535:
        raise ValueError("The colour transform is out of range.")
    return Transform(bits, flags % 32, bool(flags & 32), low, low + span, bool(flags & 64)), offset
