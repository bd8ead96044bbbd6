"""Non-negative tensor dictionary learning by ADMM (Soltani, Kilmer and Hansen, 2016).

    minimise ½‖Y − U * V‖² + λ‖H‖sum   subject to D = U, H = V, 0 ≤ D ≤ 1, H ≥ 0

Y is p × t × n, D and U are p × s × n, and H and V are s × t × n. With n = 1 and flattened patches
it learns a matrix dictionary.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tcodec.tensor.algebra import from_fourier, solve_slices, t_product, t_transpose, to_fourier
from tcodec.tensor.mrnsd import tensor_mrnsd

_FIRST_FIT_STEPS = 100


@dataclass(frozen=True)
class AdmmState:
    """One iterate. In the equations: Y, D, U, Λ, H, V and M."""

    patches: np.ndarray
    atoms: np.ndarray
    free_atoms: np.ndarray
    atom_multipliers: np.ndarray
    coefficients: np.ndarray
    free_coefficients: np.ndarray
    coefficient_multipliers: np.ndarray

    def has_settled(self, tolerance: float) -> bool:
        """Whether both constraints and both optimality conditions hold, relatively."""

        def close(value: np.ndarray, other: np.ndarray) -> bool:
            return bool(np.abs(value - other).max() <= tolerance * max(1, np.abs(value).max()))

        if not close(self.atoms, self.free_atoms):
            return False
        if not close(self.coefficients, self.free_coefficients):
            return False
        residual = t_product(self.atoms, self.coefficients) - self.patches
        return close(
            self.coefficient_multipliers, t_product(t_transpose(self.atoms), residual)
        ) and close(self.atom_multipliers, t_product(residual, t_transpose(self.coefficients)))


def admm_iterates(
    patches: np.ndarray, start: np.ndarray, sparsity: float, stiffness: float
) -> Iterator[AdmmState]:
    """The state after each iteration, without end. `start` is U, `sparsity` λ, `stiffness` ρ."""
    u, rho, n = start, stiffness, patches.shape[2]
    lam = np.zeros_like(u)
    h = _first_coefficients(patches, start)
    m = np.zeros_like(h)
    # A name that ends in _ holds Fourier slices, where Aᵀ is the conjugate transpose. Staying
    # there leaves two large transforms an iteration, of the twelve that t-products would take.
    y_, u_ = to_fourier(patches), to_fourier(u)
    yt_ = y_.conj().mT
    while True:
        d = np.clip(u - lam / rho, 0, 1)
        ut_ = u_.conj().mT
        v_ = solve_slices(ut_ @ u_, ut_ @ y_ + to_fourier(m + rho * h), rho)
        v = from_fourier(v_, n)
        h = np.maximum(v - (m + sparsity) / rho, 0)
        # U solves a system from the right, so Uᵀ solves the same one from the left.
        known_ = v_ @ yt_ + to_fourier(lam + rho * d).conj().mT
        u_ = solve_slices(v_ @ v_.conj().mT, known_, rho).conj().mT
        u = from_fourier(u_, n)
        lam = lam + rho * (d - u)
        m = m + rho * (h - v)
        yield AdmmState(patches, d, u, lam, h, v, m)


def _first_coefficients(patches: np.ndarray, atoms: np.ndarray) -> np.ndarray:
    """A fit to the start. From H = 0, the first iterations swell the atoms until they clip."""
    mass = np.maximum(atoms.sum((0, 2), keepdims=True), 1).swapaxes(0, 1)
    overlap = t_product(t_transpose(atoms), patches) / mass**2
    start = np.maximum(overlap, 0) * (len(atoms) / atoms.shape[1])
    return tensor_mrnsd(atoms, patches, start, _FIRST_FIT_STEPS, per_patch=True)
