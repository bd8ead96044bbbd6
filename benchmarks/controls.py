"""Dictionaries with a part taken out or exchanged, and a way to train and measure them alike."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import cycle
from pathlib import Path
from statistics import fmean
from typing import Any
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

from tcodec.dictionary import Dictionary
from tcodec.evaluation.bdrate import RateCurve, bd_rate
from tcodec.evaluation.curves import Ladder, sweep
from tcodec.evaluation.samples import Sample
from tcodec.evaluation.subject import Subject
from tcodec.files import find_images
from tcodec.methods.patches.effort import EFFORTS
from tcodec.pipeline.sources import open_image
from tcodec.training import format as f
from tcodec.training.collection import Member
from tcodec.training.format import Arrays
from tcodec.training.learner import Learner, Plan, Stage
from tcodec.training.library import Library
from tcodec.training.run import draw_examples


def unchanged(arrays: Arrays) -> Arrays:
    return arrays


def without_filters(arrays: Arrays) -> Arrays:
    return {name: array for name, array in arrays.items() if not name.startswith("filter")}


def without_second_rotations(arrays: Arrays) -> Arrays:
    kept = {name: array for name, array in arrays.items() if "/second_" not in name}
    return {n: a[: f.SECOND_ROTATED] if n.endswith("/kind") else a for n, a in kept.items()}


def with_one_predictor(arrays: Arrays) -> Arrays:
    parts = ("/reduce", "/expand", "rotations", "/predictor")
    return {name: array[:1] if name.endswith(parts) else array for name, array in arrays.items()}


def hold_nothing(learner: Learner) -> None:
    pass


def hold_rotations(learner: Learner) -> None:
    """A rotated basis becomes a second DCT, with statistics of its own."""
    for size in learner.sizes:
        if size.rotations:
            size.rotations.matrices[:] = np.eye(size.rotations.matrices.shape[1])


def hold_band(learner: Learner) -> None:
    for size in learner.sizes:
        for expectations in size.expectations.values():
            expectations.band[:], expectations.updated = 0, True


def hold_features(learner: Learner) -> None:
    """The network then knows the predictor and nothing else."""
    for size in learner.sizes:
        size.network.input[:] = 0
        size.network.embeddings[: f.PREDICTOR_ROW] = 0


@dataclass(frozen=True)
class Control:
    """`change` is applied once, and `hold` before and after every round. `search` holds changes to
    the encoder's Effort, which apply in training and in measuring."""

    change: Callable[[Arrays], Arrays] = unchanged
    hold: Callable[[Learner], None] = hold_nothing
    search: Mapping[str, Any] = field(default_factory=dict)

    def train(
        self,
        start: Arrays,
        members: list[Member],
        plan: Plan,
        library: Library | None,
        rounds: int,
        pixels: float,
    ) -> Arrays:
        """The filters stay as they are, since they take most of the time."""
        plan = replace(plan, search=plan.search._replace(**self.search))
        learner = Learner(without_filters(self.change(start)), plan)
        random = np.random.default_rng(0)
        source = cycle([members[i] for i in random.permutation(len(members))])
        with threadpool_limits(1):
            for done in range(rounds):
                self.hold(learner)
                examples = draw_examples(source, pixels, not plan.cautious, library, random)
                learner.run_round(examples, Stage(done / rounds), random, 1)
        self.hold(learner)
        return self.change(start) | learner.arrays()

    def curves(self, dictionary: Dictionary, samples: list[Sample]) -> list[RateCurve]:
        with patch.dict(EFFORTS, {5: EFFORTS[5]._replace(**self.search)}):
            return [sweep(FourQualities(dictionary), sample).rates() for sample in samples]


class FourQualities(Subject):
    """The range of `tcodec eval`, in fewer encodings."""

    def ladder(self, sample: Sample) -> Ladder:
        usual = super().ladder(sample)
        return usual if sample.layout.bits == 16 else Ladder("quality", (14, 36, 58, 80))


def read_samples(folder: Path, every: int = 1) -> list[Sample]:
    return [Sample.of(open_image(path)) for path in list(find_images(folder))[::every]]


def mean_bd_rate(anchors: list[RateCurve], curves: list[RateCurve]) -> float:
    changes = (bd_rate(*pair) for pair in zip(anchors, curves, strict=True))
    return fmean(change for change in changes if change is not None)
