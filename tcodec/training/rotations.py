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
    SEPARABLE,
    Arrays,
    from_fixed,
    to_fixed,
)
from tcodec.training.trace import Records

_KNEE = 1.5  # c, in squared steps
_STEPS = 3
_INERTIA = 60.0  # in patches: a rotation with few patches moves little
_SEPARABLE_WEIGHT = 0.15  # patches that did without the rotation could still be won over


class Rotations:
    def __init__(self, arrays: Arrays) -> None:
        self.matrices = from_fixed(arrays["rotations"], ROTATION_ONE)
        count, side, _ = self.matrices.shape
        halves = from_fixed(arrays["waves"], BASIS_ONE)
        waves = np.hstack([halves, halves[:, ::-1]])
        waves[1::2, halves.shape[1] :] *= -1
        rows, columns = np.divmod(arrays["scan"][:side], len(waves))
        self.basis = (waves[rows, :, None] * waves[columns, None, :]).reshape(side, -1)
        # The present order counts for a little, so that it changes only on evidence.
        self.usage = np.tile(np.linspace(20, 0, side), (count, 1))

    def arrays(self) -> Arrays:
        return {"rotations": to_fixed(self.matrices, ROTATION_ONE)}

    def update(self, records: Records, residuals: np.ndarray, pace: float) -> None:
        coded = np.isin(records.kinds, (SEPARABLE, ROTATED))
        for k, matrix in enumerate(self.matrices):
            rows = np.flatnonzero(coded & (records.predictors == k))
            coefficients = residuals[rows] @ self.basis.T
            chosen = records.kinds[rows, None] == ROTATED
            shares = np.where(chosen, 1, _SEPARABLE_WEIGHT).astype(np.float32)
            for _ in range(_STEPS):
                turned = coefficients @ matrix.T
                squares = turned * turned
                weights = shares / (1 + squares / _KNEE)
                slope, bend = (weights * turned).T @ turned, weights.T @ squares
                angles = pace * (slope.T - slope) / (bend + bend.T + _INERTIA)
                left, _, right = np.linalg.svd(matrix + angles @ matrix)
                matrix = left @ right
            usage = 0.8 * self.usage[k] + (shares * np.log1p(squares / _KNEE)).sum(0)
            order = np.argsort(-usage, kind="stable")
            self.matrices[k], self.usage[k] = matrix[order], usage[order]
