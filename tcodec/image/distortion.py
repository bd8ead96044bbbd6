"""How far decoded pixels are from the original ones."""

import math

import numpy as np

from tcodec.image.layout import Layout
from tcodec.image.picture import strips


def mean_squared_error(a: np.ndarray, b: np.ndarray, layout: Layout) -> float:
    """Over all colour samples. With alpha, over the composites on black and on white."""
    shape = (layout.height, layout.width, layout.channels)
    a, b = a.reshape(shape), b.reshape(shape)
    peak = 2**layout.bits - 1
    total, count = 0.0, 0
    for rows in strips(layout.width, layout.height):
        x, y = a[rows].astype(np.float64), b[rows].astype(np.float64)
        if layout.alpha:
            on_black = (x[..., :-1] * x[..., -1:] - y[..., :-1] * y[..., -1:]) / peak
            errors = [on_black, on_black - (x[..., -1:] - y[..., -1:])]
        else:
            errors = [x - y]
        for error in errors:
            total += float(np.square(error).sum())
            count += error.size
    return total / count


def psnr(a: np.ndarray, b: np.ndarray, layout: Layout) -> float:
    """In decibels, with a peak of 255 or 65535; infinite if no difference shows."""
    error = mean_squared_error(a, b, layout)
    return 10 * math.log10((2**layout.bits - 1) ** 2 / error) if error else math.inf
