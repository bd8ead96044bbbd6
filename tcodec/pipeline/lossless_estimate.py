"""A quick guess at when the lossless method beats a lossy one, as on drawings and on noise."""

from functools import lru_cache

import numpy as np

# More samples would tell rarer colours apart, and cost small images a visible share of their time.
_SAMPLES = 1024
# What the lossless method spends, at the least, on a pixel that neither neighbour predicts.
# Lower figures find a few more winners, and make more photographs pay for a second encoding.
_BITS_AMONG_FEW_COLOURS = 2
_SHARE_OF_RAW = 0.5
_FEW_GREYS = 16
_FEW_COLOURS = 256
_MOSTLY_FLAT = 0.25


def lossless_floor(pixels: np.ndarray) -> float:
    """A number of bytes below which a lossless payload is unlikely, from a sample of pixels."""
    height, width, channels = pixels.shape
    across, down = _sample_points()
    x, y = (across * width).astype(np.intp), (down * height).astype(np.intp)
    here, left, above = (_packed(pixels[at]) for at in ((y, x), (y, x - 1), (y - 1, x)))
    # A single row or column is its own neighbour, which predicts nothing.
    unpredicted = ((here != left) | (width == 1)) & ((here != above) | (height == 1))
    share = np.count_nonzero(unpredicted) / _SAMPLES

    ordered = np.sort(here)
    colours = 1 + np.count_nonzero(ordered[1:] != ordered[:-1])
    grey = channels < 3 or np.array_equal(pixels[y, x, 0], pixels[y, x, 1])
    if colours <= (_FEW_GREYS if grey else _FEW_COLOURS) or share < _MOSTLY_FLAT:
        pixel_bytes = _BITS_AMONG_FEW_COLOURS / 8
    else:
        pixel_bytes = _SHARE_OF_RAW * (1 if grey else channels) * pixels.itemsize
    return float(share * height * width * pixel_bytes)


def _packed(samples: np.ndarray) -> np.ndarray:
    """One integer for each pixel."""
    wide = np.zeros((len(samples), 4), np.uint16)
    wide[:, : samples.shape[1]] = samples
    return wide.view(np.uint64)[:, 0]


@lru_cache(maxsize=1)
def _sample_points() -> tuple[np.ndarray, np.ndarray]:
    """A Fibonacci lattice in the unit square. A square grid could fall in step with a pattern."""
    index = np.arange(_SAMPLES)
    return index * 0.6180339887498949 % 1, (index + 0.5) / _SAMPLES
