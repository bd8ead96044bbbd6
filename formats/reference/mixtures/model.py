"""Dictionary: its weights, checked."""

from collections.abc import Mapping

import numpy as np

from ..patches import model as patches
from ..patches.model import SIDES, Dense, Folder

DENSE_KINDS = ("separable", "rotated", "spatial", "second_rotated")
# The symbols of each head of a recipe.
NETWORK_HEADS = {"base": 7, "changes": 9, "new_changes": 9}
BIAS_HEADS = {"origin": 7, "weight": 16, "gain": 16, "own": 16, "recent": 32, "reference": 24}
BIAS_HEADS |= {"own_nudge": 25, "recent_nudge": 25}
BIAS_HEADS |= dict.fromkeys(("across", "down", "copy_across", "copy_down"), 31)


class Size(patches.Size):
    """The arrays that every folder has."""

    def read_network(self, folder: Folder) -> None:
        self.input = folder.get("input", range(32, 129, 32), 40)
        hidden = len(self.input)
        self.kind = folder.head("kind", range(3, 6), hidden)
        names = DENSE_KINDS[: len(self.kind.rows) - 1]
        self.dense = [Dense(folder.under(name), self.side, hidden) for name in names]
        if "second_rotated" in names:
            self.second_rotations = folder.get("second_rotations", *self.rotations.shape)


class UnmixedSize(Size):
    def read_network(self, folder: Folder) -> None:
        super().read_network(folder)
        hidden, recipe = len(self.input), folder.under("recipe")
        self.split = folder.head("split", 2, hidden)
        self.recipe = {name: recipe.head(name, n, hidden) for name, n in NETWORK_HEADS.items()}
        self.recipe |= {name: recipe.head(name, n, 0) for name, n in BIAS_HEADS.items()}


class Model(patches.Model):
    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        self.unmixed: dict[int, UnmixedSize] = {}
        super().__init__(arrays)
        mixed = Folder(arrays).under("mixed")
        self.mixed = {side: Size(mixed.under(f"{side}x{side}"), side) for side in SIDES}

    def read_size(self, folder: Folder, side: int) -> UnmixedSize:
        return self.unmixed.setdefault(side, UnmixedSize(folder, side))
