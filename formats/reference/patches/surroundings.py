"""Surroundings."""

import numpy as np

from .notation import divide
from .units import Plane, Square


class Surroundings:
    def __init__(self, plane: Plane, square: Square) -> None:
        self.plane, self.square = plane, square
        side, x, y, _ = square
        self.reach = min(side, 16)
        along = range(0, side + self.reach, 4)
        self.above = 4 * sum(plane.unit(x + i, y - 1).size != 0 for i in along)
        self.beside = 4 * sum(plane.unit(x - 1, y + i).size != 0 for i in along)
        self.gather(plane.samples, [guide.samples for guide in plane.guides])

    def gather(self, own: np.ndarray, guides: list[np.ndarray]) -> None:
        """From the samples of the plane and of its guides."""
        self.edge, self.mean = self.edge_of(own)
        self.guide_edges, self.guide_means, self.guide_patches = [], [], []
        for samples in guides:
            edge, mean = self.edge_of(samples)
            self.guide_edges.append(edge)
            self.guide_means.append(mean)
            self.guide_patches.append(samples[self.square.slices] - mean)

    def edge_of(self, samples: np.ndarray) -> tuple[np.ndarray, int]:
        side, x, y, _ = self.square
        i = np.arange(-2, side + self.reach)
        lines = np.zeros((4, len(i)), np.int64)
        if y:
            lines[:2] = samples[y - 2 : y, np.maximum(0, x + np.minimum(i, self.above - 1))]
        elif x:
            lines[:2] = samples[y, x - 1]
        if x:
            lines[2:] = samples[np.maximum(0, y + np.minimum(i, self.beside - 1)), x - 2 : x].T
        elif y:
            lines[2:] = samples[y - 1, x]
        mean = (int(lines[1::2, 2 : 2 + side].sum()) + side) >> side.bit_length()
        return lines.ravel() - mean, mean

    def fit(self, guide: int, edge: np.ndarray) -> int:
        own = self.guide_edges[guide]
        gain = (divide(128 * dot(own, edge), dot(own, own) + 4 * len(edge)) + 1) >> 1
        return max(-127, min(gain, 127))


def dot(a: np.ndarray, b: np.ndarray) -> int:
    products = (a >> 1) * (b >> 1)
    return int(((products[0::2] + products[1::2]) >> 4).sum())
