"""From a stack to a version 2 file, a few groups at a time."""

import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from typing import IO

import numpy as np

from tcodec import dictionary as dictionaries
from tcodec.container.chunks import Chunk, write_chunks
from tcodec.container.metadata import to_chunks
from tcodec.container.stack_file import Blocks, SeriesHeader, StackHeader, write_stack_file
from tcodec.errors import LossWarning, TargetError, UnsupportedImageError
from tcodec.image.stack import Series, Stack
from tcodec.methods.tiles import map_threads
from tcodec.pipeline import metadata_budget, rate
from tcodec.pipeline.exact import lossless_dictionary
from tcodec.pipeline.options import EncodeOptions, thread_count
from tcodec.pipeline.stacks import cutting, lossy_groups
from tcodec.pipeline.stacks.cutting import Cut
from tcodec.pipeline.stacks.exact_groups import GroupCoder
from tcodec.pipeline.stacks.mappings import HIGHEST_INTEGER, LOWEST_INTEGER
from tcodec.pipeline.stacks.pictures import PictureCoder


def encode_stack(stack: Stack, options: EncodeOptions) -> bytes:
    out = io.BytesIO()
    write_stack(stack, options, out)
    return out.getvalue()


def write_stack(stack: Stack, options: EncodeOptions, out: IO[bytes]) -> int:
    """Write the file, without seeking, and return its length."""
    if options.strip:
        stack = _stripped(stack)
    if options.exact or options.psnr == np.inf:
        return _write(stack, options, False, out)
    for series in stack.series:
        if series.native_dtype not in (np.uint8, np.uint16, bool):
            raise UnsupportedImageError(
                f"The lossy method holds uint8 and uint16 samples, and these are {series.dtype}. "
                "Give lossless or max_error (--lossless or --max-error), or scale them."
            )
        if not series.size:
            raise UnsupportedImageError(
                f"The array is empty {series.shape}. If it is meant to be, give lossless."
            )
    lossy = any(map(lossy_groups.takes_loss, stack.series))
    if options.max_bytes is None:
        return _write(stack, options, lossy, out)
    data = _within_size(stack, options, lossy, int(options.max_bytes))
    out.write(data)
    return len(data)


def _stripped(stack: Stack) -> Stack:
    from tcodec.imagefiles.stacks.tiff_pages import stripped_series

    return replace(stack, series=tuple(map(stripped_series, stack.series)))


def _metadata_bytes(stack: Stack) -> int:
    return sum(len(write_chunks(to_chunks(s.metadata))) + len(s.tiff_pages) for s in stack.series)


def _within_size(stack: Stack, options: EncodeOptions, lossy: bool, max_bytes: int) -> bytes:
    """The exact file if it fits; else a lossy one, to which the metadata may give way."""
    exact = _CappedBuffer(max_bytes)
    try:
        _write(stack, options, False, exact)
        return exact.getvalue()
    except OverflowError:
        pass
    lean = _stripped(stack)
    descriptive = _metadata_bytes(stack) - _metadata_bytes(lean)
    if descriptive <= 0:
        return _best_quality(stack, options, lossy, max_bytes)
    if descriptive <= metadata_budget.SHARE * max_bytes:
        with suppress(TargetError):
            return _best_quality(stack, options, lossy, max_bytes)
    data = _best_quality(lean, options, lossy, max_bytes)
    message = f"Not stored, to stay within {max_bytes:,} bytes: the tags and any calibration."
    warnings.warn(message, LossWarning, stacklevel=2)
    return data


def _best_quality(stack: Stack, options: EncodeOptions, lossy: bool, max_bytes: int) -> bytes:
    """All the frames get the same quality."""

    def attempt(quality: float) -> bytes:
        out = io.BytesIO()
        _write(stack, options, lossy, out, quality)
        return out.getvalue()

    pixels = sum(
        series.size // (series.mode.channels if series.mode else 1) for series in stack.series
    )
    data = rate.fit_size(attempt, max_bytes, pixels).data if lossy and pixels else attempt(0)
    if len(data) > max_bytes:
        raise TargetError(
            f"The stack does not fit in {max_bytes} bytes: its smallest file has {len(data)} "
            "bytes. Allow that many, or scale it down."
        )
    return data


