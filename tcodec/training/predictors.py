"""Fitting the linear predictors of one shape.

    minimise Σ w·‖t − e·P‖² + ‖Γ·(P − P₀)‖²   over P of low rank

for each predictor, on the patches that chose it: e is an edge, t a target, P₀ the predictor that
training began with, and Γ the trust in that. The weight w falls with a patch's error, since its
bits grow only by a logarithm.
"""

import numpy as np

from tcodec.training.format import NO_EDGE, PREDICTOR_ONE, Arrays, line_length, to_fixed
from tcodec.training.trace import Records

_RIDGE = 150.0
_FEWEST_PATCHES = 4


def interpolation(
    side: int, turn: complex, along: float, aside: float, noise: float
) -> tuple[np.ndarray, np.ndarray]:
    """A predictor by Gaussian-process interpolation, and the covariance of its edges.

    Samples stay alike over `along` in the direction that `turn` makes real, and `aside` across it.
    """
    line = np.arange(line_length(side)) - 2
    edge = np.concatenate([line - 2j, line - 1j, 1j * line - 2, 1j * line - 1])  # as x + iy
    inside = (np.arange(side) + 1j * np.arange(side)[:, None]).ravel()
    known = covariances(edge, edge, turn, along, aside) + noise * np.eye(len(edge))
    return np.linalg.solve(known, covariances(edge, inside, turn, along, aside)), known


def covariances(
    a: np.ndarray, b: np.ndarray, turn: complex, along: float, aside: float
) -> np.ndarray:
    """Between samples at the places `a` and `b`, in the model of `interpolation`."""
    gaps = (b - a[:, None]) * turn
    return np.exp(-np.hypot(gaps.real / along, gaps.imag / aside))


def factorise(matrix: np.ndarray, covariance: np.ndarray, rank: int) -> tuple[np.ndarray, ...]:
    """`reduce` and `expand`, for the edge × area matrix, on edges of the given covariance."""
    whitened = np.linalg.cholesky(covariance).T @ matrix
    directions = whitened.T @ np.linalg.eigh(whitened @ whitened.T)[1][:, : -rank - 1 : -1]
    expand = np.rint(directions * 127 / (abs(directions).max(0) + 1e-30))
    return _first_factor(matrix, expand), expand.astype(np.int8)


def _first_factor(matrix: np.ndarray, expand: np.ndarray) -> np.ndarray:
    gram = expand.T @ expand + np.eye(expand.shape[1])
    return to_fixed(np.linalg.solve(gram, expand.T @ matrix.T), PREDICTOR_ONE)


class Predictors:
    def __init__(self, arrays: Arrays, trust: float, mixed: bool, both_factors: bool) -> None:
        """`trust` is the number of patches that each starting predictor counts for."""
        self.trust, self.mixed, self.both_factors = trust, mixed, both_factors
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
            if len(rows) < _FEWEST_PATCHES or (self.mixed and k == NO_EDGE):
                continue
            edges = weighted[rows]
            self.edge_edge[k] += edges.T.astype(float) @ edges
            self.edge_target[k] += edges.T @ (records.targets[rows] * roots[rows])
            covariance = self.edge_edge[k] + ridge
            matrix = np.linalg.solve(covariance, self.edge_target[k] + ridge @ self.start[k])
            if self.both_factors:
                self.reduce[k], self.expand[k] = factorise(matrix, covariance, self.reduce.shape[1])
            else:
                self.reduce[k] = _first_factor(matrix, self.expand[k].astype(float))

    def _matrix(self, k: int) -> np.ndarray:
        return self.reduce[k].T.astype(np.float32) @ self.expand[k].T / PREDICTOR_ONE
