"""The eight orientations of EXIF and TIFF, applied to samples."""

import numpy as np

_INVERSES = {6: 8, 8: 6}


def swaps_sides(orientation: int) -> bool:
    return orientation in range(5, 9)


def upright(samples: np.ndarray, orientation: int) -> np.ndarray:
    """A view of stored samples as they are meant to be shown."""
    if swaps_sides(orientation):
        samples = samples.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        samples = samples[:, ::-1]
    return samples[::-1] if orientation in (3, 4, 7, 8) else samples


def as_stored(samples: np.ndarray, orientation: int) -> np.ndarray:
    """The inverse of `upright`."""
    return upright(samples, _INVERSES.get(orientation, orientation))