class _CappedBuffer(io.BytesIO):
    def __init__(self, cap: int) -> None:
        super().__init__()
        self.cap = cap

    def write(self, data: bytes, /) -> int:  # type: ignore[override]
        if self.tell() + len(data) > self.cap:
            raise OverflowError
        return super().write(data)


def _write(
    stack: Stack, options: EncodeOptions, lossy: bool, out: IO[bytes], quality: float | None = None
) -> int:
    bound = float(options.max_error or 0)
    max_error = bound if any(_may_move(series, bound) for series in stack.series) else None
    timing = tuple((len(list(run)), duration) for duration, run in groupby(stack.durations or ()))
    with_loss = [lossy and lossy_groups.takes_loss(series) for series in stack.series]
    cuts = [
        lossy_groups.frame_cut(series) if loses else cutting.exact_cut(series)
        for series, loses in zip(stack.series, with_loss, strict=True)
    ]
    for series, cut in zip(stack.series, cuts, strict=True):
        cut.blocks.check_limits(series.size)
    stated = tuple(map(_series_header, stack.series, cuts))
    header = StackHeader(stated, lossy, max_error, timing=timing, loop=stack.loop)
    dictionary = dictionaries.resolve(options.dictionary) if lossy else lossless_dictionary(options)
    if dictionary is not None:
        embed = options.embed_dictionary
        embedded = dictionaries.to_bytes(dictionary, whole=True) if embed else b""
        header = header._replace(dictionary_id=dictionary.id, embedded=embedded)

    def coder(series: Series, cut: Cut, loses: bool, threads: int) -> Callable[[np.ndarray], bytes]:
        if loses:
            each = replace(options, dictionary=dictionary or options.dictionary, threads=threads)
            each = lossy_groups.options_for(series, each)
            return lossy_groups.GroupCoder(cut.blocks, series.mode, each, quality).encode
        mode = series.mode if series.frame_shape[2] == cut.blocks.channels else None
        trained = None if lossy else dictionary
        pictures = PictureCoder(int(options.effort), threads, cut.frames_per_volume, trained)
        return GroupCoder(
            cut.blocks, mode, bound if _may_move(series, bound) else None, pictures
        ).encode

    def groups() -> Iterator[bytes]:
        threads = thread_count(options.threads)
        for series, cut, loses in zip(stack.series, cuts, with_loss, strict=True):
            blocks = cut.blocks
            count = -(-series.size // blocks.group_size)
            workers = max(1, min(count, cutting.groups_at_once(blocks, series.dtype, threads)))
            encode = coder(series, cut, loses, threads // workers)
            for first in range(0, count, workers):
                numbers = range(first, min(first + workers, count))
                yield from map_threads(encode, [_rows(series, blocks, n) for n in numbers], workers)

    return write_stack_file(header, groups(), out)


def _may_move(series: Series, bound: float) -> bool:
    if series.is_categorical:
        return False
    return bound > 0 if series.dtype.kind == "f" else bound >= 1


def _series_header(series: Series, cut: Cut) -> SeriesHeader:
    chunks = to_chunks(series.metadata)
    if series.palette is not None:
        chunks[Chunk.PALETTE] = series.palette.tobytes()
    start = series.shape, series.dtype, series.axes, series.mode, series.min_is_white
    return SeriesHeader(*start, cut.blocks, chunks, series.tiff_pages)


def _rows(series: Series, blocks: Blocks, group: int) -> np.ndarray:
    """A group's samples as rows × width × channels. Its last sample fills up the last row."""
    start = group * blocks.group_size
    samples = series.read(start, min(start + blocks.group_size, series.size))
    if samples.itemsize == 8 and samples.dtype.kind in "iu":
        low, high = int(samples.min()), int(samples.max())
        if low < LOWEST_INTEGER or high > HIGHEST_INTEGER:
            raise UnsupportedImageError(
                f"A sample is {low if low < LOWEST_INTEGER else high}, and 64-bit integers are "
                "kept only if they fit 32 bits. Store their high and low halves as two arrays."
            )
    if padding := -len(samples) % (blocks.width * blocks.channels):
        samples = np.pad(samples, (0, padding), "edge")
    return np.ascontiguousarray(samples).reshape(-1, blocks.width, blocks.channels)
