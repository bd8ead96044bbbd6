"""The t-product of Kilmer and Martin, and what follows from it.

    A * B = fold(circ(A) · unfold(B))        A: l × p × n,  B: p × m × n,  A * B: l × m × n

The FFT along the tubes (the last axis) turns this into one matrix product per frequency. Results
are float32 where all inputs are. They are stored one frontal slice after another, which is the
order that the next product reads fastest, so they are not C-contiguous.
"""

import numpy as np
from numpy.typing import DTypeLike


def to_fourier(tensor: np.ndarray) -> np.ndarray:
    """The Fourier slices of an l × m × n tensor, as (n // 2 + 1) × l × m."""
    from scipy import fft  # decoding a file must not load SciPy

    slices = np.moveaxis(tensor, 2, 0)
    # A matrix is its own transform, and real products cost a quarter of complex ones.
    return slices if len(slices) == 1 else fft.rfft(slices, axis=0)


def from_fourier(slices: np.ndarray, tube_length: int) -> np.ndarray:
    """Undo `to_fourier`."""
    from scipy import fft

    frontal = slices.real if tube_length == 1 else fft.irfft(slices, tube_length, axis=0)
    return np.moveaxis(frontal, 0, 2)


def t_product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """A * B, for A of l × p × n and B of p × m × n."""
    if left.ndim != 3 or right.ndim != 3 or left.shape[1:] != right.shape[::2]:
        raise ValueError(f"Shapes {left.shape} and {right.shape} are not l×p×n and p×m×n.")
    return from_fourier(to_fourier(left) @ to_fourier(right), left.shape[2])


def t_transpose(tensor: np.ndarray) -> np.ndarray:
    """Aᵀ: every frontal slice transposed, and all but the first in reverse order."""
    return tensor.transpose(1, 0, 2)[:, :, -np.arange(tensor.shape[2])]


def t_identity(size: int, tube_length: int, dtype: DTypeLike = np.float64) -> np.ndarray:
    """I, of size × size × n, with I * A = A."""
    identity = np.zeros((size, size, tube_length), dtype)
    identity[:, :, 0] = np.eye(size)
    return identity


def t_pinv(tensor: np.ndarray) -> np.ndarray:
    """A⁺, the Moore-Penrose inverse: m × l × n for A of l × m × n."""
    left, values, right = np.linalg.svd(to_fourier(tensor), full_matrices=False)
    # One cut-off serves all slices: a slice that holds only rounding error must count as zero.
    cutoff = values.max() * max(tensor.shape[:2]) * tensor.shape[2] * np.finfo(values.dtype).eps
    inverted = np.divide(1, values, out=np.zeros_like(values), where=values > cutoff)
    return from_fourier((right.conj().mT * inverted[:, None]) @ left.conj().mT, tensor.shape[2])


def t_solve(gram: np.ndarray, right: np.ndarray, ridge: float = 0.0) -> np.ndarray:
    """(G + ρI)⁻¹ * B, for G of s × s × n and B of s × m × n: one small system per frequency."""
    return from_fourier(solve_slices(to_fourier(gram), to_fourier(right), ridge), gram.shape[2])


def solve_slices(gram: np.ndarray, right: np.ndarray, ridge: float) -> np.ndarray:
    """`t_solve` on Fourier slices, for a loop that stays in the Fourier domain."""
    # Gram tensors of non-negative atoms are too ill-conditioned to invert in single precision.
    inverse = np.linalg.inv(gram + ridge * np.eye(gram.shape[1], dtype=np.float64))
    return inverse.astype(np.result_type(gram, right, np.float32)) @ right


def block_circulant(tensor: np.ndarray) -> np.ndarray:
    """circ(A), of ln × mn and of A's type. Its block (i, j) is frontal slice (i − j) mod n."""
    rows, columns, n = tensor.shape
    shifts = np.subtract.outer(np.arange(n), np.arange(n)) % n
    return tensor[:, :, shifts].transpose(2, 0, 3, 1).reshape(n * rows, n * columns)


def unfold(tensor: np.ndarray) -> np.ndarray:
    """The frontal slices of an l × m × n tensor, stacked into a matrix of ln × m."""
    return np.moveaxis(tensor, 2, 0).reshape(-1, tensor.shape[1])


def fold(matrix: np.ndarray, tube_length: int) -> np.ndarray:
    """Undo `unfold`."""
    return np.moveaxis(matrix.reshape(tube_length, -1, matrix.shape[1]), 0, 2)
