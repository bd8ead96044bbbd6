"""Fitting a restoration filter: minimise the squared error, in steps, that is left after it.

A batch of crops is held as one list of cells, so that a convolution is one matrix product for each
tap, on the list moved along by that tap's distance. What runs over a crop's border is masked out.
"""

from collections import deque
from collections.abc import Sequence

import numpy as np
from scipy.linalg.blas import sgemm

from tcodec.native import patches
from tcodec.training.format import (
    ACTIVATION_ONE,
    FILTER_WEIGHT_ONE,
    Arrays,
    from_fixed,
    step_size,
    to_fixed,
)
from tcodec.training.optimisers import Adam, Soap
from tcodec.training.trace import Coded

# The cells of a crop's side, without the halo, and the crops in a batch. A deep filter takes larger
# crops, since it would spend most of its time on the halo of small ones.
_BATCH, _DEEP_BATCH, _DEEP_HALO = (16, 20), (32, 4), 3
_KEPT_CELLS = 8_000_000
_RATE = 0.005
_CHANNELS_PER_PLANE = 6


def random_filter(
    planes: int, layers: Sequence[tuple[int, int]], random: np.random.Generator
) -> Arrays:
    """A filter that changes nothing yet. `layers` holds sides and outputs; the last's are fixed."""
    arrays, inputs = {}, _CHANNELS_PER_PLANE * planes + 2
    for i, (side, outputs) in enumerate(layers):
        last = i == len(layers) - 1
        outputs = 4 * planes if last else outputs
        spread = 0 if last else (2 / (side * side * inputs)) ** 0.5
        weights = random.normal(0, spread, (outputs, side, side, inputs))
        arrays[f"{i}/weights"] = to_fixed(weights, FILTER_WEIGHT_ONE)
        arrays[f"{i}/bias"] = np.zeros(outputs, np.int16)
        inputs = outputs
    return arrays


def deep_filter(planes: int, layers: int, channels: int, random: np.random.Generator) -> Arrays:
    """Of 3×3 layers. The middle ones start near the identity, so that gradients reach the first."""
    arrays = random_filter(planes, [(3, channels)] * layers, random)
    for i in range(1, layers - 1):
        weights = 0.4 * arrays[f"{i}/weights"]
        weights[np.arange(channels), 1, 1, np.arange(channels)] += 0.78 * FILTER_WEIGHT_ONE
        arrays[f"{i}/weights"] = weights.astype(np.int16)
    return arrays


def luma_part(arrays: Arrays) -> Arrays:
    """A filter for one plane: a colour filter without its chroma inputs and outputs."""
    last = len(arrays) // 2 - 1
    return arrays | {
        "0/weights": arrays["0/weights"][..., [*range(_CHANNELS_PER_PLANE), -2, -1]],
        f"{last}/weights": arrays[f"{last}/weights"][:4],
        f"{last}/bias": arrays[f"{last}/bias"][:4],
    }


def with_leading_plane(arrays: Arrays) -> Arrays:
    """The same filter for one more plane, which it neither reads nor changes yet."""
    last = len(arrays) // 2 - 1
    grown = dict(arrays)
    grown["0/weights"] = np.pad(grown["0/weights"], [(0, 0)] * 3 + [(_CHANNELS_PER_PLANE, 0)])
    grown[f"{last}/weights"] = np.pad(grown[f"{last}/weights"], [(4, 0)] + [(0, 0)] * 3)
    grown[f"{last}/bias"] = np.pad(grown[f"{last}/bias"], (4, 0))
    return grown


