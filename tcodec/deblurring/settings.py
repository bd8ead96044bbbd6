"""The options of one deblurring, checked once."""

import math
import os
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal, TypeAlias, get_args

from tcodec.deblurring.blur import Boundary
from tcodec.deblurring.printed import Objective, Regulariser
from tcodec.dictionary import Dictionary
from tcodec.errors import OptionError

Method = Literal["splitting", "printed"]
DictionarySpec: TypeAlias = str | os.PathLike[str] | Dictionary

DEFAULT_DICTIONARY = "admm16"
# λ² multiplies squared differences, of which the patch-jump regulariser has far fewer.
DEFAULT_WEIGHTS = {"none": 0.0, "gradient": 0.05, "patch-jump": 0.2}


@dataclass(frozen=True)
class DeblurSettings:
    """The keywords of `deblur`, which describes them."""

    method: Method = "splitting"
    dictionaries: tuple[DictionarySpec, ...] = (DEFAULT_DICTIONARY,)
    boundary: Boundary = "unknown"
    noise: float | None = None
    iterations: int | None = None
    precondition: bool = False
    regulariser: Regulariser = "none"
    weight: float | None = None

    def __post_init__(self) -> None:
        for name, kind in ("method", Method), ("boundary", Boundary), ("regulariser", Regulariser):
            if getattr(self, name) not in get_args(kind):
                choices = " or ".join(get_args(kind))
                raise OptionError(f"The {name} is {getattr(self, name)!r}. Choose {choices}.")
        if not self.dictionaries:
            raise OptionError(f"No dictionary is named. Give one, such as {DEFAULT_DICTIONARY}.")
        for name, value in ("noise", self.noise), ("weight", self.weight):
            if value is not None and not (isinstance(value, Real) and 0 <= value < math.inf):
                raise OptionError(f"The {name} is {value!r}. Give a number, 0 or more.")
        count = self.iterations
        if count is not None and not (isinstance(count, Integral) and count >= 1):
            raise OptionError(f"The number of iterations is {count!r}. Give 1 or more.")
        if self.weight is not None and self.regulariser == "none":
            raise OptionError("A weight needs a regulariser. Choose gradient or patch-jump.")
        if self.method != "printed" and self.objective != Objective():
            raise OptionError(
                "The preconditioner and the regularisers belong to the method `printed`. "
                "Choose it, or leave them out."
            )

    @property
    def objective(self) -> Objective:
        weight = DEFAULT_WEIGHTS[self.regulariser] if self.weight is None else self.weight
        return Objective(bool(self.precondition), self.regulariser, float(weight))
