"""The heads that code a mixture's recipe: their starting values, and those fitted by counting."""

import numpy as np

from tcodec.training.format import (
    COUNTED_RECIPE_HEADS,
    LOGIT_ONE,
    RECIPE_HEADS,
    Arrays,
    from_fixed,
    to_fixed,
)
from tcodec.training.trace import Records

_PRIOR_COUNT = 60  # the symbols that a head's starting odds count for
_FLOOR = 0.03  # this share of the odds is spread evenly, so that no symbol goes out of reach


def starting_heads(hidden: int) -> Arrays:
    nudges = np.abs(np.arange(25) // 5 - 2) + np.abs(np.arange(25) % 5 - 2)
    lengths = (np.arange(31) + 1) // 2
    shifts = -0.8 * np.maximum(lengths - 8, 0)
    logits = {
        "base": np.array([2, 0, -1, 2, 1, 0, -1]),
        "changes": np.array([3, -1, 1, 0.5, 0, -1, -2, -3, -3]),
        "new_changes": np.array([2, 0, 1, 1, 0.5, 0, -1, -2, -2]),
        "origin": np.array([1.5, 2, 0, 0, 0, -1, -2]),
        "weight": np.array([-3, -2, -1, -1, -2, -1, 0, 1, 1, 1, 1, 0.5, 0, -0.5, -1, -1]),
        "gain": -np.minimum(np.abs(np.arange(16) - 7) * 1.2, 6),
        "own": -np.log2(np.arange(16) + 1),
        "recent": -0.7 * np.log2(np.arange(32) + 1),
        "own_nudge": -1.5 * nudges,
        "recent_nudge": -2.0 * np.minimum(nudges, 3) + (nudges == 0),
        "reference": -0.4 * np.maximum(np.arange(24) - 16, 0) + 2.0 * (np.arange(24) == 0),
        "across": shifts + (lengths < 3),
        "down": shifts + (lengths < 3),
        "copy_across": shifts + (lengths == 0),
        "copy_down": shifts + 2 * (lengths == 0) - 4 * (np.arange(31) % 2),
    }
    return {
        name: np.pad(
            to_fixed(logits[name], LOGIT_ONE)[:, None],
            ((0, 0), (0 if name in COUNTED_RECIPE_HEADS else hidden, 0)),
        )
        for name in RECIPE_HEADS
    }


class CountedHeads:
    """The heads that do not read the context network."""

    def __init__(self, arrays: Arrays) -> None:
        self.start = {name: arrays[name] for name in COUNTED_RECIPE_HEADS}
        self.counts = {name: np.zeros(len(head)) for name, head in self.start.items()}

    def arrays(self) -> Arrays:
        arrays = dict(self.start)
        for name, counts in self.counts.items():
            if counts.any():
                prior = np.exp2(from_fixed(self.start[name][:, 0], LOGIT_ONE))
                odds = counts + _PRIOR_COUNT * prior / prior.sum()
                arrays[name] = to_fixed(np.log2(odds / odds.mean() + _FLOOR), LOGIT_ONE)[:, None]
        return arrays

    def update(self, records: Records, memory: float) -> None:
        for name, counts in self.counts.items():
            symbols = records.symbols[records.heads == 1 + RECIPE_HEADS.index(name)]
            counts *= memory
            counts += np.bincount(symbols, minlength=len(counts))
