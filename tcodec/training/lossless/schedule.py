"""Shares a training run's time, or its steps, among its stages."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

Item = TypeVar("Item")


@dataclass(frozen=True)
class Stage:
    """It ends when `time.monotonic()` reaches `deadline`, which is infinite with `steps`."""

    deadline: float
    steps: int | None

    def share(self, share: float) -> "Stage":
        """A stage that starts now, and has a share of the time that is left."""
        now = time.monotonic()
        return Stage(now + share * (self.deadline - now), self.steps)

    def within(self, items: Iterable[Item]) -> Iterator[Item]:
        """The first item, and as many more as there is time for."""
        for item in items:
            yield item
            if time.monotonic() > self.deadline:
                return

    def progress(self, most_updates: int, updates_a_step: int) -> Callable[[int], float]:
        """Gives the share of the stage that is done, from the number of updates made since now."""
        began = time.monotonic()
        updates = min(most_updates, updates_a_step * (self.steps or math.inf))
        seconds = max(self.deadline - began, 1e-3)
        return lambda made: max(made / updates, (time.monotonic() - began) / seconds)
