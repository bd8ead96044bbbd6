"""Fitting the linear predictors of one shape.

    minimise Σ w·‖t − e·P‖² + ‖Γ·(P − P₀)‖²   over P of low rank

for each predictor, on the patches that chose it: e is an edge, t a target, P₀ the predictor that
training began with, and Γ the trust in that. The weight w falls with a patch's error, since its
bits grow only by a logarithm.
"""

import numpy as np

from tcodec.training.format import PREDICTOR_ONE, Arrays, to_fixed
from tcodec.training.trace import Records

_RIDGE = 150.0


def factorise(matrix: np.ndarray, covariance: np.ndarray, rank: int) -> tuple[np.ndarray, ...]:
    """`reduce` and `expand`, for the edge × area matrix, on edges of the given covariance."""
    whitened = np.linalg.cholesky(covariance).T @ matrix
    directions = whitened.T @ np.linalg.eigh(whitened @ whitened.T)[1][:, : -rank - 1 : -1]
    expand = np.rint(directions * 127 / (abs(directions).max(0) + 1e-30))
    reduce = np.linalg.solve(expand.T @ expand + np.eye(rank), expand.T @ matrix.T)
    return to_fixed(reduce, PREDICTOR_ONE), expand.astype(np.int8)


class Predictors:
    def __init__(self, arrays: Arrays, trust: float = 0) -> None:
        """`trust` is the number of patches that each starting predictor counts for."""
        self.trust = trust
        self.reduce, self.expand = arrays["reduce"].copy(), arrays["expand"].copy()
        self.start = np.stack([self._matrix(k) for k in range(len(self.reduce))])
        count, edge, _ = self.start.shape
        self.edge_edge = np.zeros((count, edge, edge))
        self.edge_target = np.zeros(self.start.shape, np.float32)

    def arrays(self) -> Arrays:
        return {"reduce": self.reduce.copy(), "expand": self.expand.copy()}

    def residuals(self, records: Records) -> np.ndarray:
        """What each patch's predictor left, in steps."""
        residuals = records.targets.astype(np.float32)
        for k in range(len(self.reduce)):
            rows = np.flatnonzero(records.predictors == k)
            reduced = records.edges[rows].astype(np.float32) @ self.reduce[k].T / PREDICTOR_ONE
            residuals[rows] -= reduced @ self.expand[k].T.astype(np.float32)
        residuals /= records.steps[:, None]
        return residuals

    def update(self, records: Records, residuals: np.ndarray, memory: float) -> None:
        error = np.einsum("np,np->n", residuals, residuals) / residuals.shape[1]
        roots = (1 / (records.steps * np.sqrt(0.3 + error)))[:, None]
        self.edge_edge *= memory
        self.edge_target *= memory
        weighted = records.edges * roots
        ridge = (_RIDGE + 2 * self.trust) * np.eye(weighted.shape[1])
        ridge += self.trust * (weighted.T.astype(float) @ weighted) / max(1, len(weighted))
        for k in range(len(self.reduce)):
            rows = np.flatnonzero(records.predictors == k)
            if len(rows) == 0:
                continue
            edges = weighted[rows]
            self.edge_edge[k] += edges.T.astype(float) @ edges
            self.edge_target[k] += edges.T @ (records.targets[rows] * roots[rows])
            covariance = self.edge_edge[k] + ridge
            matrix = np.linalg.solve(covariance, self.edge_target[k] + ridge @ self.start[k])
            self.reduce[k], self.expand[k] = factorise(matrix, covariance, self.reduce.shape[1])

    def _matrix(self, k: int) -> np.ndarray:
        return self.reduce[k].T.astype(np.float32) @ self.expand[k].T / PREDICTOR_ONE
