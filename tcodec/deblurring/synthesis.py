"""The image that coefficients stand for: x = P(D * C), on planes of channels × height × width."""

import numpy as np

from tcodec.tensor.algebra import t_pinv, t_product, t_transpose
from tcodec.tensor.mrnsd import tensor_mrnsd
from tcodec.tensor.patches import from_patches, to_patches

# MRNSD never moves a zero, so the start is clipped at this share of its largest value.
_START_FLOOR = 1e-2
_REFIT_STEPS = 300


class Synthesis:
    """D is p × s × q and C is s × M × q. Patches that overhang the image are cropped."""

    def __init__(self, atoms: np.ndarray, shape: tuple[int, ...]) -> None:
        self.atoms, self.shape = atoms, shape
        self.rows, _, self.columns = atoms.shape
        self._transposed = t_transpose(atoms)

    def apply(self, coefficients: np.ndarray) -> np.ndarray:
        channels, height, width = self.shape
        image = from_patches(t_product(self.atoms, coefficients), (height, width, channels))
        return np.moveaxis(image, 2, 0)

    def adjoint(self, planes: np.ndarray) -> np.ndarray:
        _, height, width = self.shape
        overhang = (0, 0), (0, -height % self.rows), (0, -width % self.columns)
        image = np.moveaxis(np.pad(planes, overhang), 0, 2)
        return t_product(self._transposed, to_patches(image, self.rows, self.columns))

    def flat_start(self, brightness: float) -> np.ndarray:
        """C > 0 for a flat image: D⁺ * X, raised above zero, and fitted to X again.

        Raising it leaves a pattern in the image, too fine for blurred data ever to remove.
        """
        flat = np.ones((self.rows, 1, self.columns))
        atoms = self.atoms.astype(np.float64)
        start = t_product(t_pinv(atoms), flat)
        start = tensor_mrnsd(
            atoms, flat, np.maximum(start, _START_FLOOR * start.max()), _REFIT_STEPS
        )
        start = brightness * np.maximum(start, _START_FLOOR**2 * start.max())
        return np.full_like(self.adjoint(np.zeros(self.shape, np.float32)), start)
