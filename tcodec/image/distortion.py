"""How far decoded pixels are from the original ones."""

import math

import numpy as np

from tcodec.image.layout import Layout
from tcodec.image.picture import strips


def mean_squared_error(
    a: np.ndarray, b: np.ndarray, layout: Layout, max_value: int | None = None
) -> float:
    """Over all colour samples. With alpha, over the composites on black and on white."""
    shape = (layout.height, layout.width, layout.channels)
    a, b = a.reshape(shape), b.reshape(shape)
    peak = max_value or 2**layout.bits - 1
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


def psnr(a: np.ndarray, b: np.ndarray, layout: Layout, max_value: int | None = None) -> float:
    """In decibels, with a peak of `max_value`, or else 255 or 65535; infinite if nothing shows."""
    error = mean_squared_error(a, b, layout, max_value)
    of_type = 10 * math.log10((2**layout.bits - 1) ** 2 / error) if error else math.inf
    return of_type - unused_range(layout.bits, max_value)


def unused_range(bits: int, max_value: int | None) -> float:
    """The decibels by which the largest sample of so many bits lies above `max_value`."""
    return 20 * math.log10(max(1, (2**bits - 1) / max_value)) if max_value else 0
