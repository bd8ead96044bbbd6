"""Fitting each predictor's rotation of the leading separable coefficients.

    minimise Σ log(1 + (R·x)ᵢ² / c)   over orthogonal R

on the residuals x of the predictor's patches. Each step turns every pair of rows by the angle that
reweighted least squares gives for that pair.
"""

import numpy as np

from tcodec.training.format import (
    BASIS_ONE,
    ROTATED,
    ROTATION_ONE,
    SECOND_ROTATED,
    SEPARABLE,
    Arrays,
    from_fixed,
    step_factors,
    to_fixed,
)
from tcodec.training.trace import Records

_KNEE = 1.5  # c, in squared steps
_STEPS, _FEWEST_PATCHES = 2, 8
_PATCHES_PER_ROW = 5
_INERTIA = 60.0  # in patches: a rotation with few patches moves little
_SEPARABLE_WEIGHT = 0.15  # patches that did without the rotation could still be won over


def leading_basis(arrays: Arrays, count: int) -> np.ndarray:
    """The first waves of the separable basis, one in each row."""
    halves = from_fixed(arrays["waves"], BASIS_ONE)
    waves = np.hstack([halves, halves[:, ::-1]])
    waves[1::2, halves.shape[1] :] *= -1
    rows, columns = np.divmod(arrays["scan"][:count], len(waves))
    return (waves[rows, :, None] * waves[columns, None, :]).reshape(count, -1)


class Rotations:
    def __init__(self, arrays: Arrays, reorder: bool) -> None:
        """With `reorder`, the rows that are used most move to the front."""
        self.reorder = reorder
        self.names = [name for name in ("rotations", "second_rotations") if name in arrays]
        self.matrices = from_fixed(np.concatenate([arrays[n] for n in self.names]), ROTATION_ONE)
        count, side, _ = self.matrices.shape
        self.basis = leading_basis(arrays, side)
        self.factors = step_factors(arrays["scan"][:side], len(arrays["waves"]), np.arange(16))
        # The present order counts for a little, so that it changes only on evidence.
        self.usage = np.tile(np.linspace(20, 0, side), (count, 1))

    def arrays(self) -> Arrays:
        stacks = np.split(to_fixed(self.matrices, ROTATION_ONE), len(self.names))
        return dict(zip(self.names, stacks, strict=True))

    def update(self, records: Records, residuals: np.ndarray, pace: float) -> None:
        for k, matrix in enumerate(self.matrices):
            second, predictor = divmod(k, len(self.matrices) // len(self.names))
            kind = SECOND_ROTATED if second else ROTATED
            coded = (records.kinds == SEPARABLE) | (records.kinds == kind)
            rows = np.flatnonzero(coded & (records.predictors == predictor))
            if len(rows) < _FEWEST_PATCHES:
                continue
            coefficients = residuals[rows] @ self.basis.T / self.factors[records.tilts[rows]]
            chosen = records.kinds[rows, None] == kind
            shares = np.where(chosen, 1, _SEPARABLE_WEIGHT).astype(np.float32)
            # All pairs turn at once, which overshoots unless there are more patches than rows.
            own_pace = pace * min(1, float(shares.sum()) / (_PATCHES_PER_ROW * len(matrix)))
            for _ in range(_STEPS):
                turned = coefficients @ matrix.T
                squares = turned * turned
                weights = shares / (1 + squares / _KNEE)
                slope, bend = (weights * turned).T @ turned, weights.T @ squares
                angles = own_pace * (slope.T - slope) / (bend + bend.T + _INERTIA)
                left, _, right = np.linalg.svd(matrix + angles @ matrix)
                matrix = left @ right
            self.matrices[k] = matrix
            if not self.reorder:
                continue
            usage = 0.8 * self.usage[k] + (shares * np.log1p(squares / _KNEE)).sum(0)
            order = np.argsort(-usage, kind="stable")
            self.matrices[k], self.usage[k] = matrix[order], usage[order]
