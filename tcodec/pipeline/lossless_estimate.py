"""Whether a lossless file may be as small as a lossy one, judged without making it.

Making it at effort 1 adds a seventh to the time of lossy encoding. This adds about a hundredth.
"""

import numpy as np

from tcodec.image.layout import Layout
from tcodec.methods.tiles import all_tiles
from tcodec.native import predictive, size_floor

# A lossy file of over this share of the raw bytes is near enough to lossless to try both.
_NEAR_LOSSLESS = 0.35


def lossless_may_fit(pixels: np.ndarray, layout: Layout, payload: float) -> bool:
    """False only if the lossless payload at effort 1 is all but sure to be over so many bytes."""
    if payload > _NEAR_LOSSLESS * pixels.nbytes or is_drawn(pixels):
        return True
    tiles, least = all_tiles(layout), 0.0
    for box in tiles:
        tile = pixels[box.slices]
        # The screen coder finds repeats, so no sample of pixels bounds what it spends.
        if len(tiles) == 1 or not is_drawn(tile):
            colours = tile[..., : layout.channels - layout.alpha]
            least += size_floor.least_bits_per_pixel(colours) * box.width * box.height / 8
        if least > payload:
            return False
    return True


def is_drawn(pixels: np.ndarray) -> bool:
    """Whether the lossless method would take its screen coder."""
    packed = pixels.strides[1:] == (pixels[0, 0].nbytes, pixels.itemsize)
    return predictive.looks_drawn(pixels if packed else np.ascontiguousarray(pixels))
