"""Rebuilding a patch."""

import numpy as np

from ..patches.notation import STEPS, clamp, round32, rounded, saturate
from ..patches.patch import Patch
from ..patches.rebuilding import inverse_transform, predict, scaled, values_of
from ..patches.surroundings import Surroundings
from .mixing import MixedSurroundings
from .model import Size

EMPTY, SEPARABLE, ROTATED, SPATIAL, SECOND_ROTATED = range(5)


def rebuild(size: Size, around: Surroundings, patch: Patch, q: int, tilt: int) -> np.ndarray:
    mean, mix = around.mean, np.zeros((size.side, size.side), np.int64)
    if isinstance(around, MixedSurroundings):
        mix = around.mix
        if patch.predictor == 0:
            pairs = zip(patch.gains, around.guide_means, strict=True)
            mean = rounded(sum(gain * guide_mean for gain, guide_mean in pairs), 6)
    residual = saturate(residual_of(size, patch, int(STEPS[q]), tilt))
    return clamp(mix + predict(size, around, patch, mean) + residual, -4095, 4095)


def residual_of(size: Size, patch: Patch, step: int, tilt: int) -> np.ndarray:
    values = values_of(size, patch)
    if patch.kind in (EMPTY, SPATIAL):
        return round32(values * step, 4).reshape(size.side, size.side)
    rotation = None
    if patch.kind != SEPARABLE:
        rotations = size.rotations if patch.kind == ROTATED else size.second_rotations
        rotation = rotations[patch.predictor]
    scanned, dropped = scaled(values, step, rotation)
    if tilt:
        row, column = np.divmod(size.scan, size.side)
        frequency = 16 * (row + column + np.maximum(row, column)) // size.side
        factor = np.minimum(32767, 16384 + 64 * tilt * (frequency - 8))
        scanned, dropped = rounded(scanned * factor, 15), dropped + 1
    return inverse_transform(size, scanned, dropped)
