"""Valid patch dictionaries of random sizes and weights, which no training would give."""

from collections.abc import Sequence
from functools import partial

import numpy as np

Arrays = dict[str, np.ndarray]

LAST_TOKENS = {4: 8, 8: 12, 16: 16, 32: 20}
# Each bank's tube, and whether it is anchored. The patch sizes start at different places.
FORMS = [(0, 0), (1, 0), (2, 1), (1, 1), (2, 0), (0, 1)]


class Weights:
    """A source of arrays. A share of them is `extreme`: it spans its type's whole range."""

    def __init__(self, seed: int, extreme: float, period: int) -> None:
        self.random, self.extreme, self.period = np.random.default_rng(seed), extreme, period

    def pick(self, choices: Sequence[int]) -> int:
        return int(self.random.choice(choices))

    def wild(self) -> bool:
        return self.random.random() < self.extreme

    def noise(self, spread: int, *shape: int, dtype: type = np.int16) -> np.ndarray:
        """Values repeat, so that the dictionary's file is small."""
        if self.wild():
            limits = np.iinfo(dtype)
            values = self.random.integers(2 * limits.min, 2 * limits.max, self.period)
            values = values.clip(limits.min, limits.max)
        else:
            values = self.random.integers(-spread, spread + 1, self.period)
        return np.resize(values, shape).astype(dtype)

    def head(self, symbols: int, fall: int = 0, hidden: int = 32) -> np.ndarray:
        """Each symbol is `fall` 256ths of a bit less likely than the one before."""
        head = self.noise(20, symbols, hidden + 1)
        head[:, -1] = self.noise(100, symbols) - fall * np.arange(symbols, dtype=np.int16)
        return head


def random_arrays(
    seed: int,
    extreme: float = 0,
    banks: int = 4,
    filters: Sequence[int] = (1, 2, 3, 4),
    period: int = 61,
) -> Arrays:
    """`filters` are numbers of planes. With `extreme` at 0 the dictionary can code a picture."""
    weights = Weights(seed, extreme, period)
    arrays = level_arrays(weights)
    for index, side in enumerate(LAST_TOKENS):
        own = size_arrays(weights, side, 3 + banks, ("separable", "rotated"))
        for bank in range(banks):
            form = FORMS[(seed + index + bank) % len(FORMS)]
            own |= into(f"bank{bank}", _bank(weights, side, *form))
        arrays |= into(f"{side}x{side}", own)
    return arrays | filter_arrays(weights, filters)


def into(folder: str, arrays: Arrays) -> Arrays:
    return {f"{folder}/{name}": array for name, array in arrays.items()}


def level_arrays(weights: Weights) -> Arrays:
    decay = np.linspace(0.1, 0.6, 48)[:, None]
    levels = 30000 * (1 - decay) * decay ** np.arange(16) + abs(weights.noise(40, 3, 48, 16) // 2)
    return {"levels": levels.clip(0, 32767).astype(np.int16)}


def filter_arrays(weights: Weights, filters: Sequence[int]) -> Arrays:
    arrays: Arrays = {}
    for planes in filters:
        arrays |= into(f"filter{planes}", _filter(weights, planes))
    return arrays


def size_arrays(
    weights: Weights,
    side: int,
    kinds: int,
    dense: Sequence[str],
    hidden: int = 32,
    features: int = 32,
) -> Arrays:
    """`dense` names the kinds that have dense coefficients."""
    head = partial(weights.head, hidden=hidden)
    area, edge = side**2, 4 * (2 + side + min(side, 16))
    predictors = weights.pick([1, 3, 9, 20, 32] if side < 16 else [1, 2, 5])
    rank = weights.pick(range(8, 65 if side < 32 else 25, 8))
    mixed = weights.pick(range(8, min(area, 64) + 1, 8))
    wave, place = np.ogrid[:side, :side]
    cosines = np.cos(np.pi * wave * (place + 0.5) / side) * np.sqrt((1 + (wave > 0)) / side)
    basis = np.rint(4096 * cosines).astype(np.int16)
    scan = np.argsort(wave + place, axis=None, kind="stable")
    turn = 1024 * np.roll(np.eye(mixed, dtype=np.int16), 1, 1)
    arrays = {
        "reduce": weights.noise(60, predictors, rank, edge),
        "expand": weights.noise(20, predictors, area, rank, dtype=np.int8),
        "waves": (weights.noise(0, side, side // 2) + basis[:, : side // 2]).clip(-32767),
        "scan": (weights.random.permutation(area) if weights.wild() else scan).astype(np.int16),
        "rotations": weights.noise(3, predictors, mixed, mixed) + turn,
        "input": weights.noise(40, hidden, features),
        "embeddings": weights.noise(40, 175, hidden),
        "split": head(2),
        "gain0": head(23, 10),
        "gain1": head(23, 10),
        "predictor": head(predictors),
        "kind": head(kinds),
    }
    for name in dense:
        arrays[f"{name}/last"] = head(LAST_TOKENS[side], 30)
        arrays[f"{name}/amplitudes"] = head(8)
        arrays[f"{name}/profiles"] = weights.noise(100, area, 8) + np.int16(20)
        arrays[f"{name}/band"] = weights.noise(10, area, 64) + np.int16(10)
    return arrays


def _bank(weights: Weights, side: int, tube: int, anchored: int) -> Arrays:
    shifts = side if tube else 1
    shapes = [
        (atoms, radix)
        for atoms in (8, 16, 24, 32, 48)
        for radix in (8, 16, 24, 32)
        if atoms * shifts % radix == 0 and atoms * shifts <= 32 * radix
    ]
    atoms, radix = shapes[weights.pick(range(len(shapes)))]
    scale = weights.pick([16, 1023] if weights.wild() else range(64, 128))
    return {
        "form": np.array([tube, scale, weights.pick(range(-8, 16)), anchored], np.int16),
        "atoms": weights.noise(1770 // side, atoms, side, side),
        "count": weights.head(weights.pick([1, 6, 16, 19, 32]), 40),
        "atom": weights.head(radix),
        "shifts": weights.noise(300, radix, atoms * shifts // radix),
        "level": weights.head(16, 200),
    }


def _filter(weights: Weights, planes: int) -> Arrays:
    stacks = [(1,), (3,), (2, 2, 1), (3, 1, 2, 2), (3, 3, 3, 2, 3, 3, 2)]
    sides = stacks[weights.pick(range(len(stacks)))]
    arrays, inputs = {}, 6 * planes + 2
    for index, side in enumerate(sides):
        outputs = 4 * planes if index == len(sides) - 1 else weights.pick([4, 8, 12, 20, 24])
        spread = int(3500 / side / inputs**0.5)
        arrays[f"{index}/weights"] = weights.noise(spread, outputs, side, side, inputs)
        arrays[f"{index}/bias"] = weights.noise(50, outputs)
        inputs = outputs
    return arrays
