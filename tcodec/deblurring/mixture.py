"""A Gaussian mixture over small patches, as a regulariser (Zoran and Weiss's EPLL).

A patch less its mean is drawn from one of K zero-mean Gaussians. Each has r principal axes with
a variance of their own, and one variance for all other directions.
"""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from math import isqrt

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tcodec.lazy import lazy_property

# Scores are taken for this many patches at once, which keeps them in the processor's cache.
_BATCH = 1024
# Deconvolution leaves its noise in a few frequencies, where it looks like texture. Classing patches
# as if the noise were this much stronger gains about 0.1 dB.
_CAUTION = 1.9
# Classing takes most of the time, in step with the number of axes that it looks along.
_CLASSING_RANK = 18


@dataclass(frozen=True)
class Mixture:
    """`shares` and `rest` are of K, `axes` of K × r × side², and `variances` of K × r."""

    shares: np.ndarray
    axes: np.ndarray
    variances: np.ndarray
    rest: np.ndarray

    @property
    def side(self) -> int:
        return isqrt(self.axes.shape[2])

    @lazy_property
    def coarse(self) -> "Mixture":
        """The same with only the strongest axes, which come last."""
        _, rank, size = self.axes.shape
        weak = self.variances[:, :-_CLASSING_RANK].sum(1) + (size - 1 - rank) * self.rest
        strong = np.s_[:, -_CLASSING_RANK:]
        rest = weak / (size - 1 - _CLASSING_RANK)
        return Mixture(self.shares, self.axes[strong], self.variances[strong], rest)

    def classify(self, patches: np.ndarray, noise: float) -> np.ndarray:
        """The likeliest Gaussian for each row of `patches`, under white noise of that deviation."""
        count, rank, size = self.axes.shape
        main, rest = self.variances + noise**2, self.rest + noise**2
        relief = np.sqrt(np.maximum(1 / rest[:, None] - 1 / main, 0))
        whitening = (self.axes * relief[..., None]).reshape(-1, size)
        prior = 2 * np.log(self.shares) - np.log(main).sum(1) - (size - 1 - rank) * np.log(rest)
        labels = np.empty(len(patches), np.intp)
        for first in range(0, len(patches), _BATCH):
            batch = patches[first : first + _BATCH]
            along = (whitening @ batch.T).reshape(count, rank, -1)
            score = np.einsum("krn,krn->kn", along, along) + prior[:, None]
            score -= np.outer(1 / rest, np.einsum("nd,nd->n", batch, batch))
            labels[first : first + _BATCH] = score.argmax(0)
        return labels

    def denoise(self, plane: np.ndarray, noise: float, top: int, left: int) -> np.ndarray:
        """The mean of the Wiener estimates of patches that overlap by half.

        `top` and `left`, each below half a side, move the grid of patches.
        """
        half = self.side // 2
        height, width = plane.shape
        top, left = top + half, left + half
        below, right = half + -(height + top) % half, half + -(width + left) % half
        padded = np.pad(plane, ((top, below), (left, right)), mode="symmetric")
        windows = sliding_window_view(padded, (self.side, self.side))[::half, ::half]
        down, across = windows.shape[:2]
        patches = windows.reshape(down * across, -1)
        means = patches.mean(1, keepdims=True)
        patches = self._shrink(patches - means, noise) + means
        # Weights that fall towards a patch's edge hide its seams; any two that meet sum to 1.
        taper = np.sin(np.pi * (np.arange(self.side, dtype=np.float32) + 0.5) / self.side)
        taper /= taper + np.roll(taper, half)
        quarters = (patches * np.outer(taper, taper).ravel()).reshape(
            down, across, 2, half, 2, half
        )
        total = np.zeros((down + 1, across + 1, half, half), np.float32)
        for i, j in np.ndindex(2, 2):
            total[i : i + down, j : j + across] += quarters[:, :, i, :, j]
        return total.swapaxes(1, 2).reshape(padded.shape)[top:-below, left:-right]

    def _shrink(self, patches: np.ndarray, noise: float) -> np.ndarray:
        labels = self.coarse.classify(patches, _CAUTION * noise)
        main, rest = (variance / (variance + noise**2) for variance in (self.variances, self.rest))
        for label in np.unique(labels):
            members, axes = np.flatnonzero(labels == label), self.axes[label]
            group = patches[members]
            along = (group @ axes.T) * (main[label] - rest[label])
            patches[members] = along @ axes + rest[label] * group
        return patches


@cache
def bundled_mixture() -> Mixture:
    """The one learned from photographs in [0, 1] by `tcodec.deblurring.mixture_fit`."""
    with (files(__package__) / "mixture.npz").open("rb") as file, np.load(file) as arrays:
        return Mixture(**{name: arrays[name].astype(np.float32) for name in arrays.files})
