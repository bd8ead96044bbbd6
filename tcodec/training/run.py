"""A training run: rounds until the steps or the minutes are spent, with a checkpoint after each."""

import hashlib
import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import cycle
from numbers import Integral, Real

import numpy as np
from threadpoolctl import threadpool_limits

from tcodec.dictionary import Dictionary, from_bytes, registering, registry, to_bytes
from tcodec.errors import DictionaryError, OptionError
from tcodec.files import write_atomically
from tcodec.methods.patches.tile import References
from tcodec.training.collection import Collection, Member
from tcodec.training.examples import draw_example
from tcodec.training.format import Arrays
from tcodec.training.general import draw_general_example, draw_unlike_example
from tcodec.training.learner import Learner, Plan, Stage
from tcodec.training.library import Library
from tcodec.training.trace import Example

_DEFAULT_MINUTES = 5
_ROUND_PIXELS = 5_000_000
_PASSES_PER_ROUND = 2  # at most, over a small collection
_ROUND_PIXELS_PER_MINUTE = 600_000  # short runs take smaller rounds, so as to have enough of them
_UNLIKE_SHARE, _UNLIKE_PIXELS = 0.08, 128 * 128
_LEAST_EXAMPLE_PIXELS = 1024  # what a tiny image counts for, since each costs a whole block


@dataclass(frozen=True)
class Budget:
    """How long to train: `steps` rounds, which is repeatable, or for `minutes`."""

    minutes: float | None = None
    steps: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        minutes, steps, seed = self.minutes, self.steps, self.seed
        if minutes is not None and steps is not None:
            raise OptionError("Give either minutes or steps, not both.")
        if minutes is not None and not (isinstance(minutes, Real) and 0 < minutes < math.inf):
            raise OptionError(f"The time limit is {minutes!r} minutes. Give a number above 0.")
        if steps is not None and not (isinstance(steps, Integral) and steps > 0):
            raise OptionError(f"The number of steps is {steps!r}. Give a whole number above 0.")
        if not (isinstance(seed, Integral) and seed >= 0):
            raise OptionError(f"The seed is {seed!r}. Give a whole number from 0.")

    @property
    def seconds(self) -> float:
        return math.inf if self.steps else 60 * (self.minutes or _DEFAULT_MINUTES)


class Run:
    """A plan that is not cautious trains for photographs in general."""

    def __init__(self, collection: Collection, arrays: Arrays, plan: Plan, budget: Budget) -> None:
        self.collection, self.plan, self.budget = collection, plan, budget
        start = Dictionary("mixtures", arrays).digest
        key = hashlib.sha256(repr((collection.digest(), start, plan, budget)).encode())
        self._claim = ExitStack()  # keeps a second training from taking the same checkpoint
        self.checkpoint = self._claim.enter_context(registering.checkpoint(key.hexdigest()[:16]))
        self.rounds, self.seconds = 0, 0.0
        try:
            saved = from_bytes(self.checkpoint.read_bytes())
            self.rounds, self.seconds = int(saved.notes["rounds"]), float(saved.notes["seconds"])
            self.arrays = dict(saved.arrays)
        except (OSError, KeyError, ValueError):
            self.arrays = arrays
            self._save()  # a registry that cannot be written should fail now, not at the end

    def __enter__(self) -> "Run":
        return self

    def __exit__(self, failure: type | None, *_: object) -> None:
        """Deletes the checkpoint unless something failed, so leave only once the result is safe."""
        if failure is None:
            self.checkpoint.unlink(missing_ok=True)
        self._claim.close()

    def train(
        self,
        library: Library | None,
        threads: int,
        allowed: float,
        advance: Callable[[float], object],
    ) -> None:
        """The rounds, resumed ones too, take `allowed` seconds. `advance` gets shares of them."""
        members, learner = self.collection.members, Learner(self.arrays, self.plan)
        pixels = min(
            _ROUND_PIXELS,
            _PASSES_PER_ROUND * sum(member.area for member in members),
            _ROUND_PIXELS_PER_MINUTE * max(allowed, 0) / 60,
        )
        random = np.random.default_rng([self.budget.seed, self.rounds])
        source = cycle([members[i] for i in random.permutation(len(members))])
        shown, began = 0.0, time.monotonic() - self.seconds
        with threadpool_limits(1):
            while (progress := self._progress(allowed)) < 1:
                advance(progress - shown)
                shown = progress
                examples = draw_examples(source, pixels, not self.plan.cautious, library, random)
                learner.run_round(examples, Stage(progress), random, threads)
                self.arrays = learner.arrays()
                self.rounds += 1
                self.seconds = time.monotonic() - began
                self._save()

    def _progress(self, allowed: float) -> float:
        if self.budget.steps:
            return self.rounds / self.budget.steps
        fits = self.seconds + self.seconds / max(1, self.rounds) <= allowed
        return self.seconds / allowed if fits and allowed > 0 else 1

    def _save(self) -> None:
        notes = {"rounds": str(self.rounds), "seconds": str(self.seconds)}
        try:
            write_atomically(
                self.checkpoint, to_bytes(Dictionary("mixtures", self.arrays, notes=notes))
            )
        except OSError as error:
            raise DictionaryError(
                f"Cannot write to the registry {registry.folders()[0]}: {error.strerror}. "
                "Put a folder that you can write to first in TCODEC_REGISTRY."
            ) from error


def draw_examples(
    source: Iterator[Member],
    pixels: float,
    general: bool,
    library: Library | None,
    random: np.random.Generator,
) -> list[Example]:
    examples = []
    unlike = 0 if general else _UNLIKE_SHARE * pixels
    while random.random() * _UNLIKE_PIXELS < unlike:
        references = References(True, library.holder) if library else References()
        examples.append(draw_unlike_example(references, random))
        unlike -= _UNLIKE_PIXELS
    while pixels > 0:
        member = next(source)
        if general:
            examples.append(draw_general_example(member.pixels, member.layout, random))
        else:
            examples.append(draw_example(member, library, random))
        pixels -= max(_LEAST_EXAMPLE_PIXELS, examples[-1].pixels)
    return examples
