"""What a codec must offer to be measured, and the sweep that gives its curve on one image."""

import math
import time
from collections.abc import Collection
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from PIL import Image

from tcodec.errors import TargetError
from tcodec.evaluation.bdrate import RateCurve
from tcodec.evaluation.metrics import BD_RANGES, measure
from tcodec.evaluation.samples import Sample

PSNR_RANGE = (29.0, 43.0)
# What 16-bit images are measured at, in bits per pixel; their PSNR depends on the range in use.
DEEP_RATES = (0.2, 0.35, 0.6, 1.0, 1.75, 3.0)
_POINTS = 6


@dataclass(frozen=True)
class Ladder:
    """A codec's settings, from small files to large.

    Every image gets those in `core`. The ones `below` and `above` are added, nearest first, while
    the image's curve stops more than `slack` decibels short of PSNR_RANGE or has too few points.
    For a metric in BD_RANGES they are also added until the curve covers that range.
    """

    unit: str
    core: tuple[float, ...]
    below: tuple[float, ...] = ()
    above: tuple[float, ...] = ()
    slack: float = 0

    def __str__(self) -> str:
        text = f"{self.unit} {_listed(self.core)}"
        if self.below or self.above:
            text += f"; where an image needs them, {_listed(sorted(self.below + self.above))}"
        return text


def _listed(settings: Collection[float]) -> str:
    return ", ".join(f"{setting:g}" for setting in settings)


class Codec(Protocol):
    """One encoder with fixed options, apart from the setting that trades size for quality."""

    @property
    def name(self) -> str:
        """The row in tables. Two tunings of a codec share a name and divide the metrics."""

    @property
    def variant(self) -> str:
        """Which tuning this is, or nothing."""

    @property
    def metrics(self) -> tuple[str, ...]:
        """The metrics by which this tuning is judged."""

    @property
    def version(self) -> str: ...

    def __hash__(self) -> int: ...

    def supports(self, sample: Sample) -> bool: ...

    def ladder(self, sample: Sample) -> Ladder: ...

    def describe(self, sample: Sample) -> str:
        """The options used for images of this one's mode."""

    def encode(self, sample: Sample, setting: float) -> bytes: ...

    def decode(self, data: bytes) -> Image.Image | np.ndarray: ...

    def smallest_file(self, sample: Sample) -> int:
        """The fewest bytes that hold an image of this one's mode."""


@dataclass(frozen=True)
class Point:
    """One file. The seconds are the CPU time of the process."""

    setting: float
    size: int
    scores: dict[str, float]
    encode_seconds: float
    decode_seconds: float


@dataclass(frozen=True)
class Curve:
    """One codec's points on one image, in the order of their settings."""

    points: tuple[Point, ...]
    smallest_file: int
    reused: bool = False

    def rates(self, metric: str = "psnr", net: bool = False) -> RateCurve:
        """With `net`, the codec's smallest file is taken off every size."""
        header = self.smallest_file if net else 0
        return RateCurve(
            (p.size - header, p.scores[metric]) for p in self.points if metric in p.scores
        )


def single_pixels(sample: Sample) -> list[Sample]:
    """The simplest images of this one's mode. They are not opaque, so that alpha is stored."""
    shape, dtype = (1, 1, sample.layout.channels), sample.layout.dtype
    return [Sample.of(np.full(shape, value, dtype)) for value in (0, 128)]


def as_pixels(decoded: Image.Image | np.ndarray, sample: Sample) -> np.ndarray:
    """A decoder's output in the sample's shape. WebP, for one, returns grey as RGB."""
    if isinstance(decoded, Image.Image) and decoded.mode != sample.mode:
        decoded = decoded.convert(sample.mode)
    return np.asarray(decoded).reshape(sample.pixels.shape)


def measure_point(codec: Codec, sample: Sample, setting: float, metrics: Collection[str]) -> Point:
    start = time.process_time()
    data = codec.encode(sample, setting)
    encoded = time.process_time()
    decoded = codec.decode(data)
    end = time.process_time()
    scores = measure(sample.pixels, as_pixels(decoded, sample), sample.layout, metrics)
    return Point(setting, len(data), scores, encoded - start, end - encoded)


def sweep(codec: Codec, sample: Sample, metrics: Collection[str] = ()) -> Curve:
    """The codec's curve on one image. PSNR is always measured, beside `metrics`."""
    # First, so that loading a library or a dictionary is not timed as part of a point.
    smallest_file = codec.smallest_file(sample)
    ladder = codec.ladder(sample)
    points: list[Point] = []

    def add(setting: float, wanted: Collection[str] = metrics) -> None:
        try:
            points.append(measure_point(codec, sample, setting, {"psnr", *wanted}))
        except TargetError:
            return  # On a small image, a low rate may be less than the header.

    def reach(metric: str = "psnr") -> tuple[float, float]:
        scores = [point.scores[metric] for point in points if metric in point.scores]
        return min(scores, default=math.inf), max(scores, default=-math.inf)

    for setting in ladder.core:
        add(setting)
    below, above = list(ladder.below), list(ladder.above)
    while below or above:
        lowest, highest = reach()
        if below and lowest > PSNR_RANGE[0] + ladder.slack:
            add(below.pop(0))
        elif above and highest < PSNR_RANGE[1] - ladder.slack:
            add(above.pop(0))
        elif sum(math.isfinite(point.scores["psnr"]) for point in points) < _POINTS:
            add((above or below).pop(0))
        else:
            break
    for metric, (low, high) in BD_RANGES.items():
        if any(metric in point.scores for point in points):
            while below and reach(metric)[0] > low:
                add(below.pop(0), [metric])
            while above and reach(metric)[1] < high:
                add(above.pop(0), [metric])
    return Curve(tuple(sorted(points, key=lambda point: point.setting)), smallest_file)
