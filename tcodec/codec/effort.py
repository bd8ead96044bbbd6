"""How hard the patch encoder searches at each effort."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Effort:
    """The search's limits. Costs are in squared steps, and improbability in bits."""

    ranked: int = 128  # leading coefficients by which predictors are ranked
    predictor_bits: float = 6  # rank no predictor this much less likely than the likeliest
    tries: int = 3  # predictors that are coded in full
    margin: float = 0.5  # try none whose rough cost is this many square roots behind the best's
    bank_tries: int = 2  # of those, how many are also coded with the tensor banks
    bank_limit: int = 150  # a patch that takes more bits than this is too busy for them
    bank_bits: float = 1.5  # try no bank this much less likely than the likeliest
    mrnsd_steps: int = 4  # on each working set; 0 is plain matching pursuit
    split_bits: float = 6  # quarters that are less likely than this are not tried
    patch_bits: float = 1  # added to each patch, since fewer of them decode faster
    rate_weight: float = 0.29  # λ
    tensor_bonus: float = 0  # bits that training lends to banks which have yet to learn


EFFORTS = {level: Effort() for level in range(1, 10)}
