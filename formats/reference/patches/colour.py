"""Colour."""

from typing import NamedTuple

import numpy as np

from .notation import clamp, rounded

COS = (4096, 4076, 4017, 3920, 3784, 3612, 3406, 3166, 2896,
       2598, 2276, 1931, 1567, 1189, 799, 401, 0)  # fmt: skip
U, V = np.array([2896, 0, -2896]), np.array([-1672, 3344, -1672])


class Transform(NamedTuple):
    bits: int
    angle: int
    lossy_alpha: bool
    low: int
    high: int


def to_channels(planes: np.ndarray, transform: Transform) -> list[np.ndarray]:
    count, (bits, angle, lossy_alpha, low, high) = len(planes), transform
    gain = 512
    if bits == 16:
        gain = max(512, -(-8192 * (high - low) // (8000 if count < 3 else 4096)))
    centre = (low + high + 1) >> 1
    basis = np.array([[4096]]) if count < 3 else colour_basis(angle)
    mixes = list(np.tensordot(rounded(basis * gain, 12), planes[-len(basis) :], 1))
    if not lossy_alpha:
        if count == 4:
            mixes.append(rounded(4096 * gain, 12) * planes[0])
        return [clamp(rounded(mix, 13) + centre, low, high) for mix in mixes]

    opaque = 2**bits - 1
    weight = (1024 if count == 2 else 591) * (opaque // 255)
    alpha = clamp(rounded(weight * planes[0], 13) + (opaque + 1) // 2, 0, opaque)
    inverse = 2**14 * opaque // np.maximum(alpha, 1)
    colours = [clamp(rounded(mix * inverse, 27) + centre, low, high) for mix in mixes]
    return [*(np.where(alpha == 0, 0, colour) for colour in colours), alpha]


def colour_basis(angle: int) -> np.ndarray:
    cos = COS[angle] if angle <= 16 else -COS[32 - angle]
    sin = COS[abs(16 - angle)]
    first, second = rounded(cos * U + sin * V, 12), rounded(-sin * U + cos * V, 12)
    return np.column_stack([np.full(3, 2365), first, second])
