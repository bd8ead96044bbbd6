"""Contrast windows: which sample is shown as black, and which as white."""

import math
from dataclasses import dataclass

import numpy as np

from tcodec.image.picture import strips
from tcodec.viewer.frame import Frame

Window = tuple[float, float]

_BINS = 128
# The automatic window leaves out this share of the samples at each end, so that a few hot pixels
# do not darken the rest.
_OUTLIERS = 0.001
# The histogram and the automatic window come from about this many pixels, evenly spread.
_SAMPLED_PIXELS = 1 << 19
# The page's arithmetic on a window must not overflow.
_LARGEST = 1e300


@dataclass(frozen=True)
class Contrast:
    windows: dict[str, Window]
    """`auto`; `range`, from the least finite sample to the greatest; and, for pictures, `type`."""
    preset: str
    """The window to start with."""
    histogram: list[int]
    """Over `range`."""
    whole_numbers: bool


def contrast_of(frame: Frame) -> Contrast | None:
    """None for 8-bit pictures, which are shown as they are."""
    if frame.samples.dtype == np.uint8:
        return None
    colour = frame.colour
    height, width, _ = colour.shape
    whole_numbers = colour.dtype.kind != "f"
    ends = [_ends(_finite(colour[rows])) for rows in strips(width, height)]
    least, greatest = _widened(*_ends(np.concatenate(ends)).tolist() or (0, 1))
    step = math.ceil(math.sqrt(height * width / _SAMPLED_PIXELS))
    sample = _finite(colour[::step, ::step]).astype(np.float64).clip(least, greatest)
    low, high = least, greatest
    if sample.size:
        low, high = np.quantile(sample, [_OUTLIERS, 1 - _OUTLIERS], method="nearest").tolist()
    windows = {"auto": (low, high) if low < high else (least, greatest), "range": (least, greatest)}
    if frame.white:
        windows["type"] = 0, frame.white
    # A bin narrower than 1 would leave gaps between whole numbers.
    bins = min(_BINS, int(greatest - least) + 1) if whole_numbers else _BINS
    counts, _ = np.histogram((sample - least) / (greatest - least), bins, (0, 1))
    # 16-bit colour is nearly always a photograph, and 16-bit grey a measurement.
    preset = "type" if frame.white and colour.shape[2] > 1 else "auto"
    return Contrast(windows, preset, counts.tolist(), whole_numbers)


def default_window(frame: Frame) -> Window:
    contrast = contrast_of(frame)
    return contrast.windows[contrast.preset] if contrast else (0, frame.white or 255)


def _finite(samples: np.ndarray) -> np.ndarray:
    return samples[np.isfinite(samples)] if samples.dtype.kind == "f" else samples.ravel()


def _ends(samples: np.ndarray) -> np.ndarray:
    """The least and the greatest; empty if there are no samples."""
    return np.array([samples.min(), samples.max()] if samples.size else [], np.float64)


def _widened(low: float, high: float) -> Window:
    """A window that has a width, even for a flat image."""
    low, high = (min(max(end, -_LARGEST), _LARGEST) for end in (low, high))
    return (low, high) if low < high else (low, low + max(1.0, abs(low) / 1e6))
