"""How hard the patch encoder searches at each effort."""

from typing import NamedTuple


class Effort(NamedTuple):
    """The search's limits. How much less likely one choice is than another is given in bits."""

    ranked: int  # leading coefficients by which predictors are ranked
    predictor_bits: float  # rank no predictor this much less likely than the likeliest
    tries: int  # predictors that are coded in full
    margin: float  # try none whose rough cost is this many square roots behind the best's
    bank_tries: int  # of those, how many are also coded with the tensor banks
    bank_limit: int  # a patch that takes more bits than this is too busy for them
    bank_bits: float  # try no bank this much less likely than the likeliest
    mrnsd_steps: int  # on each working set; 0 is plain matching pursuit
    split_bits: float  # try no quarters this much less likely than the whole patch
    whole_bits: float  # nor the reverse
    cheap_bits: float  # do not split a patch whose cost is worth fewer bits than this
    patch_bits: float  # added to each patch, since fewer decode faster; 2 costs 1% in bytes
    filter_gain: float  # the filter takes time to decode, so it must remove this share of the error
    rate_weight: float = 0.33  # λ, in squared steps for each bit
    tensor_bonus: float = 0  # bits that training lends to banks which have yet to learn


# fmt: off
EFFORTS = {
    #         predictors           banks             splits         decoding time
    1: Effort(32,   3,  1, 0.1,    1,  60,   0, 4,   0.5,   1, 45,   4,   0.02),
    2: Effort(64,   4,  1, 0.2,    1,  60,   0, 4,     2, 1.5, 40,   3,   0.015),
    3: Effort(64,   5,  2, 0.3,    1,  60, 0.5, 4,     3,   2, 35,   2,   0.01),
    4: Effort(128,  6,  3, 0.45,   1,  60,   1, 4,   4.5,   3, 30,   2,   0.01),
    5: Effort(128,  6,  5, 0.7,    2,  70,   2, 4,     6,   4, 25,   2,   0.01),
    6: Effort(128,  7,  6, 0.9,    3,  80, 2.5, 4,     7,   5, 22,   1.5, 0.007),
    7: Effort(128,  7,  8, 1.2,    4,  90,   3, 5,     8,   6, 20,   1,   0.005),
    8: Effort(256,  8, 11, 1.5,    5, 100,   4, 5,     9,   8, 18,   0.5, 0.002),
    9: Effort(256, 10, 16, 2,      8, 120,   6, 6,    12,  12, 15,   0,   0),
}
# fmt: on
