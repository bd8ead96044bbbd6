"""How hard the patch encoder searches at each effort."""

from enum import IntEnum
from typing import Any, NamedTuple


class Solver(IntEnum):
    """How a mixture's weights are fitted. The last two are controls, for the benchmarks."""

    MRNSD = 0
    MATCHING_PURSUIT = 1
    EXACT = 2


class Effort(NamedTuple):
    """The search's limits. How much less likely one choice is than another is given in bits."""

    ranked: int  # leading coefficients by which predictors are ranked
    predictor_bits: float  # rank no predictor this much less likely than the likeliest
    tries: int  # predictors that are coded in full
    margin: float  # try none whose rough cost is this many square roots behind the best's
    basis_margin: float  # the trellis skips a basis whose rough cost is this far behind the best's
    split_bits: float  # try no quarters this much less likely than the whole patch
    whole_bits: float  # nor the reverse
    cheap_bits: float  # do not split a patch whose cost is worth fewer bits than this
    patch_bits: float  # added to each patch, since fewer decode faster; 2 costs 1% in bytes
    filter_gain: float  # the filter takes time to decode, so it must remove this share of the error
    # For method 0's tensor banks.
    bank_tries: int  # of the predictors coded in full, how many are also coded with the banks
    bank_limit: int  # a patch that takes more bits than this is too busy for them
    bank_bits: float  # try no bank this much less likely than the likeliest
    mrnsd_steps: int  # on each working set
    # For method 4.
    least_repeats: float  # look for copies within an image only if this share of its detail repeats
    tracks: int  # exemplars that are followed across a tile
    columns: int  # atoms from which a block's terms are picked; smaller patches have fewer
    least_recipe_bits: float  # look for no new terms where less than this is left to code
    # A patch is coded in full with its mixture if the rough cost is under the first share of that
    # without, and also without it if the cost is over the second.
    mixed_bar: float = 0.9
    unmixed_bar: float = 0.55
    most_atoms: int = 12  # in a mixture
    recipe_share: float = 0.85  # of a new term's bits; later patches inherit it, and repay the rest
    solver: Solver = Solver.MRNSD
    # A 4×4 square's mean squared error, in squared steps, is charged again from this limit on.
    local_limit: float = 0.58
    local_weight: float = 12
    rate_weight: float = 0.33  # λ, in squared steps for each bit


# fmt: off
_FIELDS: dict[str, tuple[Any, ...]] = {
    # effort               1      2      3      4      5      6      7      8      9
    "ranked":         (   32,    64,    64,   128,   128,   128,   128,   256,   256),
    "predictor_bits": (    3,     4,     5,     6,     6,     7,     7,     8,    10),
    "tries":          (    1,     1,     2,     3,     5,     6,     8,    11,    16),
    "margin":         (  0.1,   0.2,   0.3,  0.45,   0.7,   0.9,   1.2,   1.5,     2),
    "basis_margin":   (  0.6,   1.2,   1.8,   2.7,   4.2,   5.4,   7.2,     9,    12),
    "bank_tries":     (    1,     1,     1,     1,     2,     3,     4,     5,     8),
    "bank_limit":     (   60,    60,    60,    60,    70,    80,    90,   100,   120),
    "bank_bits":      (    0,     0,   0.5,     1,     2,   2.5,     3,     4,     6),
    "mrnsd_steps":    (    4,     4,     4,     4,     4,     4,     5,     5,     6),
    "split_bits":     (  0.5,     2,     3,   4.5,     6,     7,     8,     9,    12),
    "whole_bits":     (    1,   1.5,     2,     3,     4,     5,     6,     8,    12),
    "cheap_bits":     (   45,    40,    35,    30,    25,    22,    20,    18,    15),
    "patch_bits":     (    4,     3,     2,     2,     2,   1.5,     1,   0.5,     0),
    "filter_gain":    ( 0.02, 0.015,  0.01,  0.01,  0.01, 0.007, 0.005, 0.002,     0),
    "least_repeats":  (    1,  0.12,   0.1,  0.08,  0.08,  0.06,  0.04,  0.02,     0),
    "tracks":         (    4,     8,    12,    16,    20,    24,    32,    40,    48),
    "columns":        (    4,     6,     8,    11,    14,    18,    24,    28,    28),
    "least_recipe_bits": (40,    30,    22,    18,    14,    10,     7,     5,     4),
}
# Method 4 has no banks, and spends their time on more predictors.
_METHOD_4_FIELDS = _FIELDS | {
    "tries":          (    1,     2,     3,     5,     8,    10,    12,    15,    20),
    "margin":         (  0.1,   0.3,  0.45,   0.7,   1.1,   1.3,   1.5,   1.8,   2.2),
    "basis_margin":   (  0.6,   1.2,   1.8,   2.5,     3,     4,     6,     9,    12),
}
# fmt: on


def _efforts(fields: dict[str, tuple[Any, ...]]) -> dict[int, Effort]:
    return {
        effort: Effort(**{name: values[effort - 1] for name, values in fields.items()})
        for effort in range(1, 10)
    }


METHOD_0_EFFORTS, EFFORTS = _efforts(_FIELDS), _efforts(_METHOD_4_FIELDS)
