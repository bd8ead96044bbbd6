"""Point-spread functions. The centre of an h × w one is its sample (h // 2, w // 2)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from tcodec.errors import OptionError

_LARGEST_SIDE = 2048
# Outlines are drawn at this many points a pixel, so that sizes need not be whole numbers.
_FINENESS = 16


def gaussian(sigma: float) -> np.ndarray:
    """A Gaussian of standard deviation `sigma` pixels, cut off at four deviations."""
    _check_size("Gaussian's sigma", sigma, _LARGEST_SIDE / 8)
    reach = max(1, round(4 * sigma))
    profile = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return normalise(np.outer(profile, profile))


def disc(radius: float) -> np.ndarray:
    """The blur of a lens out of focus: each pixel weighs what the disc covers of it."""
    _check_size("disc's radius", radius, _LARGEST_SIDE / 2)
    if radius <= 0.5:
        return np.ones((1, 1))
    reach = math.ceil(radius - 0.5)
    centres = np.arange(-reach, reach + 1)[:, None]
    across = centres + (np.arange(_FINENESS) + 0.5) / _FINENESS - 0.5
    half_chords = np.sqrt(np.maximum(radius**2 - across**2, 0))
    cover = np.zeros((len(centres), len(centres)))
    for half in half_chords.T:
        cover += np.maximum(np.minimum(centres + 0.5, half) - np.maximum(centres - 0.5, -half), 0)
    return normalise(cover + cover.T)


def motion(length: float, angle: float = 0.0) -> np.ndarray:
    """A straight path of `length` pixels, `angle` degrees anticlockwise from the horizontal."""
    _check_size("motion's length", length, _LARGEST_SIDE)
    if not math.isfinite(angle):
        raise OptionError(f"The motion's angle is {angle}. Give it in degrees.")
    points = _FINENESS * math.ceil(length)
    along = ((np.arange(points) + 0.5) / points - 0.5) * length
    rows = np.rint(-along * math.sin(math.radians(angle))).astype(int)
    columns = np.rint(along * math.cos(math.radians(angle))).astype(int)
    down, across = np.abs(rows).max(), np.abs(columns).max()
    path = np.zeros((2 * down + 1, 2 * across + 1))
    np.add.at(path, (rows + down, columns + across), 1)
    return normalise(path)


def normalise(psf: ArrayLike) -> np.ndarray:
    """The PSF scaled to a sum of 1, or an error that says why it is none."""
    try:
        weights = np.array(psf, np.float64)
    except (TypeError, ValueError):
        raise OptionError("The PSF is not an array of numbers. Give a 2-D array.") from None
    if weights.ndim != 2:
        raise OptionError(f"The PSF has shape {weights.shape}. Give a 2-D array.")
    if not np.isfinite(weights).all():
        raise OptionError("The PSF holds NaN or infinity. Give finite weights.")
    if (weights < 0).any():
        raise OptionError(
            "The PSF has negative values, which no blur has. "
            "If they are a measurement's noise, clip them to zero."
        )
    if not weights.any():
        raise OptionError("The PSF is empty. Give it at least one weight above zero.")
    return weights / weights.sum()


def trim(psf: np.ndarray) -> np.ndarray:
    """The same blur without the zeros around it."""
    slices = []
    for axis, side in enumerate(psf.shape):
        reach = int(np.abs(np.flatnonzero(psf.any(1 - axis)) - side // 2).max())
        slices.append(slice(side // 2 - reach, side // 2 + reach + 1))
    return psf[*slices]


def as_stored(psf: np.ndarray, orientation: int) -> np.ndarray:
    """The blur of the stored samples, given that of the image shown in this EXIF orientation."""
    if orientation not in range(2, 9):
        return psf
    # Odd sides keep the centre where it is in a mirror.
    psf = np.pad(psf, [(0, 1 - side % 2) for side in psf.shape])
    if orientation >= 5:
        psf = psf.T
    return psf[
        :: -1 if orientation in (3, 4, 6, 7) else 1, :: -1 if orientation in (2, 3, 7, 8) else 1
    ]


def _check_size(name: str, size: float, largest: float) -> None:
    if not 0 < size <= largest:
        raise OptionError(f"The {name} is {size:g}. Give more than 0 and at most {largest:g}.")
