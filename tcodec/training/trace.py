"""Running the encoder on training pictures, and what it records of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tcodec.dictionary import Dictionary
from tcodec.methods.patches.effort import Effort
from tcodec.methods.patches.planes import Planes
from tcodec.methods.patches.tile import Quantisation, References, encode_tile
from tcodec.native import patches
from tcodec.training.format import EMBEDDINGS, FEATURES, GUIDES, SIDES, line_length, step_size

_INPUTS = FEATURES + EMBEDDINGS


@dataclass(frozen=True)
class Example:
    """Planes to code, and what to code them with."""

    sources: Planes
    quantisation: Quantisation
    references: References

    @property
    def pixels(self) -> int:
        return self.sources.width * self.sources.height


@dataclass(frozen=True)
class Coded:
    example: Example
    decoded: Planes
    trace: patches.Trace
    size: int  # in bytes

    def atoms(self) -> np.ndarray:
        """A row for each atom of each patch: the plane, the patch's x, y and side, its start in
        the trace's differences, and the atom's reference, dx, dy and weight."""
        return self.trace.atoms().reshape(-1, 9)


def code_example(dictionary: Dictionary, example: Example, effort: Effort) -> Coded:
    decoded, trace = example.sources.blank(), patches.Trace()
    payload = encode_tile(
        dictionary,
        example.sources,
        example.quantisation,
        effort,
        example.references,
        decoded,
        trace,
    )
    return Coded(example, decoded, trace, len(payload))


class Records:
    """What was coded with the arrays of one of format.FOLDERS: a row for each patch, and for each
    choice that comes before the patch, which is a split or a symbol of a recipe."""

    def __init__(self, coded: Sequence[Coded], folder: int) -> None:
        side = SIDES[folder % len(SIDES)]
        choices = [c.trace.choices(folder) for c in coded if folder < len(SIDES)]
        table = np.concatenate([np.zeros(0, np.int16), *choices]).reshape(-1, _INPUTS + 2)
        # A head is 0 for a split, and otherwise one more than its place in RECIPE_HEADS.
        self.choice_inputs, self.heads, self.symbols = table[:, :-2], table[:, -2], table[:, -1]

        widths = [_INPUTS, GUIDES, 5, 4 * line_length(side), side * side]
        rows = np.concatenate([c.trace.patches(folder) for c in coded])
        columns = np.split(rows.reshape(-1, sum(widths) + side * side), np.cumsum(widths), axis=1)
        # A gain's symbol is −1 where the plane has no such guide.
        self.inputs, self.gains, facts, self.edges, self.targets, self.values = columns
        self.predictors, self.kinds, self.counts, self.tilts, steps = facts.T.astype(np.intp)
        self.steps = step_size(steps)
