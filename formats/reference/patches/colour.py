"""Colour."""

from typing import NamedTuple

import numpy as np

from .notation import clamp, rounded

COS = (4096, 4076, 4017, 3920, 3784, 3612, 3406, 3166, 2896,
       2598, 2276, 1931, 1567, 1189, 799, 401, 0)  # fmt: skip
U, V = np.array([2896, 0, -2896]), np.array([-1672, 3344, -1672])
# The basis of a transform with `luma_chroma`, which method 4 alone has.
FROM_LUMA_CHROMA = np.array([[2365, 3011, -319], [2365, -1085, -319], [2365, -1085, 3777]])


class Transform(NamedTuple):
    bits: int
    angle: int
    lossy_alpha: bool
    low: int
    high: int
    luma_chroma: bool = False

    @property
    def centre(self) -> int:
        return (self.low + self.high + 1) >> 1

    @property
    def opaque(self) -> int:
        return 2**self.bits - 1

    def gain(self, planes: int) -> int:
        if self.bits == 8:
            return 512
        return max(512, -(-8192 * (self.high - self.low) // (8000 if planes < 3 else 4096)))

    def alpha_gain(self, planes: int) -> int:
        return (1024 if planes == 2 else 591) * (self.opaque // 255)

    def basis(self, planes: int) -> np.ndarray:
        """A row for each colour."""
        if planes < 3:
            return np.array([[4096]])
        return FROM_LUMA_CHROMA if self.luma_chroma else colour_basis(self.angle)


def to_channels(planes: np.ndarray, transform: Transform) -> list[np.ndarray]:
    count, low, high, centre = len(planes), transform.low, transform.high, transform.centre
    gain, basis = transform.gain(count), transform.basis(count)
    mixes = list(np.tensordot(rounded(basis * gain, 12), planes[-len(basis) :], 1))
    if not transform.lossy_alpha:
        if count == 4:
            mixes.append(rounded(4096 * gain, 12) * planes[0])
        return [clamp(rounded(mix, 13) + centre, low, high) for mix in mixes]

    opaque, weight = transform.opaque, transform.alpha_gain(count)
    alpha = clamp(rounded(weight * planes[0], 13) + (opaque + 1) // 2, 0, opaque)
    inverse = 2**14 * opaque // np.maximum(alpha, 1)
    colours = [clamp(rounded(mix * inverse, 27) + centre, low, high) for mix in mixes]
    return [*(np.where(alpha == 0, 0, colour) for colour in colours), alpha]


def colour_basis(angle: int) -> np.ndarray:
    cos = COS[angle] if angle <= 16 else -COS[32 - angle]
    sin = COS[abs(16 - angle)]
    first, second = rounded(cos * U + sin * V, 12), rounded(-sin * U + cos * V, 12)
    return np.column_stack([np.full(3, 2365), first, second])
