"""How far a decoded picture or stack is from its original, found in bounded memory."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tcodec.container.metadata import Metadata, missing
from tcodec.image import distortion
from tcodec.image.layout import Layout
from tcodec.image.picture import Picture
from tcodec.image.stack import Series, Stack
from tcodec.pipeline.conversion import as_stack

_SAMPLES_AT_ONCE = 1 << 20
_FULL_RANGE = 2**16 - 1


class Difference(NamedTuple):
    mismatch: str | None = None
    """How the shapes or the types differ. If they do, the other fields say nothing."""
    exact: bool = False
    """Bit for bit."""
    max_error: float = math.inf
    """Infinite if a NaN or an infinity has come or gone."""
    psnr: float | None = None
    """Of the worst frame; None unless the samples are unsigned, of 8 or 16 bits.

    As in the encoder, it counts from `max_value`.
    """
    alpha_exact: bool = False
    lost: tuple[str, ...] = ()
    """The names of the metadata that is missing or changed."""
    brightest: float = 0
    """The original's largest colour sample in the frames that differ, as a share of the peak."""


def compare(original: Picture | Stack, decoded: Picture | Stack) -> Difference:
    after = as_stack(decoded)
    found = _compare(as_stack(original), after)
    coded = as_coded(original, after.series[0].metadata)
    if coded is original:
        return found
    shown = _compare(as_stack(coded), after)
    return found._replace(psnr=shown.psnr, alpha_exact=shown.alpha_exact)


def as_coded(original: Picture | Stack, stored: Metadata) -> Picture | Stack:
    """The original as lossy coding takes it, which may be divided by alpha or scaled up."""
    if isinstance(original, Picture) and not stored.premultiplied:
        original = original.with_straight_alpha()
    if isinstance(original, Picture) and not stored.max_value:
        original = original.in_full_range()
    return original


def frame_psnr(x: np.ndarray, y: np.ndarray, alpha: bool, max_value: int | None) -> float:
    """Of height × width × channels of uint8 or uint16."""
    height, width, channels = x.shape
    return distortion.psnr(x, y, Layout(width, height, channels, 8 * x.itemsize, alpha), max_value)


def _compare(before: Stack, after: Stack) -> Difference:
    if len(before.series) != len(after.series):
        return Difference(f"{len(after.series)} pages or series for {len(before.series)}")
    pairs = list(zip(before.series, after.series, strict=True))
    for a, b in pairs:
        if (a.shape, a.native_dtype) != (b.shape, b.native_dtype):
            return Difference(f"{b.dtype} of shape {b.shape} for {a.dtype} of shape {a.shape}")
    exact = alpha_exact = True
    largest, worst, brightest = 0.0, math.inf, 0.0
    measured = all(a.native_dtype in (np.uint8, np.uint16, bool) for a, _ in pairs)
    for a, b in pairs:
        alpha = a.mode is not None and a.mode.alpha
        for x, y in zip(_parts(a, measured), _parts(b, measured), strict=True):
            if np.array_equal(_bits(x), _bits(y)):
                continue
            exact, largest = False, max(largest, _largest_error(x, y))
            if measured:
                peak = min(a.metadata.max_value or _FULL_RANGE, 256**x.itemsize - 1)
                worst = min(worst, 0 if x.dtype == bool else frame_psnr(x, y, alpha, peak))
                brightest = max(brightest, int((x[..., :-1] if alpha else x).max()) / peak)
                alpha_exact &= not alpha or np.array_equal(x[..., -1], y[..., -1])
    psnr, lost = worst if measured else None, tuple(dict.fromkeys(_lost(before, after)))
    return Difference(None, exact, largest, psnr, alpha_exact, lost, brightest)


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
