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
    second_tries: int  # of the predictors coded in full, how many also try their second rotation
    least_repeats: float  # look for copies within an image only if this share of its detail repeats
    tracks: int  # exemplars that are followed across a tile
    columns: int  # atoms from which a block's terms are picked; smaller patches have fewer
    least_recipe_bits: float  # look for no new terms where less than this is left to code
    most_atoms: int = 12  # in a mixture
    recipe_share: float = 0.7  # of a new term's bits; later patches inherit it, and repay the rest
    solver: Solver = Solver.MRNSD
    # A 4×4 square's mean squared error, in squared steps, is charged again from this limit on.
    local_limit: float = 0.8
    local_weight: float = 8
    rate_weight: float = 0.33  # λ, in squared steps for each bit


# fmt: off
_FIELDS: dict[str, tuple[Any, ...]] = {
    # effort               1      2      3      4      5      6      7      8      9
    "ranked":         (   32,    64,    64,   128,   128,   128,   128,   256,   256),
    "predictor_bits": (    3,     4,     5,     6,     6,     7,     7,     8,    10),
    "tries":          (    1,     1,     2,     3,     5,     6,     8,    11,    16),
    "margin":         (  0.1,   0.2,   0.3,  0.45,   0.7,   0.9,   1.2,   1.5,     2),
    "basis_margin":   (  0.6,   1.2,   1.5,     2,   2.5,     3,     4,     6,    12),
    "bank_tries":     (    1,     1,     1,     1,     2,     3,     4,     5,     8),
    "bank_limit":     (   60,    60,    60,    60,    70,    80,    90,   100,   120),
    "bank_bits":      (    0,     0,   0.5,     1,     2,   2.5,     3,     4,     6),
    "mrnsd_steps":    (    4,     4,     4,     4,     4,     4,     5,     5,     6),
    "split_bits":     (  0.5,     2,     3,   4.5,     6,     7,     8,     9,    12),
    "whole_bits":     (    1,   1.5,     2,     3,     4,     5,     6,     8,    12),
    "cheap_bits":     (   45,    40,    35,    30,    25,    22,    20,    18,    15),
    "patch_bits":     (    4,     3,     2,     2,     2,   1.5,     1,   0.5,     0),
    "filter_gain":    ( 0.02, 0.015,  0.01,  0.01,  0.01, 0.007, 0.005, 0.002,     0),
    "second_tries":   (    0,     1,     2,     3,     5,     6,     8,    11,    16),
    "least_repeats":  (    1,   0.2,   0.2,  0.15,  0.15,   0.1,  0.05,  0.02,     0),
    "tracks":         (    4,     8,    12,    16,    24,    24,    32,    40,    48),
    "columns":        (    4,     6,    10,    14,    18,    20,    24,    28,    28),
    "least_recipe_bits": (40,    25,    16,    12,    10,     8,     6,     5,     4),
}
# fmt: on
EFFORTS = {
    effort: Effort(**{name: values[effort - 1] for name, values in _FIELDS.items()})
    for effort in range(1, 10)
}
