"""Fits the photo coder's networks, its estimate of scale and its starting counts of tokens.

None of them changes what the others read, so the samples are traced once, by the encoder, and then
fitted as a plain regression: each gives a prediction and a scale, and the loss is the code length.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tcodec.training.optimisers import Adam, Soap

KINDS = 3  # of plane: with no guide, with one, and with more
SCALE_INPUTS, SMALL_INPUTS, LARGE_INPUTS = 8, 32, 60
BATCH = 2048

_INPUT_UNIT, _WEIGHT_UNIT = 64, 1024
_MEAN_SIZE_TO_SCALE = np.float32(np.log(np.log(4)))  # a logistic's mean size is ln 4 of its scale
# Beyond this many scales the tails fall as a power, as those of the adapted distributions do.
_TAIL = np.float32(6)
_LN2 = np.float32(np.log(2))


@dataclass(frozen=True)
class Samples:
    """Traced samples of one kind of plane. `targets` has the fields of PhotoTrace::Target."""

    inputs: np.ndarray
    targets: np.ndarray

    @classmethod
    def by_kind(
        cls, traces: Iterable[tuple[np.ndarray, np.ndarray]], random: np.random.Generator
    ) -> list["Samples"]:
        """Shuffled, so that any stretch is a fair batch."""
        inputs, targets = (np.concatenate(parts) for parts in zip(*traces, strict=True))
        orders = (random.permutation(np.flatnonzero(targets[:, 0] == k)) for k in range(KINDS))
        return [cls(inputs[order], targets[order, 1:].T.copy()) for order in orders]

    def __len__(self) -> int:
        return len(self.inputs)

    def part(self, start: int, stop: int) -> "Samples":
        return Samples(self.inputs[start:stop], self.targets[:, start:stop])

    def draw(self, random: np.random.Generator) -> "Samples":
        start = int(random.integers(max(len(self) - BATCH, 0) + 1))
        return self.part(start, start + BATCH)

    def floats(self, count: int) -> np.ndarray:
        """The first inputs, and a last column of ones for the bias."""
        values = np.ones((len(self), count + 1), np.float32)
        np.multiply(self.inputs[:, :count], np.float32(1 / _INPUT_UNIT), out=values[:, :count])
        return values


def new_network(widths: Sequence[int], random: np.random.Generator) -> list[np.ndarray]:
    """Layers that correct nothing yet. `widths` are those of the inputs and the hidden layers."""
    layers = [
        random.normal(0, inputs**-0.5, (units, inputs + 1)) for inputs, units in pairwise(widths)
    ]
    return [_to_integers(layer) for layer in (*layers, np.zeros((2, widths[-1] + 1)))]


def after_steps(steps: int) -> Callable[[int], float]:
    """A measure of progress for `Network.fit`."""
    return lambda step: step / steps


def fit_scale(samples: Samples, steps: int, random: np.random.Generator) -> np.ndarray:
    """One row of the array `scale`."""
    weights = np.zeros(SCALE_INPUTS + 1, np.float32)
    optimiser = Adam(weights)
    for step in range(steps):
        batch = samples.draw(random)
        inputs = batch.floats(SCALE_INPUTS)
        gradients = _gradients(batch.targets, np.zeros(len(batch), np.float32), inputs @ weights)
        optimiser.step(gradients[:, 1] @ inputs / len(batch), 0.02 * (1 - step / steps))
    return _to_integers(weights)


class Network:
    """A network in floating point, which starts from the integer `layers`."""

    def __init__(self, layers: Sequence[np.ndarray], scale: np.ndarray) -> None:
        self.layers = [layer / np.float32(_WEIGHT_UNIT) for layer in layers]
        self.scale = scale / np.float32(_WEIGHT_UNIT)

    def integers(self) -> list[np.ndarray]:
        return [_to_integers(layer) for layer in self.layers]

    def fit(
        self,
        samples: Samples,
        progress: Callable[[int], float],
        rate: float,
        random: np.random.Generator,
    ) -> None:
        """Takes steps until `progress`, which is given their number, reaches 1."""
        optimisers = [Soap(layer) for layer in self.layers]
        step = 0
        while (done := progress(step)) < 1:
            batch = samples.draw(random)
            values, corrections, log_scales = self._forward(batch)
            gradient = _gradients(batch.targets, corrections, log_scales) / len(batch)
            for depth in reversed(range(len(self.layers))):
                layer_gradient = gradient.T @ values[depth]
                if depth:
                    gradient = gradient @ self.layers[depth][:, :-1]
                    gradient *= values[depth][:, :-1] > 0
                optimisers[depth].step(layer_gradient, rate * min(1, 1.5 * (1 - done)))
            step += 1

    def bits(self, samples: Samples) -> float:
        """The mean code length of a sample."""
        total = 0.0
        for start in range(0, len(samples), BATCH):
            batch = samples.part(start, start + BATCH)
            _, corrections, log_scales = self._forward(batch)
            lower, upper = _logits(batch.targets, *_bin(batch.targets, corrections, log_scales)[:2])
            nats = (
                np.logaddexp(0, -upper) + np.logaddexp(0, lower) - np.log(-np.expm1(lower - upper))
            )
            total += float(nats.sum())
        return total / float(_LN2) / len(samples)

    def _forward(self, batch: Samples) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
        values = [batch.floats(self.layers[0].shape[1] - 1)]
        for layer in self.layers[:-1]:
            hidden = np.ones((len(batch), len(layer) + 1), np.float32)
            np.maximum(values[-1] @ layer.T, 0, out=hidden[:, :-1])
            values.append(hidden)
        corrections, log_scales = self.layers[-1] @ values[-1].T
        log_scales += values[0][:, :SCALE_INPUTS] @ self.scale[:-1] + self.scale[-1]
        return values, corrections, log_scales


def starting_counts(counts: np.ndarray, total: int, prior: np.ndarray | None = None) -> np.ndarray:
    """The array `counts`, from those of traced tokens. A context seen little stays near `prior`."""
    counts = counts + (0.01 if prior is None else prior / 8)
    shares = counts / counts.sum(axis=1, keepdims=True)
    # A context that training hardly met has to be learnt from the image, so it starts light.
    totals = np.clip(4 * counts.sum(axis=1, keepdims=True), 64, total)
    return np.round(shares * totals).astype(np.int16)


def _to_integers(weights: np.ndarray) -> np.ndarray:
    return np.clip(np.round(weights * _WEIGHT_UNIT), -32767, 32767).astype(np.int16)


def _bin(
    targets: np.ndarray, corrections: np.ndarray, log_scales: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The edges of the sample's bin, in scales from the prediction, and one over the scale."""
    filtered_residual, spread, base, _, bounded = targets
    exact: np.ndarray = filtered_residual - corrections * spread
    residual = np.where(bounded > 0, np.rint(exact), exact)
    inverse = np.exp(_MEAN_SIZE_TO_SCALE - _LN2 * np.clip(base + log_scales, -6, 14))
    return (residual - 0.5) * inverse, (residual + 0.5) * inverse, inverse


