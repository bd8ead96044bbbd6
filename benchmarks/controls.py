"""Dictionaries with a part taken out or exchanged, and a way to train and measure them alike."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path
from statistics import fmean

import numpy as np
from threadpoolctl import threadpool_limits

from tcodec.dictionary import Dictionary
from tcodec.evaluation.bdrate import RateCurve, bd_rate
from tcodec.evaluation.curves import sweep
from tcodec.evaluation.samples import Sample
from tcodec.evaluation.subject import Subject
from tcodec.files import find_images
from tcodec.methods.patches.effort import EFFORTS
from tcodec.pipeline.sources import open_image
from tcodec.training import format as f
from tcodec.training.collection import Member
from tcodec.training.format import Arrays
from tcodec.training.learner import Learner, Stage
from tcodec.training.run import draw_examples


def unchanged(arrays: Arrays) -> Arrays:
    return arrays


def without_banks(arrays: Arrays) -> Arrays:
    kept = {name: array for name, array in arrays.items() if "/bank" not in name}
    return {n: a[: f.FIRST_BANK] if n.endswith("/kind") else a for n, a in kept.items()}


def without_filters(arrays: Arrays) -> Arrays:
    return {name: array for name, array in arrays.items() if not name.startswith("filter")}


def with_matrix_banks(arrays: Arrays) -> Arrays:
    """Every shift of every atom becomes an atom that is learned by itself."""
    changed = dict(arrays)
    for name in (name.removesuffix("form") for name in arrays if name.endswith("/form")):
        atoms, (tube, scale, offset, _) = arrays[name + "atoms"], arrays[name + "form"]
        axis = 2 if tube == f.HORIZONTAL else 1
        shifted = [np.roll(atoms, shift, axis) for shift in range(atoms.shape[axis])]
        changed[name + "atoms"] = np.concatenate(shifted)
        changed[name + "form"] = np.array([f.NO_TUBE, scale, offset, 0], np.int16)
    return changed


def with_one_predictor(arrays: Arrays) -> Arrays:
    parts = ("/reduce", "/expand", "/rotations", "/predictor")
    return {name: array[:1] if name.endswith(parts) else array for name, array in arrays.items()}


def hold_nothing(learner: Learner) -> None:
    pass


def hold_rotations(learner: Learner) -> None:
    """The rotated bank becomes a second DCT, with statistics of its own."""
    for size in learner.sizes:
        size.rotations.matrices[:] = np.eye(size.rotations.matrices.shape[1])


def hold_band(learner: Learner) -> None:
    for size in learner.sizes:
        for expectations in size.expectations.values():
            expectations.band[:] = 0


def hold_features(learner: Learner) -> None:
    """The network then knows the predictor and nothing else."""
    for size in learner.sizes:
        size.network.input[:] = 0
        size.network.embeddings[: f.PREDICTOR_ROW] = 0


@dataclass(frozen=True)
class Control:
    """`change` is applied once, and `hold` before and after every round."""

    change: Callable[[Arrays], Arrays] = unchanged
    hold: Callable[[Learner], None] = hold_nothing
    mrnsd_steps: int = EFFORTS[5].mrnsd_steps

    def train(
        self, start: Arrays, members: list[Member], general: bool, rounds: int, pixels: float
    ) -> Arrays:
        """The filters stay as they are, since they take most of the time."""
        learner, random = Learner(without_filters(self.change(start))), np.random.default_rng(0)
        source = cycle([members[i] for i in random.permutation(len(members))])
        search = EFFORTS[5]._replace(mrnsd_steps=self.mrnsd_steps)
        with threadpool_limits(1):
            for done in range(rounds):
                self.hold(learner)
                examples = draw_examples(source, pixels, general, random)
                learner.run_round(examples, Stage(done / rounds, False, search), random, 1)
        self.hold(learner)
        return self.change(start) | learner.arrays()


def read_samples(folder: Path) -> list[Sample]:
    return [Sample.of(open_image(path)) for path in find_images(folder)]


def curves_of(arrays: Arrays, samples: list[Sample]) -> list[RateCurve]:
    subject = Subject(Dictionary("patches", arrays))
    return [sweep(subject, sample).rates() for sample in samples]


def mean_bd_rate(anchors: list[RateCurve], curves: list[RateCurve]) -> float:
    changes = (bd_rate(*pair) for pair in zip(anchors, curves, strict=True))
    return fmean(change for change in changes if change is not None)
