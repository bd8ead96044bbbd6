"""The promise that a file was encoded under, and whether other options would keep it."""

import json
import math
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from typing import Any

from tcodec.archive.images import Fidelity
from tcodec.dictionary import Dictionary
from tcodec.errors import OptionError
from tcodec.pipeline.options import DEFAULT_QUALITY, EncodeOptions

_GOALS = ("lossless", "max_error", "psnr", "quality", "max_bytes")
# A PSNR is recorded to a hundredth of a decibel.
PSNR_TOLERANCE = 0.006


def recorded(options: EncodeOptions) -> str:
    """The options that bear on a file's bytes, as JSON. A dictionary stands there by its ID."""
    values = {field.name: getattr(options, field.name) for field in fields(options)}
    del values["threads"]
    dictionary = options.dictionary
    values["dictionary"] = dictionary.id.hex() if isinstance(dictionary, Dictionary) else None
    if options.psnr == math.inf:  # which JSON cannot hold
        values |= {"psnr": None, "lossless": True}
    given = {name: value for name, value in values.items() if _is_given(value)}
    if not given.keys() & set(_GOALS):
        given["quality"] = DEFAULT_QUALITY
    for name, value in given.items():
        if isinstance(value, float) and value.is_integer():
            given[name] = int(value)
    return json.dumps(given, sort_keys=True, separators=(",", ":"))


def _is_given(value: object) -> bool:
    return value is not None and value is not False


@dataclass(frozen=True)
class Promise:
    """For each goal but `max_error`, a higher `amount` is the stronger promise."""

    goal: str
    amount: float = 0
    alpha_quality: float | None = None
    strip: bool = False

    @property
    def is_exact(self) -> bool:
        return self.goal == "lossless" or (self.goal == "max_error" and not self.amount)

    def weakens(self, old: "Promise") -> bool | None:
        """Whether this is in any way less than `old`. None if only the result can tell."""
        alpha, old_alpha = (
            math.inf if promise.alpha_quality is None else promise.alpha_quality
            for promise in (self, old)
        )
        if self.strip > old.strip or alpha < old_alpha:
            return True
        if self.is_exact or old.is_exact:
            return not self.is_exact
        if old.goal == "max_error":
            return self.goal != "max_error" or self.amount > old.amount
        return self.amount < old.amount if self.goal == old.goal else None

    def broken_by(self, found: Fidelity) -> str:
        """How a file falls short of this promise, as a sentence; empty if it does not."""
        if found.mismatch:
            return found.mismatch
        if self.is_exact and not found.exact_indices:
            return "It should be exact, and lacks the indices into the palette."
        if self.is_exact and found.psnr != math.inf:
            return f"It should be exact, and its samples differ by up to {found.max_error:g}."
        if self.goal == "max_error":
            if not found.max_error <= self.amount:
                return f"Its samples differ by up to {found.max_error:g}, not {self.amount:g}."
        elif self.alpha_quality is None and not found.exact_alpha:
            return "Its alpha should be exact, and is not."
        if self.goal == "psnr" and found.psnr < self.amount - PSNR_TOLERANCE:
            return f"Its PSNR is {found.psnr:.2f} dB, not {self.amount:g}."
        return ""

    def applied_to(self, options: EncodeOptions) -> EncodeOptions:
        """`options`, with this promise in the place of their own."""
        changes: dict[str, Any] = dict.fromkeys(_GOALS)
        changes["lossless"] = False
        changes[self.goal] = self.goal == "lossless" or self.amount
        return replace(options, **changes, alpha_quality=self.alpha_quality, strip=self.strip)

    def __str__(self) -> str:
        """As the command's options."""
        words = [f"--{self.goal.replace('_', '-')}"]
        words += [str(self.amount)] * (self.goal != "lossless")
        words += [f"--alpha-quality {self.alpha_quality}"] * (self.alpha_quality is not None)
        return " ".join(words + ["--strip"] * self.strip)


EXACT = Promise("lossless")


@lru_cache(maxsize=64)
def promise_of(options: str) -> Promise | None:
    """None for options that are unknown, or that make no sense."""
    try:
        values = json.loads(options)
        (goal,) = (goal for goal in _GOALS if goal in values)
        promise = Promise(goal, values[goal], values.get("alpha_quality"), "strip" in values)
        promise.applied_to(EncodeOptions())
    except (OptionError, TypeError, ValueError):
        return None
    return promise
