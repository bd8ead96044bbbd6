"""Running the encoder on training pictures, and what it records of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tcodec.methods.patches.effort import Effort
from tcodec.methods.patches.planes import Planes
from tcodec.native import patches
from tcodec.training.format import (
    EMBEDDINGS,
    FEATURES,
    GUIDES,
    MAX_SYMBOLS,
    SIDES,
    line_length,
    step_size,
)

_CONTEXT_INPUTS = FEATURES + EMBEDDINGS


@dataclass(frozen=True)
class Example:
    """Planes to code, and the steps to code them with."""

    sources: Planes
    step: int
    offsets: np.ndarray | None


@dataclass(frozen=True)
class Coded:
    example: Example
    decoded: Planes
    trace: patches.Trace


def code_example(model: patches.Model, example: Example, effort: Effort) -> Coded:
    decoded, trace = example.sources.blank(), patches.Trace()
    steps = [example.step] * len(decoded.padded)
    model.encode(example.sources, steps, example.offsets, effort, decoded, trace)
    return Coded(example, decoded, trace)


class Records:
    """The splits and the patches of one size, one row each."""

    def __init__(self, coded: Sequence[Coded], size: int) -> None:
        area = SIDES[size] ** 2
        splits = np.concatenate([c.trace.splits(size) for c in coded])
        splits = splits.reshape(-1, _CONTEXT_INPUTS + 1)
        self.split_inputs, self.splits = splits[:, :-1], splits[:, -1]

        widths = [_CONTEXT_INPUTS, GUIDES, 5, 4 * line_length(SIDES[size]), area]
        rows = np.concatenate([c.trace.patches(size) for c in coded])
        rows = rows.reshape(-1, sum(widths) + max(area, 2 * MAX_SYMBOLS))
        columns = np.split(rows, np.cumsum(widths), axis=1)
        # A gain's symbol is −1 where the plane has no such guide.
        self.inputs, self.gains, choices, self.edges, self.targets, self.values = columns
        self.predictors, self.kinds, self.counts, self.anchors, steps = choices.T.astype(np.intp)
        self.steps = step_size(steps)

    def sparse_code(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each coefficient of some bank's patches: its index in `rows`, its entry and level."""
        patch, slot = np.nonzero(np.arange(MAX_SYMBOLS) < self.counts[rows, None])
        row = rows[patch]
        return patch, self.values[row, MAX_SYMBOLS + slot], self.values[row, slot].astype(np.intp)
