"""Context network."""

import numpy as np

from ..patches import context as patches
from ..patches.context import activity, three_units
from ..patches.model import Head
from ..patches.notation import wrap32
from ..patches.surroundings import Surroundings
from .mixing import MixedSurroundings


class Context(patches.Context):
    def logits(self, head: Head) -> np.ndarray:
        if head.rows.shape[1] > 1:
            return super().logits(head)
        return wrap32(256 * head.rows[:, 0] + 4 * self.offsets.get(head.name, 0)) >> 8


def features_of(around: Surroundings, q: int, tilt: int) -> list[int]:
    """The first 37."""
    own = [4 * tilt, (q - around.plane.base) >> 1]
    mixings = [16 * unit.mixing for unit in three_units(around)]
    return [*patches.features_of(around, q), *own, *mixings]


def mixed_features_of(
    around: MixedSurroundings, q: int, tilt: int, mixing: int, plain_mean: int
) -> list[int]:
    features, quarter = features_of(around, q, tilt), around.square.side**2 // 4
    features[29] = plain_mean >> 6
    detail = [activity(total // quarter, q) for total in (around.across, around.down)]
    return [*features, *detail, 16 * mixing]
