"""Pixels to a payload of the predictive method (formats/predictive.md)."""

from collections.abc import Sequence

import numpy as np

from tcodec.container.file import Method
from tcodec.dictionary import Dictionary
from tcodec.image.layout import Box, Layout
from tcodec.methods.tiles import WHOLE_UP_TO, all_tiles, join_parts, map_threads
from tcodec.native import predictive as native

# The base-2 logarithm of the side of a large image's tiles. A photograph loses about 0.5% to tiles
# of 512. Text loses far more, since each tile learns the letters again.
_PHOTO_TILE_BITS, _DRAWN_TILE_BITS = 9, 11


def encode(
    pixels: np.ndarray,
    layout: Layout,
    effort: int,
    threads: int,
    *,
    max_error: int = 0,
    references: Sequence[np.ndarray] = (),
    dictionary: Dictionary | None = None,
) -> bytes:
    """The payload for height × width × channels `pixels`, none of which moves by over `max_error`.

    `references` are up to three pictures of the same layout, the most useful first, which the
    decoder must be given too. So must the dictionary, which has to be one that `uses` accepts.
    """
    pixels, *references = (np.ascontiguousarray(p, layout.dtype) for p in (pixels, *references))
    bound = min(max_error, (1 << layout.bits) - 1)
    constants = None if dictionary is None else dictionary.native

    def encode_tile(tile: Box) -> bytes:
        parts = [reference[tile.slices] for reference in references]
        return native.encode_tile(pixels[tile.slices], parts, effort, bound, constants)

    if max(layout.width, layout.height) <= WHOLE_UP_TO:
        return encode_tile(layout.box)
    bits = _PHOTO_TILE_BITS
    if native.looks_drawn(pixels):
        bits = _DRAWN_TILE_BITS - (effort == 1)
    elif effort >= 8:
        bits += 1
    parts = map_threads(encode_tile, all_tiles(layout, 1 << bits), threads)
    if len(parts[0]) == pixels[0, 0].nbytes and len(set(parts)) == 1:
        return parts[0]
    return bytes([bits]) + join_parts(parts)


def uses(dictionary: Dictionary) -> bool:
    """Whether the dictionary was trained for this method."""
    return dictionary.native.serves(Method.PREDICTIVE)
