"""Arrays of any shape and sample type, read a part at a time from memory or from a file."""

import math
import operator
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import accumulate
from numbers import Integral, Real
from typing import Any

import numpy as np

from tcodec.container import limits
from tcodec.container.metadata import Metadata
from tcodec.container.mode import Mode
from tcodec.container.stack_file import MAX_AXES, SAMPLE_TYPES
from tcodec.errors import OptionError, UnsupportedImageError
from tcodec.image.layout import Box
from tcodec.image.picture import Picture

Reader = Callable[[int, int], np.ndarray]
"""Takes a start and a stop, counted in samples in C order, and gives those samples, flat."""

_PIECE_BYTES = 32 << 20
_LONGEST_DURATION = 2**63 / 1000
# Without letters, a last axis is taken for channels if it is this short and the image is larger.
_MOST_GUESSED_CHANNELS = 32
_PICTURE_MODES = {
    (mode.channels, np.dtype(f"uint{mode.bits}")): mode
    for mode in Mode
    if mode not in (Mode.CMYK, Mode.BILEVEL, Mode.PALETTE)
} | {(1, np.dtype(bool)): Mode.BILEVEL}


@dataclass(frozen=True, eq=False)
class Series:
    """One array. `read` gives samples in native byte order, whatever that of `dtype`."""

    shape: tuple[int, ...]
    dtype: np.dtype
    read: Reader
    axes: str = ""
    """A letter for each axis, as in tifffile; empty if they are not known."""
    mode: Mode | None = None
    """What the channels of a frame mean; None if they are unrelated measurements."""
    metadata: Metadata = field(default_factory=Metadata)
    palette: np.ndarray | None = None
    min_is_white: bool = False
    tiff_pages: bytes | memoryview = b""
    """How a TIFF source laid out and tagged its pages, packed by `imagefiles.stacks`."""
    origin: int = 0
    """For a part of a series, the place of its first sample in the whole."""
    frame_rank: int | None = None
    """How many axes a frame has, if it has been resized and so no longer tells by its shape."""
    indexed: bool = False
    """Whether a source's samples index a colour map, which may be too long for `palette`."""

    def __post_init__(self) -> None:
        if self.native_dtype not in SAMPLE_TYPES:
            raise UnsupportedImageError(
                f"Samples of type {self.dtype} cannot be kept. "
                "Convert them to booleans, integers, float16, float32 or float64."
            )
        if len(self.shape) > MAX_AXES:
            raise UnsupportedImageError(
                f"The array has {len(self.shape)} axes. Reshape it to {MAX_AXES} or fewer."
            )

    @classmethod
    def of_array(cls, array: np.ndarray, axes: str | None = None) -> "Series":
        if np.any(getattr(array, "mask", False)):
            raise UnsupportedImageError("An array's mask cannot be kept. Fill it, or store it too.")
        array = np.asarray(array)
        read = partial(flat_samples, array)
        return cls(array.shape, array.dtype, read, _checked_axes(axes, array.shape)).with_mode()

    def with_mode(self) -> "Series":
        """With the mode that the type and the axes imply. Only the letter S implies alpha."""
        channels = self.frame_shape[2]
        last = self.axes[-1:]
        implied = channels == 1 or last == "S" or (channels == 3 and not last)
        mode = _PICTURE_MODES.get((channels, self.native_dtype)) if implied else None
        return replace(self, mode=mode)

    @property
    def native_dtype(self) -> np.dtype:
        return self.dtype if self.dtype.isnative else self.dtype.newbyteorder()

    @property
    def is_categorical(self) -> bool:
        """Booleans and indices have no near value to move to, and so are always exact."""
        return self.dtype.kind == "b" or self.indexed or self.palette is not None

    @property
    def label(self) -> str:
        """The name of the mode, or else of the sample type."""
        return self.dtype.name if self.mode is None else self.mode.label

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def row_axis(self) -> int:
        """The axis that runs down a frame. The next runs across, and any others are channels."""
        shape = self.shape
        if self.frame_rank:
            return len(shape) - self.frame_rank
        for pair in ("YX", "XY"):
            if pair in self.axes:
                return self.axes.index(pair)
        if len(shape) < 3:
            return len(shape) - 2
        short = min(_MOST_GUESSED_CHANNELS, min(shape[-3:-1]) // 4)
        return len(shape) - (3 if shape[-1] <= max(4, short) else 2)

    @property
    def frame_shape(self) -> tuple[int, int, int]:
        """Height, width and channels."""
        height, width, *channels = (1, 1, *self.shape)[self.row_axis + 2 :]
        return height, width, math.prod(channels)

    @property
    def frame_count(self) -> int:
        return self.size // max(1, math.prod(self.frame_shape))

    def pieces(self) -> Iterator[np.ndarray]:
        """All the samples in order, in flat parts of bounded size."""
        step = _PIECE_BYTES // self.dtype.itemsize
        for start in range(0, self.size, step):
            yield self.read(start, min(start + step, self.size))

    def frame(self, number: int) -> np.ndarray:
        height, width, channels = self.frame_shape
        size = height * width * channels
        limits.check_group(height * width, size)
        return self.read(number * size, (number + 1) * size).reshape(height, width, channels)

    @property
    def picture_mode(self) -> Mode | None:
        """The mode in which a frame can be shown; None if no mode holds its samples."""
        return self.mode or _PICTURE_MODES.get((self.frame_shape[2], self.native_dtype))

    @property
    def colours_are_guessed(self) -> bool:
        """Whether `picture` takes for colours a TIFF's channels that are none, such as Lab."""
        return bool(self.tiff_pages) and self.mode is None and self.frame_shape[2] > 1

    def picture(self, number: int) -> Picture:
        mode = self.picture_mode
        if mode is None:
            raise UnsupportedImageError(
                f"No picture holds frames of {self.frame_shape[2]} × {self.dtype} a pixel. "
                "Decode them to an array, a .tif or a .npy file."
            )
        pixels = self.frame(number)
        if self.min_is_white:
            grey = pixels[..., :1]
            white = self.metadata.max_value
            grey = ~grey if white is None or mode is Mode.BILEVEL else white - grey.clip(0, white)
            pixels = np.concatenate([grey, pixels[..., 1:]], axis=2)
        if mode is Mode.BILEVEL:
            pixels = pixels.view(np.uint8)
        return Picture(pixels, mode, self.metadata, self.palette)

    def select(self, index: Sequence[int]) -> "Series":
        """What `array[index]` holds."""
        if len(index) > len(self.shape):
            raise OptionError(f"The array has the shape {self.shape}. Give index fewer numbers.")
        position = 0
        for number, length in zip(index, self.shape, strict=False):
            position = position * length + _within(number, length)
        shape = self.shape[len(index) :]
        first = position * math.prod(shape)
        whole_frames = len(index) <= self.row_axis
        return replace(
            self,
            shape=shape,
            axes=self.axes[len(index) :],
            read=lambda start, stop: self.read(first + start, first + stop),
            mode=self.mode if whole_frames else None,
            frame_rank=self.frame_rank if whole_frames else None,
            origin=self.origin + first,
        )

    def crop(self, box: Box) -> "Series":
        """The same rectangle of every frame."""
        if len(self.shape) < 2 or 0 in self.frame_shape:
            raise OptionError(f"An array of shape {self.shape} has no regions. Leave region out.")
        height, width, channels = self.frame_shape
        row, kept_row = width * channels, box.width * channels
        rows_at_once = max(1, _PIECE_BYTES // (row * self.dtype.itemsize))

        def read(start: int, stop: int) -> np.ndarray:
            first, end = start // kept_row, -(-stop // kept_row)
            rows = np.empty((end - first, box.width, channels), self.native_dtype)
            at = first
            while at < end:
                frame, y = divmod(at, box.height)
                count = min(end - at, box.height - y, rows_at_once)
                begin = (frame * height + box.top + y) * row
                full = self.read(begin, begin + count * row).reshape(count, width, channels)
                rows[at - first : at - first + count] = full[:, box.left : box.right]
                at += count
            return rows.reshape(-1)[start - first * kept_row : stop - first * kept_row]

        return replace(self.resized(box.height, box.width), read=read)

    def resized(self, height: int, width: int) -> "Series":
        """With frames of this size. The caller gives it a reader of those."""
        leading, frame = self.shape[: self.row_axis], self.shape[self.row_axis :]
        return replace(self, shape=(*leading, height, width, *frame[2:]), frame_rank=len(frame))


@dataclass(frozen=True, eq=False)
class Stack:
    """What a file holds: usually one series; one for each page, if its pages differ."""

    series: tuple[Series, ...]
    durations: tuple[float, ...] | None = None
    """Of each frame of an animation, in milliseconds."""
    loop: int | None = None
    """How often an animation plays; 0 means for ever, and None that the source did not say."""
    _frame_starts: list[int] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        counts = (series.frame_count for series in self.series)
        object.__setattr__(self, "_frame_starts", [0, *accumulate(counts)])
        if self.durations is not None:
            valid = all(
                isinstance(d, Real) and 0 <= float(d) <= _LONGEST_DURATION for d in self.durations
            )
            if not valid or len(self.durations) != self.frame_count:
                raise OptionError(
                    f"Give a duration of 0 ms or more for each of the {self.frame_count} frames."
                )
            object.__setattr__(self, "durations", tuple(map(float, self.durations)))
        if self.loop is not None and not (
            isinstance(self.loop, Integral) and 0 <= self.loop < 2**63 - 1
        ):
            raise OptionError(f"loop is {self.loop!r}. Give a number of plays, or 0 for no end.")

    @classmethod
    def of_array(
        cls, array: np.ndarray, axes: str | None = None, metadata: Metadata | None = None
    ) -> "Stack":
        return cls((replace(Series.of_array(array, axes), metadata=metadata or Metadata()),))

    @property
    def frame_count(self) -> int:
        return self._frame_starts[-1]

    @property
    def shape(self) -> tuple[int, ...] | None:
        """That of `array()`; None if the series differ in shape or type."""
        first = self.series[0]
        if len(self.series) == 1:
            return first.shape
        alike = len(first.shape) < MAX_AXES and all(
            (s.shape, s.dtype) == (first.shape, first.dtype) for s in self.series
        )
        return (len(self.series), *first.shape) if alike else None

    def series_of(self, frame: int) -> Series:
        return self._locate(frame)[0]

    def frame(self, number: int) -> np.ndarray:
        """Height × width × channels stored samples. Frames are counted through all series."""
        series, number = self._locate(number)
        return series.frame(number)

    def picture(self, number: int) -> Picture:
        series, number = self._locate(number)
        return series.picture(number)

    def select(self, index: Any) -> "Stack":
        """What `array()[index]` holds. Among several series, the first number picks one."""
        numbers = index_numbers(index)
        series = self.series[0]
        if len(self.series) > 1:
            series = self.series[_within(numbers.pop(0), len(self.series))]
        return Stack((series.select(numbers) if numbers else series,))

    def whole_shape(self) -> tuple[int, ...]:
        """`shape`, for a caller that cannot do without one."""
        shape = self.shape
        if shape is None:
            raise OptionError(
                f"The file has {len(self.series)} pages that differ in size or type, and so is no "
                f"single array. Give an index from 0 to {len(self.series) - 1}."
            )
        return shape

    def array(self) -> np.ndarray:
        shape, first = self.whole_shape(), self.series[0]
        limits.ARRAY.check(math.prod(shape) * first.dtype.itemsize)
        parts = [series.read(0, series.size) for series in self.series]
        samples = parts[0] if len(parts) == 1 else np.concatenate(parts)
        return samples.reshape(shape).astype(first.dtype, copy=False)

    def _locate(self, frame: int) -> tuple[Series, int]:
        frame = _within(frame, self.frame_count)
        which = bisect_right(self._frame_starts, frame) - 1
        return self.series[which], frame - self._frame_starts[which]


def index_numbers(index: Any) -> list[int]:
    """An `index` argument as a list of at least one number."""
    items = index if isinstance(index, tuple) else (index,)
    try:
        if items and not any(isinstance(item, bool) for item in items):
            return [operator.index(item) for item in items]
    except TypeError:
        pass
    raise OptionError(f"index is {index!r}. Give a whole number, or a tuple of them.")


def flat_samples(array: np.ndarray, start: int, stop: int) -> np.ndarray:
    """`array.ravel()[start:stop]` in native byte order, copying little besides those samples."""
    if array.flags.c_contiguous or array.ndim == 1:
        samples = array.reshape(-1)[start:stop]
    else:
        step = array.size // len(array)
        first, end = start // step, -(-stop // step)
        start, stop = start - first * step, stop - first * step
        if end - first == 1:
            return flat_samples(array[first], start, stop)
        if start or stop % step:  # a first or last slice is wanted in part
            cut = step if start else stop - stop % step
            rest = array[first:end]
            return np.concatenate([flat_samples(rest, start, cut), flat_samples(rest, cut, stop)])
        samples = array[first:end].reshape(-1)
    return (
        samples if samples.dtype.isnative else samples.byteswap().view(samples.dtype.newbyteorder())
    )


def read_in_units(unit: Callable[[int], np.ndarray], size: int, dtype: np.dtype) -> Reader:
    """A reader of a source that gives `size` samples at a time, such as a page. Keeps the last."""
    latest: list[tuple[int, np.ndarray]] = []

    def read(start: int, stop: int) -> np.ndarray:
        samples = np.empty(stop - start, dtype)
        for number in range(start // size, -(-stop // size)) if stop > start else ():
            if not latest or latest[0][0] != number:
                latest.clear()
                latest.append((number, unit(number).reshape(-1)))
            low, high = max(start, number * size), min(stop, (number + 1) * size)
            samples[low - start : high - start] = latest[0][1][low - number * size :][: high - low]
        return samples

    return read


def _within(number: int, length: int) -> int:
    if not -length <= number < length:
        way_out = f"Give one from 0 to {length - 1}." if length else "Leave it out."
        raise OptionError(f"The index is {number}, and there are {length} to pick from. {way_out}")
    return number % length


def _checked_axes(axes: str | None, shape: tuple[int, ...]) -> str:
    if axes is None:
        return ""
    letters = isinstance(axes, str) and all(c.isascii() and c.isalpha() for c in axes)
    if not letters or len(axes) != len(shape):
        raise OptionError(
            f"axes is {axes!r}. Give one letter for each axis of the shape {shape}, as in 'ZYX'."
        )
    return axes.upper()
