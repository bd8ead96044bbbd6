"""The lossless method: pixels to a payload of independent tiles (formats/lossless.md).

A tile's length tells its kind, so none needs a header. The bytes of one pixel make a flat tile,
those of all its pixels a stored one, and any length in between a modelled one.
"""

import numpy as np

from tcodec.image.layout import Layout
from tcodec.methods.tiles import all_tiles, join_parts, map_threads
from tcodec.native import lossless as native


def encode(pixels: np.ndarray, layout: Layout, effort: int, threads: int) -> bytes:
    """The payload for height × width × channels `pixels`. High efforts try both coders."""
    parts = map_threads(
        lambda tile: _encode_tile(pixels[tile.slices], layout, effort), all_tiles(layout), threads
    )
    if len(parts[0]) == _pixel_bytes(layout) and len(set(parts)) == 1:
        return parts[0]
    return join_parts(parts)


def _encode_tile(pixels: np.ndarray, layout: Layout, effort: int) -> bytes:
    height, width, _ = pixels.shape
    stored = np.ascontiguousarray(pixels, _stored_dtype(layout)).tobytes()
    first = stored[: _pixel_bytes(layout)]
    if stored == first * (width * height):
        return first
    modelled = native.encode_tile(stored, width, height, layout.channels, layout.bits, effort)
    return min(stored, modelled.ljust(len(first) + 1, b"\0"), key=len)


def _pixel_bytes(layout: Layout) -> int:
    return layout.channels * layout.bits // 8


def _stored_dtype(layout: Layout) -> np.dtype:
    return layout.dtype.newbyteorder("<")
