"""One round of training inside the codec's loop: encode pictures, then refit every learned part."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from tcodec.dictionary import Dictionary
from tcodec.methods.patches.effort import EFFORTS, Effort
from tcodec.methods.tiles import map_threads, run_all
from tcodec.training.context import ContextNetwork
from tcodec.training.expectations import Expectations, LevelTables
from tcodec.training.format import CODED_KINDS, FOLDERS, Arrays, into, under
from tcodec.training.predictors import Predictors
from tcodec.training.recipes import CountedHeads
from tcodec.training.restoration import Restoration, with_leading_plane
from tcodec.training.rotations import Rotations
from tcodec.training.trace import Coded, Example, Records, code_example

# A trained dictionary has seen far more than a collection holds, and should give that up slowly.
_TRUST, _CAUTIOUS_NETWORK_PACE, _KEPT_TABLES = 500, 0.5, 0.3
_LOW_TRUST = 60  # for a general dictionary, and for what mixtures leave, which varies much more
_FEWEST_PATCHES = 16  # of one kind in a round, for its level model to be refitted


@dataclass(frozen=True)
class Plan:
    """What a run trains, and how."""

    search: Effort = EFFORTS[4]
    cautious: bool = True  # whether it adapts a trained dictionary to a collection
    compact: bool = False  # whether the largest arrays stay as they are, to take no room
    joint_alpha: bool = False  # whether lossy alpha and its colours get a filter of their own
    filter_steps: float = 80  # for each megapixel
    deep_filter_pace: float = 0.14
    filter_density: float = 1  # the share of the colour filter's inputs that keep their weights


@dataclass(frozen=True)
class Stage:
    """Where a round lies in a run, from 0 to 1."""

    progress: float

    @property
    def pace(self) -> float:
        """Steps shrink towards the end, so that the noise of the last rounds averages out."""
        return min(1.0, 0.04 + 1.5 * (1 - self.progress))

    @property
    def memory(self) -> float:
        """The weight of earlier rounds' statistics."""
        return 0.5 + 0.43 * self.progress

    def effort(self, search: Effort, index: int) -> Effort:
        # What the encoder never tries can never grow likely, so some pictures try everything.
        if index % 6 == 0:
            return search._replace(predictor_bits=20, split_bits=20, whole_bits=20)
        return search


class _SizeLearner:
    """The arrays of one of format.FOLDERS."""

    def __init__(self, arrays: Arrays, plan: Plan, mixed: bool) -> None:
        self.start = arrays
        area = len(arrays["scan"])
        self.network_pace = _CAUTIOUS_NETWORK_PACE if plan.cautious and not mixed else 1
        trust = _TRUST if plan.cautious and not mixed else _LOW_TRUST
        self.predictors = Predictors(arrays, trust, mixed, both_factors=not plan.compact)
        self.rotations = (
            None
            if plan.compact and area > 16
            else Rotations(arrays, not (plan.cautious or plan.compact))
        )
        self.expectations = {
            kind: Expectations(under(arrays, name), fit_band=not plan.compact or area <= 64)
            for kind, name in CODED_KINDS.items()
            if f"{name}/last" in arrays
        }
        self.network = ContextNetwork(arrays)
        self.counted = None if mixed else CountedHeads(under(arrays, "recipe"))

    def arrays(self) -> Arrays:
        arrays = self.start | self.predictors.arrays() | self.network.arrays()
        for kind, expectations in self.expectations.items():
            arrays |= into(CODED_KINDS[kind], expectations.arrays())
        if self.rotations:
            arrays |= self.rotations.arrays()
        return arrays | (into("recipe", self.counted.arrays()) if self.counted else {})

    def update(self, records: Records, stage: Stage, random: np.random.Generator) -> None:
        if not len(records.kinds):
            return
        residuals = self.predictors.residuals(records)
        if self.rotations:
            self.rotations.update(records, residuals, stage.pace)
        self.predictors.update(records, residuals, stage.memory)
        statistics = {}
        for kind, expectations in self.expectations.items():
            if len(rows := np.flatnonzero(records.kinds == kind)) >= _FEWEST_PATCHES:
                amplitudes = self.network.amplitudes(records, rows, kind)
                values, counts = records.values[rows], records.counts[rows]
                statistics[kind] = expectations.update(values, counts, amplitudes, 1.3 * stage.pace)
        self.network.update(records, statistics, self.network_pace * stage.pace, random)
        if self.counted:
            self.counted.update(records, stage.memory)


