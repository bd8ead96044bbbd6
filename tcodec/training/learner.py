"""One round of training inside the codec's loop: encode pictures, then refit every learned part."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from tcodec.methods.patches.effort import EFFORTS, Effort
from tcodec.methods.tiles import map_threads, run_all
from tcodec.native import patches
from tcodec.training.banks import Bank
from tcodec.training.context import ContextNetwork
from tcodec.training.expectations import Expectations, LevelTables
from tcodec.training.format import (
    FIRST_BANK,
    ORTHOGONAL_KINDS,
    SIDES,
    Arrays,
    folder_of,
    into,
    under,
)
from tcodec.training.predictors import Predictors
from tcodec.training.restoration import Restoration, with_leading_plane
from tcodec.training.rotations import Rotations
from tcodec.training.trace import Coded, Example, Records, code_example

_FILTER_STEPS_PER_MEGAPIXEL = 80
_GENERAL_FILTER_DENSITY = 0.36  # costs 0.04 dB, and saves a tenth of the decoding time
# A trained dictionary has seen far more than a collection holds, and should give that up slowly.
_TRAINED_TRUST, _TRAINED_NETWORK_PACE = 500, 0.5


@dataclass(frozen=True)
class Stage:
    """Where a round lies in a run, from 0 to 1, and whether its atoms began as formulas."""

    progress: float
    fresh_atoms: bool
    search: Effort = EFFORTS[5]

    @property
    def pace(self) -> float:
        """Steps shrink towards the end, so that the noise of the last rounds averages out."""
        return min(1.0, 0.04 + 1.5 * (1 - self.progress))

    @property
    def memory(self) -> float:
        """The weight of earlier rounds' statistics."""
        return 0.5 + 0.43 * self.progress

    @property
    def exploring(self) -> bool:
        return self.fresh_atoms and self.progress < 0.5

    @property
    def filter_density(self) -> float:
        """A general dictionary's colour filter is pruned for speed. A collection's grows back."""
        if not self.fresh_atoms:
            return 1
        return float(np.interp(self.progress, (0.4, 0.8), (1, _GENERAL_FILTER_DENSITY)))

    def effort(self, index: int) -> Effort:
        # What the encoder never tries can never grow likely, so some pictures try everything.
        effort = self.search
        if index % 4 == 0 or self.progress < 0.05:
            effort = effort._replace(predictor_bits=20, split_bits=20, whole_bits=20, bank_bits=20)
        if self.exploring:
            effort = effort._replace(bank_bits=3)
        return effort._replace(tensor_bonus=(4 - 7 * self.progress) * self.exploring)


class _SizeLearner:
    def __init__(self, arrays: Arrays, trained: bool) -> None:
        self.network_pace = _TRAINED_NETWORK_PACE if trained else 1
        self.fixed = {name: arrays[name] for name in ("waves", "scan")}
        self.predictors, self.rotations = (
            Predictors(arrays, _TRAINED_TRUST * trained),
            Rotations(arrays),
        )
        count = len(arrays["kind"]) - FIRST_BANK
        self.banks = [Bank(under(arrays, f"bank{k}"), FIRST_BANK + k) for k in range(count)]
        self.expectations = {
            kind: Expectations(under(arrays, name)) for kind, name in ORTHOGONAL_KINDS.items()
        }
        self.network = ContextNetwork(arrays, count)

    def arrays(self) -> Arrays:
        arrays = self.fixed | self.predictors.arrays() | self.rotations.arrays()
        for k, bank in enumerate(self.banks):
            arrays |= into(f"bank{k}", bank.arrays())
        for kind, name in ORTHOGONAL_KINDS.items():
            arrays |= into(name, self.expectations[kind].arrays())
        return arrays | self.network.arrays()

    def update(self, records: Records, stage: Stage, random: np.random.Generator) -> None:
        residuals = self.predictors.residuals(records)
        self.rotations.update(records, residuals, stage.pace)
        for bank in self.banks:
            bank.update(records, residuals, 1.7 * stage.pace, stage.memory)
            if stage.exploring:
                bank.replace_rare_atoms(records, residuals, random)
        self.predictors.update(records, residuals, stage.memory)
        statistics = {}
        for kind, expectations in self.expectations.items():
            rows = np.flatnonzero(records.kinds == kind)
            amplitudes = self.network.amplitudes(records, rows, kind)
            values, counts = records.values[rows], records.counts[rows]
            statistics[kind] = expectations.update(values, counts, amplitudes, 1.3 * stage.pace)
        self.network.update(records, statistics, self.network_pace * stage.pace, random)


class Learner:
    """A dictionary's parts in floating point, with the statistics that they are fitted to."""

    def __init__(self, arrays: Arrays, trained: bool = True, joint_alpha: bool = False) -> None:
        """With `joint_alpha`, lossy alpha and its colours get a filter of their own."""
        self.sizes = [_SizeLearner(under(arrays, folder_of(side)), trained) for side in SIDES]
        self.tables = LevelTables(arrays["levels"])
        filters = {planes: under(arrays, f"filter{planes}") for planes in range(1, 5)}
        for planes in (2, 4):
            if joint_alpha and filters[planes - 1] and not filters[planes]:
                filters[planes] = with_leading_plane(filters[planes - 1])
        self.filters = {planes: Restoration(own) for planes, own in filters.items() if own}

    def arrays(self) -> Arrays:
        arrays = {"levels": self.tables.frequencies()}
        for side, learner in zip(SIDES, self.sizes, strict=True):
            arrays |= into(folder_of(side), learner.arrays())
        for planes, restoration in self.filters.items():
            arrays |= into(f"filter{planes}", restoration.arrays())
        return {name: np.ascontiguousarray(array) for name, array in arrays.items()}

    def run_round(
        self, examples: Sequence[Example], stage: Stage, random: np.random.Generator, threads: int
    ) -> None:
        model = patches.Model(self.arrays())
        coded = map_threads(
            lambda i: code_example(model, examples[i], stage.effort(i)),
            range(len(examples)),
            threads,
        )
        self.tables.update(np.sum([c.trace.levels() for c in coded], 0), stage.memory / 2)

        def update_size(index: int, own: np.random.Generator) -> None:
            self.sizes[index].update(Records(coded, index), stage, own)

        jobs = self._filter_jobs(coded, stage)
        jobs += [partial(update_size, index) for index in reversed(range(len(SIDES)))]
        # Each job has its own generator, so the result does not depend on the threads.
        own = random.spawn(len(jobs))
        run_all([partial(job, rng) for job, rng in zip(jobs, own, strict=True)], threads)

    def _filter_jobs(
        self, coded: Sequence[Coded], stage: Stage
    ) -> list[Callable[[np.random.Generator], None]]:
        pixels = dict.fromkeys(self.filters, 0)
        for picture in coded:
            count = len(picture.decoded.planes)
            first = 0 if count in self.filters else 1 - count % 2
            if count - first in self.filters:
                self.filters[count - first].remember(picture, slice(first, count))
                pixels[count - first] += picture.decoded.samples[0].size
        total = sum(pixels.values())
        # A rare kind of picture still needs many steps, so the shares go by the square root.
        steps = {n: _FILTER_STEPS_PER_MEGAPIXEL * (pixels[n] * total) ** 0.5 / 1e6 for n in pixels}
        return [
            partial(
                self.filters[planes].update,
                int(np.ceil(steps[planes])),
                stage.pace,
                density=stage.filter_density if planes > 1 else 1,
            )
            for planes in sorted(steps, reverse=True)
            if steps[planes] and self.filters[planes].pictures
        ]
