"""How far a decoded picture or stack is from its original, found in bounded memory."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tcodec.container.metadata import missing
from tcodec.image.distortion import psnr
from tcodec.image.layout import Layout
from tcodec.image.picture import Picture
from tcodec.image.stack import Series, Stack
from tcodec.pipeline.conversion import as_stack

_SAMPLES_AT_ONCE = 1 << 20


class Difference(NamedTuple):
    mismatch: str | None = None
    """How the shapes or the types differ. If they do, the other fields say nothing."""
    exact: bool = False
    """Bit for bit."""
    max_error: float = math.inf
    """Infinite if a NaN or an infinity has come or gone."""
    psnr: float | None = None
    """Of the worst frame; None unless the samples are unsigned, of 8 or 16 bits."""
    alpha_exact: bool = False
    lost: tuple[str, ...] = ()
    """The names of the metadata that is missing or changed."""


def compare(original: Picture | Stack, decoded: Picture | Stack) -> Difference:
    before, after = as_stack(original), as_stack(decoded)
    if len(before.series) != len(after.series):
        return Difference(f"{len(after.series)} pages or series for {len(before.series)}")
    pairs = list(zip(before.series, after.series, strict=True))
    for a, b in pairs:
        if (a.shape, a.native_dtype) != (b.shape, b.native_dtype):
            return Difference(f"{b.dtype} of shape {b.shape} for {a.dtype} of shape {a.shape}")
    exact = alpha_exact = True
    largest, worst = 0.0, math.inf
    measured = all(a.native_dtype in (np.uint8, np.uint16, bool) for a, _ in pairs)
    for a, b in pairs:
        alpha = a.mode is not None and a.mode.alpha
        for x, y in zip(_parts(a, measured), _parts(b, measured), strict=True):
            if np.array_equal(_bits(x), _bits(y)):
                continue
            exact, largest = False, max(largest, _largest_error(x, y))
            if measured:
                height, width, channels = x.shape
                layout = Layout(width, height, channels, 8 * x.itemsize, alpha)
                worst = min(worst, 0 if x.dtype == bool else psnr(x, y, layout))
                alpha_exact &= not alpha or np.array_equal(x[..., -1], y[..., -1])
    lost = dict.fromkeys(_lost(before, after))
    return Difference(None, exact, largest, worst if measured else None, alpha_exact, tuple(lost))


def _parts(series: Series, as_frames: bool) -> Iterator[np.ndarray]:
    return map(series.frame, range(series.frame_count)) if as_frames else series.pieces()


def _bits(samples: np.ndarray) -> np.ndarray:
    return samples.view(f"u{samples.itemsize}") if samples.dtype.kind == "f" else samples


def _largest_error(x: np.ndarray, y: np.ndarray) -> float:
    largest = 0.0
    x, y = x.reshape(-1), y.reshape(-1)
    for start in range(0, len(x), _SAMPLES_AT_ONCE):
        with np.errstate(all="ignore"):
            a, b = (part[start : start + _SAMPLES_AT_ONCE].astype(np.float64) for part in (x, y))
            changed = (a != b) & ~(np.isnan(a) & np.isnan(b))
            errors = np.nan_to_num(np.abs(a - b)[changed], nan=math.inf, posinf=math.inf)
        largest = max(largest, float(errors.max(initial=0)))
    return largest


def _lost(before: Stack, after: Stack) -> Iterator[str]:
    durations = ([round(d * 1000) for d in stack.durations or ()] for stack in (before, after))
    if next(durations) != next(durations) or before.loop != after.loop:
        yield "the timing"
    for a, b in zip(before.series, after.series, strict=True):
        yield from missing(a.metadata, b.metadata)
        if a.axes and a.axes != b.axes:
            yield "the axes"
        if a.tiff_pages and a.tiff_pages != b.tiff_pages:
            from tcodec.imagefiles.stacks.tiff_pages import unpack

            if unpack(a.tiff_pages) != unpack(b.tiff_pages):
                yield "the TIFF tags of the pages"
