"""The preconditioner of Nagy and Strakoš: minimise ‖M·b − M·A·x‖ instead of ‖b − A·x‖.

The DCT diagonalises A, exactly so for a symmetric PSF and a reflexive boundary. M inverts the
singular values above a cut-off, and takes the rest, where noise rules, as 1.
"""

import numpy as np
from scipy import fft

from tcodec.tensor.mrnsd import Operator


def preconditioner(psf: np.ndarray, blurred: np.ndarray) -> Operator:
    """A function that applies MᵀM to planes of `blurred`'s shape."""
    values = singular_values(psf, *blurred.shape[1:])
    energy = (fft.dctn(blurred, axes=(1, 2), norm="ortho") ** 2).sum(0, dtype=np.float64)
    kept = values >= cross_validated_cutoff(values, energy)
    weights = (np.where(kept, values, 1) ** -2).astype(np.float32)
    return lambda planes: fft.idctn(fft.dctn(planes, axes=(1, 2)) * weights, axes=(1, 2))


def singular_values(psf: np.ndarray, height: int, width: int) -> np.ndarray:
    """The blur's gain on each DCT function, which is a pair of waves with opposite slants."""
    power = np.abs(fft.rfft2(psf, (2 * height, 2 * width))[:, :width]) ** 2
    return np.sqrt((power[:height] + power[-np.arange(height)]) / 2)


def cross_validated_cutoff(values: np.ndarray, energy: np.ndarray) -> float:
    """The least singular value that generalised cross-validation keeps in a truncated SVD."""
    order = np.argsort(values, axis=None)
    dropped = np.arange(1, values.size + 1)
    score = np.cumsum(energy.ravel()[order]) / dropped.astype(np.float64) ** 2
    # With few values dropped the score is mostly chance, and may have a false minimum.
    first = values.size // 20
    best = min(first + int(score[first:].argmin()) + 1, values.size - 1)
    return max(float(values.ravel()[order[best]]), 1e-3)
