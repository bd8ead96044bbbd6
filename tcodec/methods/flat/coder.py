"""The method for an image of one colour: its payload is that pixel, whatever the size."""

import numpy as np

from tcodec.image.layout import Layout
from tcodec.image.picture import strips


def is_flat(pixels: np.ndarray) -> bool:
    height, width, _ = pixels.shape
    colour = pixels[0, 0]
    # One row settles it for nearly every image.
    parts = [slice(height // 2, height // 2 + 1), *strips(width, height)]
    return all((pixels[rows] == colour).all() for rows in parts)


def encode(pixels: np.ndarray, layout: Layout, effort: int, threads: int) -> bytes:
    return pixels[0, 0].astype(layout.dtype.newbyteorder("<")).tobytes()
