"""Valid dictionaries of kind "mixtures", with random sizes and weights."""

from collections.abc import Sequence

import numpy as np
from random_dictionary import (
    LAST_TOKENS,
    Arrays,
    Weights,
    filter_arrays,
    into,
    level_arrays,
    size_arrays,
)

DENSE_KINDS = ("separable", "rotated", "spatial", "second_rotated")
BIAS_HEADS = {"origin": 7, "weight": 16, "gain": 16, "own": 16, "recent": 32}
BIAS_HEADS |= {"own_nudge": 25, "recent_nudge": 25}


def random_mixtures(
    seed: int, extreme: float = 0, filters: Sequence[int] = (1, 2, 3, 4), period: int = 31
) -> Arrays:
    """The arguments are those of `random_arrays`. It has no exemplars.

    Below seed 3, every folder has all five kinds.
    """
    weights = Weights(seed, extreme, period)
    arrays = level_arrays(weights)
    for index, side in enumerate(LAST_TOKENS):
        for mixed in (False, True):
            hidden = 32 * (1 + (seed + index + mixed) % 4)
            kinds = 5 if seed < 3 else 3 + (seed + index + 2 * mixed) % 3
            own = size_arrays(weights, side, kinds, DENSE_KINDS[: kinds - 1], hidden, features=40)
            if kinds == 5:
                own["second_rotations"] = -own["rotations"][::-1, ::-1]
            if mixed:
                del own["split"]
            else:
                own |= into("recipe", _recipe_heads(weights, hidden))
            arrays |= into(f"{'mixed/' * mixed}{side}x{side}", own)
    return arrays | filter_arrays(weights, filters)


def _recipe_heads(weights: Weights, hidden: int) -> Arrays:
    """Far references and long shifts are the less likely, so that most atoms show something."""
    heads = {"base": weights.head(7, 0, hidden)}
    heads |= {name: weights.head(9, 20, hidden) for name in ("changes", "new_changes")}
    heads |= {name: weights.head(symbols, 0, 0) for name, symbols in BIAS_HEADS.items()}
    for name in "across", "down", "copy_across", "copy_down":
        heads[name] = weights.head(31, 25, 0)
    heads["reference"] = weights.head(24, 45, 0)
    heads["reference"][0] += np.int16(300)
    return heads
