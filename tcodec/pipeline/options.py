"""What a caller asks of the encoder, checked once."""

import math
import os
import sys
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, get_args

import numpy as np

from tcodec.container.file import MAX_SIDE
from tcodec.dictionary import Dictionary
from tcodec.errors import OptionError
from tcodec.image.layout import Box, Tune

DictionarySpec = str | os.PathLike[str] | Dictionary

DEFAULT_QUALITY = 60
EFFORTS = range(1, 10)
_MOST_THREADS = 4096


@dataclass(frozen=True)
class EncodeOptions:
    """The arguments of `tcodec.encode`, which documents them."""

    quality: float | None = None
    psnr: float | None = None
    max_bytes: int | None = None
    lossless: bool = False
    dictionary: DictionarySpec = "photo"
    embed_dictionary: bool = False
    effort: int = 5
    tune: Tune = "visual"
    alpha_quality: float | None = None
    strip: bool = False
    threads: int | None = None
    max_error: float | None = None

    def __post_init__(self) -> None:
        goals = [
            name
            for name in ("quality", "psnr", "max_bytes", "max_error")
            if getattr(self, name) is not None
        ]
        if self.lossless:
            goals.append("lossless")
        if len(goals) > 1:
            raise OptionError(f"{' and '.join(goals)} contradict each other. Give only one.")
        if self.lossless and self.alpha_quality is not None:
            raise OptionError("lossless keeps alpha exactly. Leave out alpha_quality.")
        if self.max_error is not None and self.alpha_quality is not None:
            raise OptionError("max_error bounds alpha too. Leave out alpha_quality.")
        _check(
            "max_error", self.max_error, Real, 0, sys.float_info.max, "a finite number, from 0 up"
        )
        for name in ("quality", "alpha_quality"):
            _check(name, getattr(self, name), Real, 0, 100, "a number from 0 to 100")
        _check("psnr", self.psnr, Real, 1, math.inf, "a number of decibels, from 1 up")
        _check("max_bytes", self.max_bytes, Integral, 1, math.inf, "a positive whole number")
        if not isinstance(self.effort, Integral) or self.effort not in EFFORTS:
            raise OptionError(
                f"effort is {self.effort!r}. "
                f"Give a whole number from {EFFORTS[0]} to {EFFORTS[-1]}."
            )
        if self.tune not in get_args(Tune):
            raise OptionError(f"tune is {self.tune!r}. Give {' or '.join(get_args(Tune))}.")
        thread_count(self.threads)

    @property
    def exact(self) -> bool:
        """Whether each sample is to be kept, exactly or to within `max_error`."""
        return self.lossless or self.max_error is not None


@dataclass(frozen=True)
class DecodeOptions:
    """How the command decodes a file. Without a `suffix`, the mode picks the output's format."""

    dictionary: DictionarySpec | None = None
    region: tuple[int, int, int, int] | None = None
    suffix: str | None = None
    threads: int | None = None
    index: tuple[int, ...] | None = None
    reduce: int = 1
    quality: float | None = None
    """Of a lossy output format."""

    def __post_init__(self) -> None:
        _check("quality", self.quality, Real, 0, 100, "a number from 0 to 100")
        thread_count(self.threads)
        reduce_factor(self.reduce)


def thread_count(threads: int | None) -> int:
    """`threads`, or for None the number of cores that this process may use."""
    if threads is None:
        if hasattr(os, "sched_getaffinity"):
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1
    if type(threads) is not int or threads < 1:
        _check("threads", threads, Integral, 1, math.inf, "a positive whole number, or None")
    return min(int(threads), _MOST_THREADS)


def reduce_factor(reduce: Any) -> int:
    if not (type(reduce) is int or isinstance(reduce, np.integer)) or reduce not in (1, 2, 4, 8):
        raise OptionError(f"reduce is {reduce!r}. Give 1, 2, 4 or 8.")
    return int(reduce)


def region_box(region: Any) -> Box:
    try:
        box = Box(*(edge.__index__() for edge in region))
    except (TypeError, AttributeError):
        raise OptionError(
            f"region is {region!r}. Give four whole numbers: left, top, right and bottom."
        ) from None
    if max(map(abs, box)) > MAX_SIDE:
        raise OptionError(f"The region {tuple(box)} leaves the image. Give edges within it.")
    return box


def region_within(region: Any, whole: Box) -> Box:
    box = region_box(region)
    if box.width <= 0 or box.height <= 0 or box.intersect(whole) != box:
        raise OptionError(
            f"The region {tuple(box)} is empty or leaves the image. "
            f"Give left, top, right and bottom within {tuple(whole)}."
        )
    return box


def _check(name: str, value: Any, kind: type, low: float, high: float, wanted: str) -> None:
    if value is None:
        return
    number: Any = value if isinstance(value, kind) and not isinstance(value, bool) else math.nan
    # NumPy would round the bounds to the type of a float32.
    if not low <= (number.item() if isinstance(number, np.generic) else number) <= high:
        raise OptionError(f"{name} is {value!r}. Give {wanted}.")
