"""From a collection to a dictionary: choosing exemplars, training, and fitting the size."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np

from tcodec.dictionary import Dictionary, bundled_base, resolve
from tcodec.errors import OptionError
from tcodec.methods.mixtures.exemplars import without_exemplars
from tcodec.methods.patches.model import check_model
from tcodec.training import sizing
from tcodec.training.collection import Collection
from tcodec.training.format import Arrays
from tcodec.training.learner import Plan
from tcodec.training.library import SECONDS_PER_STORED_PIXEL, Library, gather_candidates
from tcodec.training.run import Budget, Run
from tcodec.training.seed import seed_arrays
from tcodec.training.selection import SECONDS_PER_CODED_PIXEL, Selector
from tcodec.training.upgrade import to_mixtures, widened

DEFAULT_SIZE = 8_000_000
LEAST_SIZE = 10_000
# What all the weights' differences from the base take, about, and what a whole dictionary does.
_FULL_WEIGHTS, _WEIGHTS_WITHOUT_BASE = 1_200_000, 2_500_000
_WEIGHTS_SHARE = 0.6  # of a small size, if there are exemplars too
_DESCRIPTION_BYTES = 600  # the name, the notes, and the exemplars' entries in the table of arrays
# Mixtures take decoding time. Where exemplars save less than this share, that time goes to a wider
# context network and a filter that is not pruned instead.
_GAIN_WORTH_THE_TIME, _WIDE_HIDDEN = 0.08, 64
PRUNED_FILTER_DENSITY = 0.36  # costs 0.04 dB, and saves a tenth of the decoding time
# Shares of the minutes.
_CHOOSING, _REFINING, _MOST_STORING = 0.12, 0.07, 0.15
_PIXELS_PER_STEP = 150_000  # for choosing and for refining, in a run that is not timed


@dataclass(frozen=True)
class Contents:
    """What a trained dictionary may hold."""

    size: int = DEFAULT_SIZE
    exemplars: bool = True

    def __post_init__(self) -> None:
        if not isinstance(self.size, Integral) or self.size < LEAST_SIZE:
            raise OptionError(
                f"The size is {self.size!r}. Give a whole number of bytes, from {LEAST_SIZE:,} up."
            )


class Adaptation:
    """Without a `start`, it trains from nothing, for photographs in general."""

    def __init__(self, start: Dictionary | None, contents: Contents, budget: Budget) -> None:
        self.contents, self.budget, self.general = contents, budget, start is None
        self.arrays = starting_arrays(start, np.random.default_rng(budget.seed))
        self.base = (bundled_base(start) or resolve("photo")) if start else None
        # Zstandard adds 3 bytes to each 128 KiB of exemplars, which counts in a large file.
        self.room = contents.size - max(_DESCRIPTION_BYTES, contents.size // 14_000)
        has_base = self.base is not None and self.base.kind == "mixtures"
        if not has_base and contents.size < _WEIGHTS_WITHOUT_BASE:
            raise OptionError(
                f"A dictionary that does not start from photo takes about "
                f"{_WEIGHTS_WITHOUT_BASE:,} bytes. Allow that many, or start from photo."
            )
        self.weights_room = _FULL_WEIGHTS if has_base else _WEIGHTS_WITHOUT_BASE
        if has_base:
            self.weights_room = min(self.weights_room, int(_WEIGHTS_SHARE * self.room))

    def run_for(self, collection: Collection) -> Run:
        members = collection.members
        plan = Plan(
            cautious=not self.general,
            compact=self.room < _FULL_WEIGHTS,
            joint_alpha=2 * sum(member.layout.alpha for member in members) > len(members),
            filter_density=PRUNED_FILTER_DENSITY,
        )
        return Run(collection, self.arrays, plan, self.budget)

    def finish(
        self,
        run: Run,
        threads: int,
        deadline: float,
        reserve: float,
        advance: Callable[[float], object],
    ) -> Arrays:
        """The dictionary's arrays. It leaves `reserve` seconds of work before the deadline, which
        is a value of `time.monotonic()`."""
        began = time.monotonic()
        library, gain = self._choose(run, threads)
        if not self.general and gain < _GAIN_WORTH_THE_TIME:
            run.plan = replace(run.plan, filter_density=1)
            if not run.plan.compact:
                run.arrays = widened(run.arrays, _WIDE_HIDDEN, np.random.default_rng(0))
        spare = reserve
        if library and not self.budget.steps:
            # Choosing has shown whether this machine is slower than the constants assume.
            slowness = max(1, (time.monotonic() - began) / (_CHOOSING * self.budget.seconds))
            spare += _REFINING * self.budget.seconds
            spare = slowness * (spare + library.pixels * SECONDS_PER_STORED_PIXEL / threads)
        left = deadline - time.monotonic()
        run.train(
            library, threads, max(left - spare, left / 4) if left < math.inf else left, advance
        )

        room = self.room - sum(library.sizes) if library else self.room
        weights = sizing.fitted(run.arrays, self.base, int(max(room, self.weights_room)))
        if (room := self.room - sizing.file_size(weights, self.base)) < 0:
            raise OptionError(
                f"The dictionary needs {self.contents.size - room:,} bytes. Allow that many, and "
                "run the same training again."
            )
        if not library:
            return weights
        if deadline - time.monotonic() >= spare / 2:  # otherwise the machine has slowed down
            library = self._selector(run, weights, _REFINING, threads).refine(library)
        exemplars = library.stored(weights, threads)
        return sizing.with_exemplars(weights, exemplars, library.basis, self.base, self.room)

    def _choose(self, run: Run, threads: int) -> tuple[Library | None, float]:
        if self.general or not self.contents.exemplars:
            return None, 0
        selector = self._selector(run, self.arrays, _CHOOSING, threads)
        most_pixels = _MOST_STORING * self.budget.seconds * threads / SECONDS_PER_STORED_PIXEL
        candidates = gather_candidates(
            run.collection.members, selector.dictionary, self.room - self.weights_room, most_pixels
        )
        return selector.choose(candidates) if candidates else (None, 0)

    def _selector(self, run: Run, weights: Arrays, share: float, threads: int) -> Selector:
        pixels = share * self.budget.seconds * threads / SECONDS_PER_CODED_PIXEL
        if math.isinf(pixels):
            pixels = _PIXELS_PER_STEP * (self.budget.steps or 1)
        return Selector(run.collection, Dictionary("mixtures", weights), pixels, threads)


def starting_arrays(start: Dictionary | None, random: np.random.Generator) -> Arrays:
    """The weights of `start` in the form that training takes. Its exemplars are left behind."""
    if start is None:
        return seed_arrays(random)
    if start.kind == "grid":
        raise OptionError(f"{start.label} is an ADMM dictionary. Start from another.")
    check_model(start)
    arrays = {n: a for n, a in without_exemplars(start.arrays).items() if "lossless/" not in n}
    return to_mixtures(arrays) if start.kind == "patches" else arrays
