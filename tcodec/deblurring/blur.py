"""The blur operator A: convolution with a PSF, on planes of channels × height × width."""

from typing import Literal

import numpy as np
from scipy import fft

Boundary = Literal["unknown", "reflexive"]


def margins(psf: np.ndarray) -> tuple[tuple[int, int], tuple[int, int]]:
    """How far the blur reads past the frame: (above, below), (left, right)."""
    height, width = psf.shape
    return ((height - 1) // 2, height // 2), ((width - 1) // 2, width // 2)


class Blur:
    """b = A·x, where b is `height` × `width`.

    With a reflexive boundary x has that size too, and is mirrored past its edges. With an unknown
    one x is larger by the PSF's margins, so that A has fewer rows than columns.
    """

    def __init__(self, psf: np.ndarray, height: int, width: int, boundary: Boundary) -> None:
        self.psf, self.boundary = psf, boundary
        self._margins = (above, _), (left, _) = margins(psf)
        self._extent = height + psf.shape[0] - 1, width + psf.shape[1] - 1
        self._grid = tuple(fft.next_fast_len(side, real=True) for side in self._extent)
        self._spectrum = fft.rfft2(psf.astype(np.float32), self._grid)
        self._seen = np.s_[
            :, psf.shape[0] - 1 : self._extent[0], psf.shape[1] - 1 : self._extent[1]
        ]
        self._inner = np.s_[:, above : above + height, left : left + width]
        self.image_shape = (height, width) if boundary == "reflexive" else self._extent

    def apply(self, image: np.ndarray) -> np.ndarray:
        if self.boundary == "reflexive":
            image = np.pad(image, ((0, 0), *self._margins), mode="symmetric")
        return fft.irfft2(fft.rfft2(image, self._grid) * self._spectrum, self._grid)[self._seen]

    def adjoint(self, data: np.ndarray) -> np.ndarray:
        grid = np.zeros((len(data), *self._grid), data.dtype)
        grid[self._seen] = data
        image = fft.irfft2(fft.rfft2(grid) * self._spectrum.conj(), self._grid)
        image = image[:, : self._extent[0], : self._extent[1]]
        if self.boundary == "unknown":
            return image
        for axis, (before, after) in enumerate(self._margins, start=1):
            lines = np.moveaxis(image, axis, 0)
            end = len(lines) - after
            lines[before : 2 * before] += lines[:before][::-1]
            lines[end - after : end] += lines[end:][::-1]
        return image[self._inner]

    def frame(self, image: np.ndarray) -> np.ndarray:
        """The part of x that lies under b."""
        return image if self.boundary == "reflexive" else image[self._inner]
