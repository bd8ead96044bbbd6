"""Gradient steps for the two small networks. Each optimiser changes one array in place."""

import numpy as np


class Adam:
    """Kingma and Ba's method."""

    def __init__(self, weights: np.ndarray) -> None:
        self.weights = weights
        self.mean, self.square = np.zeros_like(weights), np.zeros_like(weights)
        self.steps = 0

    def step(self, gradient: np.ndarray, rate: float) -> None:
        self.steps += 1
        self.mean += 0.1 * (gradient - self.mean)
        self.weights -= rate * self._scaled(self.mean, gradient)

    def _scaled(self, mean: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        self.square += 0.01 * (gradient * gradient - self.square)
        correction = (1 - 0.99**self.steps) ** 0.5 / (1 - 0.9**self.steps)
        warmth = min(1, self.steps / 30)
        return warmth * correction * mean / (np.sqrt(self.square) + 1e-9)


class Soap(Adam):
    """Adam in the eigenvectors of a matrix's gradient covariances (Vyas and others, 2024).

    Neighbouring samples are so alike that plain Adam needs several times the steps on a filter.
    """

    _REFRESH = 25

    def __init__(self, weights: np.ndarray) -> None:
        super().__init__(weights)
        self.covariances = [np.zeros((side, side), np.float32) for side in weights.shape]
        self.axes = [np.eye(side, dtype=np.float32) for side in weights.shape]

    def _scaled(self, mean: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        for covariance, part in zip(self.covariances, (gradient, gradient.T), strict=True):
            covariance += 0.01 * (part @ part.T - covariance)
        if self.steps % self._REFRESH == 2:
            fresh = [np.linalg.eigh(covariance)[1] for covariance in self.covariances]
            rows, columns = ((new.T @ old) ** 2 for new, old in zip(fresh, self.axes, strict=True))
            self.square, self.axes = rows @ self.square @ columns.T, fresh
        left, right = self.axes
        return left @ super()._scaled(left.T @ mean @ right, left.T @ gradient @ right) @ right.T
