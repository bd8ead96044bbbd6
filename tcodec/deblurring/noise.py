"""The deviation of an image's noise, read from the frequencies that the blur has emptied."""

import math

import numpy as np
from scipy import fft

from tcodec.deblurring.colours import opponent_rotation

_CROP, _CROPS_A_SIDE = 512, 3
_QUIET_SHARE = 0.15
# A frequency counts as empty where the picture is expected to add less than this to the noise.
# More follows JPEG noise better, and takes more of the picture for white noise.
_EMPTY = 0.15
_RINGS, _LEAST_IN_A_RING = 12, 300


def estimate_noise(blurred: np.ndarray, psf: np.ndarray, floor: float = 0.0) -> float:
    """For height × width × channels samples, in their units, and no less than `floor`."""
    # The noise of a JPEG lies mostly in its brightness, where it is √3 times that of one channel.
    crops = _crops(blurred)
    mixes = opponent_rotation(blurred.shape[2]).astype(np.float64)
    return max(_deviation([crop @ mix for crop in crops], psf, floor) for mix in mixes)


def _deviation(planes: list[np.ndarray], psf: np.ndarray, floor: float) -> float:
    power = np.stack([_periodogram(plane) for plane in planes])
    height, width = planes[0].shape
    down, across = fft.fftfreq(height), fft.rfftfreq(width)
    radius = np.hypot(down[:, None], across)
    # A natural picture's power falls with the square of the frequency.
    signal = _gain(psf, down, across) ** 2 / np.maximum(radius, 1 / _CROP) ** 2
    variance = max(_variance(power[:, signal <= np.quantile(signal, _QUIET_SHARE)]), floor**2)

    # JPEG and demosaicing take the noise out of the highest frequencies only. What deblurring
    # amplifies is the noise at the lowest empty ones, so the loudest ring of empty ones counts.
    loud = signal >= np.quantile(signal, 0.97)
    empty = signal * np.mean(np.median(power[:, loud] / signal[loud], axis=1)) < _EMPTY * variance
    rings = (radius * _RINGS / math.sqrt(0.5)).astype(int)
    for ring in np.flatnonzero(np.bincount(rings[empty]) >= _LEAST_IN_A_RING):
        variance = max(variance, _variance(power[:, empty & (rings == ring)]))
    return math.sqrt(variance)


def _crops(blurred: np.ndarray) -> list[np.ndarray]:
    """Crops spread over the image. Flat ones, such as a burnt-out sky, say nothing of noise."""
    tops, lefts = (
        np.linspace(0, max(side - _CROP, 0), min(math.ceil(side / _CROP), _CROPS_A_SIDE), dtype=int)
        for side in blurred.shape[:2]
    )
    crops = [blurred[top : top + _CROP, left : left + _CROP] for top in tops for left in lefts]
    return [crop for crop in crops if (crop != crop[0, 0]).any()] or crops


def _periodogram(plane: np.ndarray) -> np.ndarray:
    window = np.outer(*(np.hanning(side + 2)[1:-1] for side in plane.shape))
    return np.abs(fft.rfft2((plane - plane.mean()) * window)) ** 2 / np.sum(window**2)


def _gain(psf: np.ndarray, down: np.ndarray, across: np.ndarray) -> np.ndarray:
    """|H| at these frequencies. Unlike an FFT's, they may be fewer than the PSF's samples."""
    rows = np.exp(-2j * np.pi * np.outer(down, np.arange(psf.shape[0])))
    columns = np.exp(-2j * np.pi * np.outer(np.arange(psf.shape[1]), across))
    return np.abs(rows @ psf @ columns)


def _variance(power: np.ndarray) -> float:
    """White noise's power is exponentially distributed, so its median is σ²·ln 2."""
    return float(np.mean(np.median(power, axis=1))) / math.log(2)
