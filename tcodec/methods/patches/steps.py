"""From a quality to quantiser steps. A step's index grows by 32 when the step doubles."""

import math

import numpy as np

from tcodec.image.layout import LossySettings
from tcodec.methods.patches.colour import Transform
from tcodec.methods.patches.planes import BLOCK

_LAST_STEP = 383
_QUALITIES = (-60, 0, 100, 130)
# Sixteen-bit images hold finer detail, so their scale reaches further.
_STEPS = {8: (420, 334, 166, 110), 16: (420, 334, 60, 0)}
# One grey plane carries less energy than the luma of three channels.
_GREY_STEPS = -20

OFFSET_STRIDE, MAX_OFFSET = 6, 7
_MASKING = 0.6  # 1 would minimise the loss of SSIM alone; less spares strong edges
_CALM = (16 * 0.03 * 255) ** 2  # SSIM's constant, in the planes' units
_USUAL_WEIGHT = 0.3  # a block of this weight keeps the plane's step


def step_index(quality: float, transform: Transform) -> float:
    index = float(np.interp(quality, _QUALITIES, _STEPS[transform.bits]))
    # A hot pixel widens a 16-bit image's range, and must not coarsen the rest.
    index += 32 * math.log2(min(1, max(1 / 64, 2 * transform.usual_share)))
    return index + (_GREY_STEPS if transform.planes < 3 else 0)


def plane_steps(settings: LossySettings, transform: Transform) -> tuple[list[int], float]:
    """Each plane's step, and a factor on λ that stands in for what rounding them lost."""
    wanted = step_index(settings.quality, transform)
    steps = [nearest_step(wanted)] * transform.planes
    if transform.lossy_alpha and settings.alpha_quality is not None:
        steps[0] = nearest_step(step_index(settings.alpha_quality, transform))
    # Size answers about a third as strongly to λ as to the step's square.
    return steps, min(16, max(0.25, 2 ** (3 * (wanted - steps[-1]) / 16)))


def nearest_step(index: float) -> int:
    return min(_LAST_STEP, max(0, round(index)))


def masking_offsets(planes: np.ndarray) -> np.ndarray:
    """Method 0's step offsets: finer where the picture is calm, coarser where it hides error."""
    luma = planes[1 - len(planes) % 2]
    height, width = luma.shape
    padded = np.pad(luma, ((0, -height % BLOCK), (0, -width % BLOCK)), "symmetric")
    halved = pool(padded.astype(np.float32), 2) / (3**0.5 if len(planes) > 2 else 1)
    variance = pool(halved * halved, 4) - pool(halved, 4) ** 2
    weight = pool(_CALM / (_CALM + 2 * np.maximum(variance, 0)), 4)
    offsets = -_MASKING * 16 * np.log2(weight / _USUAL_WEIGHT) / OFFSET_STRIDE
    return np.rint(offsets).clip(-MAX_OFFSET, MAX_OFFSET).astype(np.int8)


def pool(values: np.ndarray, side: int) -> np.ndarray:
    """The mean of each square."""
    rows = np.sum([values[i::side] for i in range(side)], 0)
    return np.sum([rows[:, i::side] for i in range(side)], 0) / side**2