class Learner:
    """A dictionary's parts in floating point, with the statistics that they are fitted to."""

    def __init__(self, arrays: Arrays, plan: Plan) -> None:
        self.plan = plan
        self.sizes = [
            _SizeLearner(under(arrays, folder), plan, folder.startswith("mixed"))
            for folder in FOLDERS
        ]
        self.tables = LevelTables(arrays["levels"], _KEPT_TABLES * plan.cautious)
        filters = {planes: under(arrays, f"filter{planes}") for planes in range(1, 5)}
        for planes in (2, 4):
            if plan.joint_alpha and filters[planes - 1] and not filters[planes]:
                filters[planes] = with_leading_plane(filters[planes - 1])
        self.filters = {planes: Restoration(own) for planes, own in filters.items() if own}

    def arrays(self) -> Arrays:
        arrays = {"levels": self.tables.frequencies()}
        for folder, learner in zip(FOLDERS, self.sizes, strict=True):
            arrays |= into(folder, learner.arrays())
        for planes, restoration in self.filters.items():
            arrays |= into(f"filter{planes}", restoration.arrays())
        return {name: np.ascontiguousarray(array) for name, array in arrays.items()}

    def run_round(
        self, examples: Sequence[Example], stage: Stage, random: np.random.Generator, threads: int
    ) -> None:
        dictionary = Dictionary("mixtures", self.arrays())
        coded = map_threads(
            lambda i: code_example(dictionary, examples[i], stage.effort(self.plan.search, i)),
            range(len(examples)),
            threads,
        )
        self.tables.update(np.sum([c.trace.levels() for c in coded], 0), stage.memory / 2)

        def update_size(index: int, own: np.random.Generator) -> None:
            self.sizes[index].update(Records(coded, index), stage, own)

        jobs = self._filter_jobs(coded, stage)
        jobs += [partial(update_size, index) for index in reversed(range(len(FOLDERS)))]
        # Each job has its own generator, so the result does not depend on the threads.
        own = random.spawn(len(jobs))
        run_all([partial(job, rng) for job, rng in zip(jobs, own, strict=True)], threads)

    def _filter_jobs(
        self, coded: Sequence[Coded], stage: Stage
    ) -> list[Callable[[np.random.Generator], None]]:
        pixels = dict.fromkeys(self.filters, 0)
        for picture in coded:
            count = len(picture.decoded.padded)
            first = 0 if count in self.filters else 1 - count % 2
            if count - first in self.filters:
                self.filters[count - first].remember(picture, slice(first, count))
                pixels[count - first] += picture.example.pixels
        total = sum(pixels.values())
        # A rare kind of picture still needs many steps, so the shares go by the square root.
        steps = {n: self.plan.filter_steps * (pixels[n] * total) ** 0.5 / 1e6 for n in pixels}
        density = float(np.interp(stage.progress, (0.3, 0.7), (1, self.plan.filter_density)))
        return [
            partial(
                self.filters[planes].update,
                int(np.ceil(steps[planes])),
                stage.pace * (self.plan.deep_filter_pace if self.filters[planes].is_deep else 1),
                density=density if planes > 1 and not self.filters[planes].is_deep else 1,
            )
            for planes in sorted(steps, reverse=True)
            if steps[planes] and self.filters[planes].pictures
        ]
