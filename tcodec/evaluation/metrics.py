"""The scores of a decoded image. PSNR, SSIM and MS-SSIM are in decibels.

Arrays are height × width × channels. An image with alpha is composited over black and over white.
"""

import math
from collections.abc import Collection, Iterator

import numpy as np

from tcodec.evaluation import perceptual
from tcodec.image.distortion import psnr
from tcodec.image.layout import Layout

METRICS = {"psnr": "PSNR", "ssim": "SSIM", "ms-ssim": "MS-SSIM", "ssimulacra2": "SSIMULACRA 2"}
IN_DECIBELS = ("psnr", "ssim", "ms-ssim")
# The scores to which a BD-rate is confined, for the metrics that have such a range.
BD_RANGES = {"ssimulacra2": perceptual.SSIMULACRA2_RANGE}

_TAPS = 11
_SIGMA = 1.5
_SCALE_WEIGHTS = (0.0448, 0.2856, 0.3001, 0.2363, 0.1333)
_MIN_SIDE = {"psnr": 1, "ssim": _TAPS, "ms-ssim": (_TAPS - 1) * 16 + 1}
_PERCEPTUAL = {"ssimulacra2": perceptual.ssimulacra2, "butteraugli": perceptual.butteraugli}
_MIN_SIDE |= dict.fromkeys(_PERCEPTUAL, 8)
# Outputs per matrix product. More wastes products on zeros; fewer spends the time in Python.
_BLOCK = 32


def measure(
    original: np.ndarray,
    decoded: np.ndarray,
    layout: Layout,
    metrics: Collection[str] = IN_DECIBELS,
) -> dict[str, float]:
    """The metrics asked for, less those for which the image is too small or too deep.

    SSIM and MS-SSIM are Wang's, averaged over the channels and given as −10·log10(1 − x).
    By every metric, an exact decoding scores infinity.
    """
    side = min(layout.width, layout.height)
    wanted = [name for name in metrics if side >= _MIN_SIDE[name]]
    scores = {}
    if "psnr" in wanted:
        scores["psnr"] = psnr(original, decoded, layout)
    if "ssim" in wanted or "ms-ssim" in wanted:
        pairs = zip(_planes(original, layout), _planes(decoded, layout), strict=True)
        losses = np.mean([_losses(a, b, "ms-ssim" in wanted) for a, b in pairs], axis=0)
        for name, loss in zip(("ssim", "ms-ssim"), losses, strict=False):
            if name in wanted:
                scores[name] = -10 * math.log10(loss) if loss > 0 else math.inf
    for name, metric in _PERCEPTUAL.items():
        if name in wanted and layout.bits == 8:
            exact = np.array_equal(original, decoded)
            scores[name] = math.inf if exact else metric(original, decoded, layout)
    return scores


def _planes(pixels: np.ndarray, layout: Layout) -> Iterator[np.ndarray]:
    """Each visible plane, as float32 from 0 to 1."""
    peak = np.float32(np.iinfo(layout.dtype).max)
    opacity = pixels[..., -1] / peak if layout.alpha else None
    for channel in range(layout.channels - layout.alpha):
        plane = pixels[..., channel] / peak
        if opacity is None:
            yield plane
        else:
            yield plane * opacity
            yield plane * opacity + (1 - opacity)


def _losses(a: np.ndarray, b: np.ndarray, multiscale: bool) -> list[float]:
    """1 − SSIM of two planes, and then 1 − MS-SSIM if `multiscale`."""
    total, difference = a + b, a - b
    whole, structure = _window_losses(total, difference)
    if not multiscale:
        return [whole]
    terms = [structure]
    for scale in range(1, len(_SCALE_WEIGHTS)):
        total, difference = _halve(total), _halve(difference)
        coarse_whole, structure = _window_losses(total, difference)
        terms.append(coarse_whole if scale == len(_SCALE_WEIGHTS) - 1 else structure)
    similarity = math.prod(max(1 - t, 0) ** w for t, w in zip(terms, _SCALE_WEIGHTS, strict=True))
    return [whole, 1 - similarity]


def _window_losses(total: np.ndarray, difference: np.ndarray) -> tuple[float, float]:
    """The means of 1 − l·cs and of 1 − cs over all whole windows. With s = a + b and d = a − b,

        1 − l  = 2·μd² / (μs² + μd² + 2·C1)
        1 − cs = 2·σd² / (σs² + σd² + 2·C2)

    This form needs four blurs, not five, and float32 keeps its digits when SSIM is near 1.
    """
    offset = total.mean()
    total = total - offset
    total_mean, difference_power = _blur(total), _blur(difference) ** 2
    total_variance = _blur(total * total) - total_mean**2
    difference_variance = _blur(difference * difference) - difference_power
    total_power = (total_mean + offset) ** 2
    luminance = 2 * difference_power / (total_power + difference_power + 2 * 0.01**2)
    structure = 2 * difference_variance / (total_variance + difference_variance + 2 * 0.03**2)
    return float((luminance + structure - luminance * structure).mean()), float(structure.mean())


def _halve(plane: np.ndarray) -> np.ndarray:
    plane = np.pad(plane, [(0, side % 2) for side in plane.shape], mode="edge")
    rows = plane[::2] + plane[1::2]
    return (rows[:, ::2] + rows[:, 1::2]) * 0.25


def _gaussian_band() -> np.ndarray:
    window = np.exp(-0.5 * ((np.arange(_TAPS) - _TAPS // 2) / _SIGMA) ** 2)
    rows = [np.pad(window / window.sum(), (row, _BLOCK - 1 - row)) for row in range(_BLOCK)]
    return np.array(rows, np.float32)


_BAND = _gaussian_band()


def _blur(plane: np.ndarray) -> np.ndarray:
    """The Gaussian mean of each whole window, as banded matrix products down and then across."""
    for _ in range(2):
        count = len(plane) - _TAPS + 1
        blurred = np.empty((count, plane.shape[1]), np.float32)
        for top in range(0, count, _BLOCK):
            rows = min(_BLOCK, count - top)
            span = rows + _TAPS - 1
            np.matmul(_BAND[:rows, :span], plane[top : top + span], out=blurred[top : top + rows])
        plane = blurred.T
    return plane