class Restoration:
    def __init__(self, arrays: Arrays) -> None:
        layers = range(len(arrays) // 2)
        kernels = [from_fixed(arrays[f"{i}/weights"], FILTER_WEIGHT_ONE) for i in layers]
        self.sides = [kernel.shape[1] for kernel in kernels]
        self.weights = [kernel.reshape(len(kernel), -1).T.copy() for kernel in kernels]
        self.biases = [from_fixed(arrays[f"{i}/bias"], ACTIVATION_ONE) for i in layers]
        self.optimisers = [*map(Soap, self.weights), *map(Adam, self.biases)]
        self.halo = (sum(self.sides) - len(layers)) // 2
        self.is_deep = self.halo >= _DEEP_HALO
        self.crop, self.crops = _DEEP_BATCH if self.is_deep else _BATCH
        self.pictures: deque[tuple[np.ndarray, np.ndarray]] = deque()

    def arrays(self) -> Arrays:
        arrays = {}
        for i, side in enumerate(self.sides):
            kernel = self.weights[i].T.reshape(len(self.biases[i]), side, side, -1)
            arrays[f"{i}/weights"] = to_fixed(kernel, FILTER_WEIGHT_ONE)
            arrays[f"{i}/bias"] = to_fixed(self.biases[i], ACTIVATION_ONE)
        return arrays

    def remember(self, coded: Coded, chosen: slice) -> None:
        """Add the chosen planes to the pictures that batches are drawn from."""
        decoded = coded.decoded
        decoded = decoded._replace(
            padded=decoded.padded[chosen], unit_info=decoded.unit_info[chosen]
        )
        planes, unit_info = decoded.samples, decoded.unit_info
        count, rows, columns = len(planes), planes.shape[1] // 2, planes.shape[2] // 2
        if not rows * columns:
            return
        errors = (coded.example.sources.samples[chosen] - planes)[:, : 2 * rows, : 2 * columns]
        errors = errors.reshape(count, rows, 2, columns, 2).transpose(1, 3, 0, 2, 4)
        steps = step_size(unit_info[0].repeat(2, 0).repeat(2, 1)[:rows, :columns, None] >> 13)
        wanted = to_fixed(errors.reshape(rows, columns, -1) / steps, ACTIVATION_ONE)
        self.pictures.append((patches.filter_inputs(decoded, self.halo), wanted))

    def update(
        self, steps: int, pace: float, random: np.random.Generator, density: float = 1
    ) -> None:
        """Only the share `density` of the inputs to all but the last layer keep their weights."""
        sizes = np.array([wanted[..., 0].size for _, wanted in self.pictures])
        while sizes[1:].sum() > _KEPT_CELLS:
            self.pictures.popleft()
            sizes = sizes[1:]
        pictures = list(self.pictures)
        sample = [pictures[i] for i in random.integers(len(pictures), size=self.crops)]
        pruned = self._least_useful(self._batch(sample, random)[0], density) if density < 1 else []
        for chosen in random.choice(len(sizes), (steps, self.crops), p=sizes / sizes.sum()):
            gradients = self.gradients(*self._batch([pictures[i] for i in chosen], random))
            for optimiser, gradient in zip(self.optimisers, gradients, strict=True):
                optimiser.step(gradient, _RATE * pace)
            for weights, rows in zip(self.weights, pruned, strict=False):
                weights[rows] = 0

    def _least_useful(self, inputs: np.ndarray, density: float) -> list[np.ndarray]:
        """The rows of each layer's weights to clear. The decoder skips inputs in pairs."""
        worths, values = [], self.forward(inputs)
        for depth, side in enumerate(self.sides[:-1]):
            spreads = np.tile(values[depth].var(0), side * side)
            shares = (spreads * (self.weights[depth] ** 2).sum(1)).reshape(-1, 2).sum(1)
            worths.append(shares / (shares.sum() + 1e-12))
        bar = np.quantile(np.concatenate(worths), 1 - density)
        return [np.repeat(worth < bar, 2) for worth in worths]

    def _batch(
        self, pictures: list[tuple[np.ndarray, np.ndarray]], random: np.random.Generator
    ) -> tuple[np.ndarray, ...]:
        span = 2 * self.halo
        inputs, wanted, mask = (
            np.zeros((len(pictures), self.crop + span, self.crop + span, channels), np.float32)
            for channels in (pictures[0][0].shape[2], pictures[0][1].shape[2], 1)
        )
        for i, (shares, (seen, errors)) in enumerate(
            zip(random.random((self.crops, 2)), pictures, strict=True)
        ):
            rows, columns = min(self.crop, errors.shape[0]), min(self.crop, errors.shape[1])
            y = int(shares[0] * (errors.shape[0] - rows + 1))
            x = int(shares[1] * (errors.shape[1] - columns + 1))
            inputs[i, : rows + span, : columns + span] = seen[y:, x:][
                : rows + span, : columns + span
            ]
            wanted[i, :rows, :columns] = errors[y : y + rows, x : x + columns]
            mask[i, :rows, :columns] = 1
        return inputs * (1 / ACTIVATION_ONE), wanted * (1 / ACTIVATION_ONE), mask

    def forward(self, inputs: np.ndarray) -> list[np.ndarray]:
        """Each layer's input, and the output, for crops × rows × cells × channels."""
        values = [inputs.reshape(-1, inputs.shape[-1])]
        for weights, bias, side in zip(self.weights, self.biases, self.sides, strict=True):
            taps = _taps(side, inputs.shape[2])
            length = len(values[-1]) - taps[-1]
            out = np.tile(bias, (length, 1))
            for tap, kernel in zip(taps, np.split(weights, len(taps)), strict=True):
                _add_product(out, values[-1][tap : tap + length], kernel)
            values.append(out if bias is self.biases[-1] else np.maximum(out, 0, out=out))
        return values

    def gradients(
        self, inputs: np.ndarray, wanted: np.ndarray, mask: np.ndarray
    ) -> list[np.ndarray]:
        """Of half the mean squared error: for the weights, then for the biases."""
        *values, out = self.forward(inputs)
        wanted, mask = (part.reshape(-1, part.shape[-1])[: len(out)] for part in (wanted, mask))
        slope = (out - wanted) * (mask / mask.sum())
        of_weights, of_biases = [], []
        for depth in reversed(range(len(values))):
            seen, taps = values[depth], _taps(self.sides[depth], inputs.shape[2])
            of_weights.append(np.vstack([seen[tap : tap + len(slope)].T @ slope for tap in taps]))
            of_biases.append(np.ones(len(slope), np.float32) @ slope)
            if depth:
                back = np.zeros_like(seen)
                for tap, kernel in zip(taps, np.split(self.weights[depth], len(taps)), strict=True):
                    _add_product(back[tap : tap + len(slope)], slope, kernel.T)
                slope = np.multiply(back, seen > 0, out=back)
        return of_weights[::-1] + of_biases[::-1]


def _taps(side: int, width: int) -> list[int]:
    return [y * width + x for y in range(side) for x in range(side)]


def _add_product(out: np.ndarray, left: np.ndarray, right: np.ndarray) -> None:
    """out += left · right, without a temporary. BLAS sees the transposes, which suit its order."""
    sgemm(1, right.T, left.T, 1, out.T, overwrite_c=True)
