"""Rate control: the quality at which a file just meets a size or a PSNR, in few encodings."""

import math
from collections.abc import Callable
from typing import NamedTuple

from tcodec.image.layout import QUALITY_RANGE

# How close is close enough. Halving either costs about half an encoding more.
_SIZE_TOLERANCE = 0.025
_PSNR_TOLERANCE = 0.12
# Typical of photographs: at _TYPICAL_QUALITY, then for each further unit of quality.
_TYPICAL_QUALITY = 60
_TYPICAL_BITS_PER_PIXEL, _LOG_SIZE_SLOPE = 1.1, 0.032
_TYPICAL_PSNR, _PSNR_SLOPE = 38.5, 0.22
# Small images move in jumps, and may have no file inside the tolerance.
_MAX_TRIALS = 12
_FINEST_QUALITY_STEP = 0.02


class Trial(NamedTuple):
    """One encoding. `slack` is how far it is on the right side of the target; negative if not."""

    quality: float
    data: bytes
    slack: float


def fit_size(encode: Callable[[float], bytes], max_bytes: int, pixels: int) -> Trial:
    """The best file within `max_bytes`; failing that the smallest, with a negative slack."""

    def attempt(quality: float) -> Trial:
        data = encode(quality)
        return Trial(quality, data, math.log(max_bytes) - math.log(len(data)))

    distance = math.log(max_bytes) - math.log(pixels * _TYPICAL_BITS_PER_PIXEL / 8)
    start = _TYPICAL_QUALITY + distance / _LOG_SIZE_SLOPE
    return _closest(_search(attempt, start, -_LOG_SIZE_SLOPE, _SIZE_TOLERANCE))


def fit_psnr(
    encode: Callable[[float], bytes],
    measure: Callable[[bytes], float],
    psnr: float,
    lowest: float = QUALITY_RANGE[0],
) -> Trial:
    """The smallest file of at least `psnr`, from the quality `lowest` up; failing that the best,
    with a negative slack."""

    def attempt(quality: float) -> Trial:
        data = encode(quality)
        # An exact result has an infinite PSNR, through which no secant can be drawn.
        return Trial(quality, data, min(measure(data) - psnr, 30))

    start = _TYPICAL_QUALITY + (psnr - _TYPICAL_PSNR) / _PSNR_SLOPE
    return _closest(_search(attempt, start, _PSNR_SLOPE, _PSNR_TOLERANCE, lowest))


def _closest(trials: list[Trial]) -> Trial:
    passed = [trial for trial in trials if trial.slack >= 0]
    if passed:
        return min(passed, key=lambda trial: (trial.slack, len(trial.data)))
    # The end of the range, rather than a lucky trial, since every search can reach it again.
    return trials[-1]


def _search(
    attempt: Callable[[float], Trial],
    start: float,
    slope: float,
    tolerance: float,
    lowest: float = QUALITY_RANGE[0],
) -> list[Trial]:
    """Secant steps towards a slack in 0..tolerance, kept between the trials that bracket it.

    `slope` is a first guess at the slack gained for each unit of quality.
    """
    highest = QUALITY_RANGE[1]
    safest, boldest = (highest, lowest) if slope > 0 else (lowest, highest)
    quality = start
    trials: list[Trial] = []
    passed = failed = None
    while len(trials) < _MAX_TRIALS:
        trial = attempt(min(max(quality, lowest), highest))
        trials.append(trial)
        if trial.slack >= 0:
            passed = trial
        else:
            failed = trial
        at_the_end = trial.quality == (boldest if trial is passed else safest)
        if at_the_end or 0 <= trial.slack <= tolerance:
            break
        if len(trials) > 1:
            before = trials[-2]
            secant = (trial.slack - before.slack) / (trial.quality - before.quality)
            # On a plateau the secant is useless, so the steps grow instead.
            slope = secant if secant / slope > 0.25 else slope / 4
        quality = trial.quality + (tolerance / 2 - trial.slack) / slope
        if passed and failed:
            low, high = sorted((passed.quality, failed.quality))
            if high - low < _FINEST_QUALITY_STEP:
                break
            if not low < quality < high:
                quality = (low + high) / 2
        elif failed and len(trials) == _MAX_TRIALS - 1:
            quality = safest
    return trials
