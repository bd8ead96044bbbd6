"""Bjøntegaard's delta rate: the mean difference in size of two codecs at equal quality."""

import math
from collections.abc import Iterable

import numpy as np
from scipy.interpolate import PchipInterpolator

from tcodec.lazy import lazy_property

MIN_POINTS = 4
ALL_SCORES = (-math.inf, math.inf)


class RateCurve:
    """Size as a function of quality: a PCHIP through the logarithm of the sizes.

    `points` are (size, quality) in any order. An exact decoding has no finite quality, and a
    point that another beats on both counts is no part of a codec's curve, so both are left out.
    """

    def __init__(self, points: Iterable[tuple[float, float]]) -> None:
        usable = [(size, score) for size, score in points if size > 0 and math.isfinite(score)]
        self.points: list[tuple[float, float]] = []
        for size, score in sorted(usable, key=lambda point: (point[0], -point[1])):
            if not self.points or score > self.points[-1][1]:
                self.points.append((size, score))

    def overlap(self, other: "RateCurve") -> tuple[float, float] | None:
        """The range of quality that both cover, if there is one and both have enough points."""
        if min(len(self.points), len(other.points)) < MIN_POINTS:
            return None
        low = max(self.points[0][1], other.points[0][1])
        high = min(self.points[-1][1], other.points[-1][1])
        return (low, high) if low < high else None

    def size_at(self, score: float) -> float:
        return math.exp(self._log_size(score))

    def mean_log_size(self, low: float, high: float) -> float:
        return float(self._log_size.integrate(low, high)) / (high - low)

    @lazy_property
    def _log_size(self) -> PchipInterpolator:
        sizes, scores = zip(*self.points, strict=True)
        return PchipInterpolator(scores, np.log(sizes))


def bd_rate(
    anchor: RateCurve, test: RateCurve, within: tuple[float, float] = ALL_SCORES
) -> float | None:
    """How much larger `test` is than `anchor`, in per cent; None if they cannot be compared.

    It is the mean over the qualities `within` that range which both curves cover.
    """
    overlap = anchor.overlap(test)
    if overlap is None:
        return None
    low, high = max(overlap[0], within[0]), min(overlap[1], within[1])
    if low >= high:
        return None
    return 100 * math.expm1(test.mean_log_size(low, high) - anchor.mean_log_size(low, high))
