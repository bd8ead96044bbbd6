"""From a version 2 file to a stack whose samples are decoded when they are read."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import accumulate

import numpy as np

from tcodec import dictionary as dictionaries
from tcodec.container import limits
from tcodec.container.chunks import Chunk
from tcodec.container.fields import damaged
from tcodec.container.metadata import from_chunks
from tcodec.container.mode import Mode
from tcodec.container.stack_file import (
    SAMPLE_TYPES,
    START,
    InMemory,
    SeriesHeader,
    Source,
    StackFile,
    StackHeader,
)
from tcodec.image.layout import Box
from tcodec.image.stack import Series, Stack
from tcodec.methods.tiles import map_threads
from tcodec.native import stacks as core
from tcodec.pipeline.decoder import find_dictionary
from tcodec.pipeline.options import DictionarySpec, region_within, thread_count
from tcodec.pipeline.stacks.cutting import groups_at_once

Data = bytes | bytearray | Source


def is_stack(data: Data) -> bool:
    """Whether the bytes, or the seekable stream, start as a version 2 file does."""
    if isinstance(data, bytes | bytearray | InMemory):
        return data[: len(START)] == START
    data.seek(0)
    start = data.read(len(START))
    data.seek(0)
    return start == START


def open_file(data: Data) -> StackFile:
    return StackFile(memoryview(data) if isinstance(data, bytes | bytearray) else data)


def open_stack(
    data: Data | StackFile, dictionary: DictionarySpec | None = None, threads: int | None = None
) -> Stack:
    """Reads the header only. A stream must stay open while the stack is in use."""
    file = data if isinstance(data, StackFile) else open_file(data)
    header, count = file.header, thread_count(threads)
    given = None if dictionary is None else dictionaries.resolve(dictionary)
    find = cache(lambda: stack_dictionary(header, given) if header.dictionary_id else None)
    firsts = accumulate((series.group_count for series in header.series), initial=0)
    latest: dict[int, np.ndarray | None] = {}
    series = tuple(
        _series(stated, _GroupReader(file, stated, first, latest, find, count).read)
        for stated, first in zip(header.series, firsts, strict=False)
    )
    if not header.timing:
        return Stack(series, None, header.loop)
    frames = sum(count for count, _ in header.timing)
    if frames != Stack(series).frame_count:
        raise damaged("its timing does not match its frames")
    limits.FRAMES.check(frames)
    durations = tuple(duration for count, duration in header.timing for _ in range(count))
    return Stack(series, durations, header.loop)


def part_of(stack: Stack, index: object, region: object) -> Stack:
    """The `region` of each frame of `array[index]`."""
    if index is not None:
        stack = stack.select(index)
    if region is None:
        return stack

    def cropped(series: Series) -> Series:
        height, width, _ = series.frame_shape
        return series.crop(region_within(region, Box(0, 0, width, height)))

    return replace(stack, series=tuple(map(cropped, stack.series)))


def verify(data: Data, dictionary: DictionarySpec | None = None) -> None:
    """Decode every group, in bounded memory."""
    for series in open_stack(data, dictionary).series:
        for _ in series.pieces():
            pass


def stack_dictionary(
    header: StackHeader, given: dictionaries.Dictionary | None = None
) -> dictionaries.Dictionary:
    return find_dictionary(header.dictionary_id, header.embedded or None, given)


def _series(stated: SeriesHeader, read: Callable[[int, int], np.ndarray]) -> Series:
    mode, palette = stated.mode, None
    if mode is Mode.PALETTE:
        palette = np.frombuffer(stated.chunks[Chunk.PALETTE], np.uint8).reshape(-1, 4)
    metadata = from_chunks(stated.chunks)
    series = Series(
        *(stated.shape, stated.dtype, read, stated.axes, mode, metadata, palette),
        min_is_white=stated.min_is_white,
        tiff_pages=stated.tiff_pages,
    )
    if mode is not None:
        dtype = np.dtype(bool if mode is Mode.BILEVEL else f"uint{mode.bits}")
        if (series.frame_shape[2], series.native_dtype) != (mode.channels, dtype):
            raise damaged("its mode does not match its samples")
    return series


class _GroupReader:
    """Reads samples of one series. `latest` is the file's memory of the group that was last read.

    Of a group that is wanted in part, the first read decodes only that part. A second read, or one
    that comes from the group before, decodes all of it and keeps it. So going through the frames
    decodes each about once.
    """

    def __init__(
        self,
        file: StackFile,
        stated: SeriesHeader,
        first_group: int,
        latest: dict[int, np.ndarray | None],
        dictionary: Callable[[], dictionaries.Dictionary | None],
        threads: int,
    ) -> None:
        self.file, self.first_group, self.latest = file, first_group, latest
        self.blocks, self.size = stated.blocks, math.prod(stated.shape)
        self.dtype = np.dtype(stated.dtype.name)
        self.dictionary, self.threads = dictionary, threads

    def read(self, start: int, stop: int) -> np.ndarray:
        blocks, step = self.blocks, self.blocks.group_size
        blocks.check_limits(self.size)
        samples = np.empty(stop - start, self.dtype)
        numbers = range(start // step, -(-stop // step) if stop > start else 0)
        workers = max(1, min(len(numbers), groups_at_once(blocks, self.dtype, self.threads)))
        threads, dictionary, latest = self.threads // workers, self.dictionary(), {**self.latest}

        def decode(number: int, size: int, first: int, out: np.ndarray) -> np.ndarray:
            group, kind = self.file.group(self.first_group + number), SAMPLE_TYPES.index(self.dtype)
            native = None if dictionary is None else dictionary.native
            core.decode_group(group, kind, blocks, size, first, native, threads, out.view(np.uint8))
            return out

        def fill(number: int) -> None:
            begin, place = number * step, self.first_group + number
            size = min(step, self.size - begin)
            low, high = max(start - begin, 0), min(stop - begin, size)
            out, kept = samples[begin + low - start :][: high - low], latest.get(place)
            if kept is None and high < size and (place in latest or number > numbers.start):
                kept = decode(number, size, 0, np.empty(size, self.dtype))
            if kept is None:
                decode(number, size, low, out)
            else:
                out[:] = kept[low:high]
            if number == numbers[-1]:
                self.latest.clear()
                self.latest[place] = kept

        map_threads(fill, numbers, workers)
        return samples
