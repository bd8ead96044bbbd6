"""Fitting the model of how large each coefficient is, and the tables of levels.

    μⱼ = Σᵣ aᵣ·profileⱼᵣ + Σₖ |mₖ|·bandₖⱼ        (k is coded before j)

The amplitudes a come from the context network. The magnitudes |m| are taken to be geometric with
mean μ, and the non-negative weights follow multiplicative updates that raise their likelihood.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from tcodec.training.format import (
    BAND_ONE,
    LEVEL_BASES,
    LEVEL_GROUPS,
    PROFILE_ONE,
    SCALES,
    Arrays,
    band_columns,
    from_fixed,
    to_fixed,
)

_MAX_MAGNITUDE = 63
_FLOOR = 8 / 512  # the decoder adds this to μ
_INERTIA = 12.0  # in coefficients: a weight with few observations moves little
_TABLE_TOTAL = (1 << 15) - 16


@dataclass(frozen=True)
class AmplitudeStatistics:
    """A patch's loss is about Σᵣ aᵣ·exposureᵣ − creditᵣ·ln aᵣ."""

    exposure: np.ndarray
    credit: np.ndarray


class Expectations:
    def __init__(self, arrays: Arrays, fit_band: bool) -> None:
        self.fit_band, self.updated = fit_band, False
        self.profiles = from_fixed(arrays["profiles"], PROFILE_ONE) + 1e-5
        area = len(self.profiles)
        columns = band_columns(area)
        self.live = columns < np.arange(area)[:, None]
        self.where = np.nonzero(self.live)[0], columns[self.live]
        self.band = from_fixed(arrays["band"], BAND_ONE)[self.live] + 1e-4

    def arrays(self) -> Arrays:
        """Only those that were refitted."""
        arrays = {"profiles": to_fixed(self.profiles, PROFILE_ONE)}
        if self.fit_band:
            arrays["band"] = np.zeros(self.live.shape, np.int16)
            arrays["band"][self.live] = to_fixed(self.band, BAND_ONE)
        return arrays if self.updated else {}

    def update(
        self, values: np.ndarray, counts: np.ndarray, amplitudes: np.ndarray, pace: float
    ) -> AmplitudeStatistics:
        area, self.updated = len(self.profiles), True
        sizes = np.minimum(abs(values[:, :area]), _MAX_MAGNITUDE).astype(np.float32)
        coded = sparse.csr_array(sizes)
        # The last coefficient is known not to be zero, and has tables of its own.
        counted = np.arange(area) < counts[:, None] - 1
        band = np.zeros((area, area), np.float32)
        band[self.where] = self.band
        means = amplitudes @ self.profiles.T + coded @ band + _FLOOR
        weights = counted / (1 + means)
        surprises = weights * sizes / means
        statistics = AmplitudeStatistics(
            weights @ self.profiles, amplitudes * (surprises @ self.profiles)
        )

        def improved(old: np.ndarray, found: np.ndarray, expected: np.ndarray) -> np.ndarray:
            inertia = _INERTIA / np.clip(old * 20, 0.2, 1)
            return old * ((found + inertia) / (expected + inertia)) ** pace

        self.profiles = improved(self.profiles, surprises.T @ amplitudes, weights.T @ amplitudes)
        self.profiles = self.profiles.clip(1e-5, 7.9)
        if self.fit_band:
            found, expected = ((coded.T @ part)[self.where] for part in (surprises, weights))
            self.band = improved(self.band, found, expected).clip(1e-4, 2)
        return statistics


def geometric_tables() -> np.ndarray:
    """The odds of each token at each scale, before any is counted."""
    means = 8 / 512 * 2 ** ((np.arange(SCALES) + 0.5) / 4) / 2
    tables = []
    for group in range(LEVEL_GROUPS):
        levels = means * (1.4 if group == 1 else 1)
        starts = np.maximum(LEVEL_BASES - (group == 2), 0)
        tails = (levels / (1 + levels))[:, None] ** starts
        tables.append(tails - np.pad(tails[:, 1:], ((0, 0), (0, 1))))
    return np.array(tables)


def to_frequencies(counts: np.ndarray) -> np.ndarray:
    shares = np.cumsum(counts, -1) / counts.sum(-1, keepdims=True)
    return np.diff(np.rint(shares * _TABLE_TOTAL), prepend=0).astype(np.int16)


class LevelTables:
    _PRIOR_COUNT = 100

    def __init__(self, frequencies: np.ndarray, kept: float) -> None:
        """The starting tables keep the share `kept`, however much is counted."""
        self.kept = kept
        self.prior = frequencies / _TABLE_TOTAL * self._PRIOR_COUNT + 1e-9
        self.counts = np.zeros(frequencies.shape)

    def frequencies(self) -> np.ndarray:
        weights = (
            1 + self.counts.sum(-1, keepdims=True) * self.kept / (1 - self.kept) / self._PRIOR_COUNT
        )
        return to_frequencies(self.counts + self.prior * weights)

    def update(self, counts: np.ndarray, memory: float) -> None:
        self.counts = memory * self.counts + counts.reshape(self.counts.shape)
