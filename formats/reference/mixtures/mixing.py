"""Mixing."""

from typing import NamedTuple

import numpy as np

from ..patches.notation import clamp, round32
from ..patches.surroundings import Surroundings
from ..patches.units import Plane
from .recipe import Atom, Mixture
from .references import SLOT_OF_ROLE, THIS_TILE, References


class Windows(NamedTuple):
    """Those of one tile, whose corner in the image is at `left` and `top`."""

    references: References
    left: int
    top: int

    def read(self, atom: Atom, around: Surroundings, wanted: Plane) -> np.ndarray | None:
        """Rows and columns run from −2. None if the atom is absent."""
        side, x, y, _ = around.square
        x, y, picture = x + atom.dx, y + atom.dy, None
        if atom.reference == THIS_TILE:
            right = max(0, min(x + side - 1, wanted.width - 1))
            bottom = max(0, min(y + side - 1, wanted.height - 1))
            if around.plane.unit(right, bottom).size:
                picture = wanted.samples[: wanted.height, : wanted.width]
        else:
            x, y = x + self.left, y + self.top
            picture = self.references.plane(atom.reference, SLOT_OF_ROLE[wanted.role])
        return None if picture is None else window_at(picture, x, y, side)

    def mix(self, mixture: Mixture, around: Surroundings, wanted: Plane, mean: int) -> np.ndarray:
        total = np.full((around.square.side + 2,) * 2, 4096 * mean, np.int64)
        for atom, weight in mixture.items():
            if (window := self.read(atom, around, wanted)) is not None:
                total += weight * (window - mean)
        return clamp(round32(total, 12), -4095, 4095)


def window_at(picture: np.ndarray, x: int, y: int, side: int) -> np.ndarray:
    (height, width), along = picture.shape, np.arange(-2, side)
    return picture[clamp(y + along, 0, height - 1)[:, None], clamp(x + along, 0, width - 1)]


class MixedSurroundings(Surroundings):
    """Surroundings in the differences between the planes and their mixes."""

    def __init__(self, plain: Surroundings, mixture: Mixture, windows: Windows) -> None:
        self.plane, self.square, self.reach = plain.plane, plain.square, plain.reach
        side = self.square.side
        self.above, self.beside = min(plain.above, side), min(plain.beside, side)
        planes, means = [self.plane, *self.plane.guides], [plain.mean, *plain.guide_means]
        pairs = zip(planes, means, strict=True)
        mixes = [windows.mix(mixture, plain, plane, mean) for plane, mean in pairs]
        own, *guides = map(self.difference, planes, mixes)
        self.gather(own, guides)
        self.mix = mixes[0][2:, 2:]
        self.across = int(abs(self.mix - mixes[0][2:, 1:-1]).sum())
        self.down = int(abs(self.mix - mixes[0][1:-1, 2:]).sum())

    def difference(self, plane: Plane, mix: np.ndarray) -> np.ndarray:
        """In the tile's coordinates. Only the part that the mix covers is filled."""
        side, x, y, _ = self.square
        samples = np.zeros((y + side, x + side), np.int64)
        window = clamp(window_at(plane.samples, x, y, side) - mix, -4095, 4095)
        left, top = max(0, x - 2), max(0, y - 2)
        samples[top:, left:] = window[top - y + 2 :, left - x + 2 :]
        return samples
