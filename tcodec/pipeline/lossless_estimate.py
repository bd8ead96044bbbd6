"""Whether a lossless file may be as small as a lossy one, judged without making it.

Making it at effort 1 adds a seventh to the time of lossy encoding. This adds about a hundredth.
"""

import numpy as np

from tcodec.image.layout import Layout
from tcodec.methods.tiles import all_tiles
from tcodec.native.predictive import looks_drawn

# A lossy file of over this share of the raw bytes is near enough to lossless to try both.
_NEAR_LOSSLESS = 0.35
# More points in a tile would cost small images a visible share of their time.
_POINTS = 384
# A Fibonacci lattice in the unit square. A square grid could fall in step with a pattern.
_ACROSS = np.arange(_POINTS) * 0.6180339887498949 % 1
_DOWN = (np.arange(_POINTS) + 0.5) / _POINTS
# A pixel and its neighbours W, N, NW, NE, WW and NN, and each predictor's residual from them.
_ROWS = np.array([0, 0, -1, -1, -1, 0, -2])[:, None]
_COLUMNS = np.array([0, -1, 0, -1, 1, -2, 0])[:, None]
_RESIDUALS = np.array(
    [
        (1, -1, 0, 0, 0, 0, 0),
        (1, 0, -1, 0, 0, 0, 0),
        (1, 0, 0, -1, 0, 0, 0),
        (1, 0, 0, 0, -1, 0, 0),
        (1, -1, -1, 1, 0, 0, 0),
        (1, -2, 0, 0, 0, 1, 0),
        (1, 0, -2, 0, 0, 0, 1),
    ],
    np.float32,
)
_COPYING_PREDICTORS = 4  # the first ones; the others continue a slope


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
            least += _least_bits_per_pixel(colours) * box.width * box.height / 8
        if least > payload:
            return False
    return True


def is_drawn(pixels: np.ndarray) -> bool:
    """Whether the lossless method would take its screen coder."""
    packed = pixels.strides[1:] == (pixels[0, 0].nbytes, pixels.itemsize)
    return looks_drawn(pixels if packed else np.ascontiguousarray(pixels))


def _least_bits_per_pixel(colours: np.ndarray) -> float:
    """The mean of log2(1 + |residual|), for each channel's best predictor.

    On photographs, scans and noise, the photo coder spends 1.5 to 3.5 times as much.
    """
    height, width, channels = colours.shape
    y = np.maximum((_DOWN * height).astype(np.intp) + _ROWS, 0)
    x = np.minimum(np.maximum((_ACROSS * width).astype(np.intp) + _COLUMNS, 0), width - 1)
    samples = colours[y, x].transpose(2, 0, 1).astype(np.float32, order="C")
    green = min(1, channels - 1)
    residuals = _RESIDUALS @ samples / _usual_gap(samples[green])
    sizes = np.abs(residuals)
    # Another channel may follow green, or its negative.
    np.minimum(sizes, np.abs(sizes - sizes[green]), out=sizes)
    sizes[green] = np.abs(residuals[green])
    bits = np.log2(1 + sizes)
    means = bits.mean(axis=2)
    best = float(means.min(axis=1).sum())
    # A picture that a formula made follows rules that the coder learns, and then costs far less.
    # It shows in slopes that predict very well, or in some predictor being right at most pixels.
    if 2 * best < means[:, :_COPYING_PREDICTORS].min(axis=1).sum():
        return 0
    return min(best, 3 * channels * float(bits.min(axis=1).mean()))


def _usual_gap(samples: np.ndarray) -> float:
    """Between the values in use. The coder spends nothing on values that are not."""
    gaps = np.diff(np.sort(samples, axis=None))
    gaps = np.sort(gaps[gaps > 0])
    return float(gaps[len(gaps) // 2]) if len(gaps) else 1
