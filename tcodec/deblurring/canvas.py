"""The splitting method's step on the data, for each kind of boundary.

    minimise ‖b − A·y‖² + β‖y − anchor‖²

`fit_data` takes `steps` preconditioned conjugate-gradient steps from `start`; β is `pull`.
`frame` is the part of y that lies under b. Planes are channels × height × width.
"""

import math
from typing import Literal

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator, cg

from tcodec.deblurring.blur import Blur, margins
from tcodec.deblurring.preconditioner import singular_values

# The canvas is periodic. This many pixels keep its seam out of the patches that touch the image.
_SEAM = 8


class OpenCanvas:
    """For an unknown boundary: a periodic image around the frame.

    A is a convolution on it, seen only in the frame.
    """

    def __init__(self, blurred: np.ndarray, psf: np.ndarray, patch: tuple[int, ...]) -> None:
        _, height, width = blurred.shape
        self._grid = tuple(
            step * fft.next_fast_len(math.ceil((side + reach - 1 + _SEAM) / step))
            for side, reach, step in zip((height, width), psf.shape, patch, strict=True)
        )
        top, left = (self._grid[0] - height) // 2, (self._grid[1] - width) // 2
        self.frame = np.s_[:, top : top + height, left : left + width]
        self._padding = (
            (0, 0),
            (top, self._grid[0] - height - top),
            (left, self._grid[1] - width - left),
        )
        kernel = np.zeros(self._grid, np.float32)
        kernel[: psf.shape[0], : psf.shape[1]] = psf
        self._spectrum = fft.rfft2(np.roll(kernel, [-after for _, after in margins(psf)], (0, 1)))
        self._blurred, self.start = blurred, self._extend(blurred, "edge")
        # Each column of a real FFT but the first and the middle one stands for two of the full one.
        columns = np.arange(self._spectrum.shape[1])
        self._norm = np.where(2 * columns % self._grid[1], math.sqrt(2), 1).astype(np.float32)

    def _extend(self, planes: np.ndarray, mode: Literal["constant", "edge"]) -> np.ndarray:
        return np.pad(planes, self._padding, mode)

    def fit_data(
        self, start: np.ndarray, anchor: np.ndarray, pull: float, steps: int
    ) -> np.ndarray:
        # With y = start + S·v and S = (AᵀA + β)^-½ for a frame that fills the canvas, the system
        # for v differs from the identity only near the frame's edge.
        whitening = (np.abs(self._spectrum) ** 2 + pull) ** -0.5
        forth = self._spectrum * whitening / self._norm
        back = self._spectrum.conj() * whitening * self._norm
        shape = len(anchor), *forth.shape

        def normal(flat: np.ndarray) -> np.ndarray:
            unseen = fft.irfft2(flat.view(np.complex64).reshape(shape) * forth, self._grid)
            unseen[self.frame] = 0
            return flat - (fft.rfft2(unseen) * back).view(np.float32).ravel()

        predicted = fft.irfft2(fft.rfft2(start) * self._spectrum, self._grid)
        residual = self._extend(self._blurred - predicted[self.frame], "constant")
        towards_anchor = fft.rfft2(anchor - start) * (pull * whitening * self._norm)
        target = (fft.rfft2(residual) * back + towards_anchor).view(np.float32).ravel()
        system = LinearOperator((target.size,) * 2, normal, dtype=np.float32)
        solution, _ = cg(system, target, rtol=1e-4, maxiter=steps)
        change = solution.view(np.complex64).reshape(shape) * (whitening / self._norm)
        return start + fft.irfft2(change, self._grid)


class MirroredCanvas:
    """For a reflexive boundary: the frame itself."""

    frame = np.s_[:, :, :]

    def __init__(self, blurred: np.ndarray, psf: np.ndarray) -> None:
        _, height, width = blurred.shape
        self.start = blurred
        self._blur = Blur(psf, height, width, "reflexive")
        self._power = (singular_values(psf, height, width) ** 2).astype(np.float32)

    def fit_data(
        self, start: np.ndarray, anchor: np.ndarray, pull: float, steps: int
    ) -> np.ndarray:
        blur = self._blur

        def normal(flat: np.ndarray) -> np.ndarray:
            return blur.adjoint(blur.apply(flat.reshape(start.shape))).ravel() + pull * flat

        def roughly_inverse(flat: np.ndarray) -> np.ndarray:
            spectrum = fft.dctn(flat.reshape(start.shape), axes=(1, 2)) / (self._power + pull)
            return fft.idctn(spectrum, axes=(1, 2)).ravel()

        target = blur.adjoint(self.start - blur.apply(start)) + pull * (anchor - start)
        system, helper = (
            LinearOperator((start.size,) * 2, apply, dtype=np.float32)
            for apply in (normal, roughly_inverse)
        )
        # The DCT solves a symmetric PSF's system in one step, and a slanted one's only slowly.
        change, _ = cg(system, target.ravel(), rtol=1e-3, maxiter=3 * steps, M=helper)
        return start + change.reshape(start.shape)
