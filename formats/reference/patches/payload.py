"""Payload."""

from collections.abc import Mapping

import numpy as np

from .. import lossless
from ..tiles import read_varint, split_parts, tile_grid
from .colour import Transform, to_channels
from .model import Model
from .restoration import restore
from .tile import decode_tile
from .units import FILTER_FIELDS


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
    tiles = tile_grid(width, height)
    parts = split_parts(payload[offset:], len(tiles) + exact_alpha)
    opacity = [lossless.decode(parts.pop(), width, height, 1, bits)] if exact_alpha else []

    count = channels - exact_alpha
    planes = np.empty((count, height, width), np.int64)
    facts = np.empty((count, height, width), FILTER_FIELDS)
    for tile, part in zip(tiles, parts, strict=True):
        for index, plane in enumerate(decode_tile(part, tile.width, tile.height, count, model)):
            planes[index][tile.slices] = plane.samples[: tile.height, : tile.width]
            facts[index][tile.slices] = plane.facts()
    coded = to_channels(restore(planes, facts, model), transform)
    return np.dstack([*coded, *opacity]).astype(f"uint{bits}")


def read_transform(payload: bytes, channels: int, bits: int, alpha: bool) -> tuple[Transform, int]:
    flags, low, span, offset = 0, 0, 255, 0
    if channels > 1:
        flags, offset = read_varint(payload, offset)
    if bits == 16:
        low, offset = read_varint(payload, offset)
        span, offset = read_varint(payload, offset)
    if flags >= (64 if alpha else 32) or low + span > 65535:
        raise ValueError("The colour transform is out of range.")
    return Transform(bits, flags % 32, flags >= 32, low, low + span), offset