def _logits(
    targets: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Of the distribution function at both edges. A sample at an end takes all that lies beyond."""
    end = targets[3]
    lower = _TAIL * np.arcsinh(low / _TAIL) + 40 * np.minimum(end, 0)
    upper = _TAIL * np.arcsinh(high / _TAIL) + 40 * np.maximum(end, 0)
    return np.clip(lower, -60, 59), np.clip(np.maximum(upper, lower + np.float32(1e-4)), -59, 60)


def _gradients(targets: np.ndarray, corrections: np.ndarray, log_scales: np.ndarray) -> np.ndarray:
    """Of each sample's code length, by its correction and by the logarithm of its scale."""
    low, high, inverse = _bin(targets, corrections, log_scales)
    lower, upper = _logits(targets, low, high)
    shared = 1 / np.expm1(np.minimum(upper - lower, 60))
    by_low = (shared + 1 / (1 + np.exp(-lower))) / np.sqrt(1 + (low / _TAIL) ** 2)
    by_high = -(shared + 1 / (1 + np.exp(upper))) / np.sqrt(1 + (high / _TAIL) ** 2)
    by_correction = np.clip(-(by_low + by_high) * inverse * targets[1], -8, 8)
    return np.stack([by_correction, -_LN2 * (by_low * low + by_high * high)], axis=1)
