"""A version 2 .tpd file: a header, groups of blocks, and an index. See formats/stacks.md."""

import math
import mmap
import os
import struct
import threading
import zlib
from collections.abc import Iterable
from itertools import accumulate
from typing import IO, NamedTuple

import numpy as np

from tcodec.container import limits
from tcodec.container.chunks import Chunk, Chunks, damaged_chunk, read_chunks, write_chunks
from tcodec.container.fields import Fields, damaged, sized
from tcodec.container.file import CHECKSUM_BYTES, ID_BYTES, MAGIC, MAX_SIDE, STACK_VERSION
from tcodec.container.mode import BY_CODE, Mode
from tcodec.container.varint import write_varint
from tcodec.errors import DamagedFileError, NewerVersionError, UnsupportedImageError

START = MAGIC + bytes([STACK_VERSION])
MAX_AXES = 32
MAX_GROUP_BLOCKS = 1024
SAMPLE_TYPES = tuple(
    np.dtype(name)
    for name in ("?", "u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8")
)
InMemory = memoryview | mmap.mmap
Source = InMemory | IO[bytes]

_HAS_DICTIONARY, _HAS_MAX_ERROR, _LOSSY = 1, 2, 4
_TYPE_MASK, _BIG_ENDIAN, _MIN_IS_WHITE = 0x3F, 0x40, 0x80
_NO_MODE = 0xFF
_MICROSECONDS = 1000
_MAX_SAMPLES = 2**56


class Blocks(NamedTuple):
    """How the samples of an array, in C order, are cut up. The last block may be lower."""

    height: int
    width: int
    channels: int
    per_group: int

    @property
    def size(self) -> int:
        return self.height * self.width * self.channels

    @property
    def group_size(self) -> int:
        return self.size * self.per_group

    def check_limits(self, samples: int) -> None:
        """Raise if the groups of an array of so many samples are too large to decode."""
        row = self.width * self.channels
        rows = -(-min(self.group_size, samples) // row)
        limits.check_group(min(rows, self.height) * self.width, rows * row)


class SeriesHeader(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype
    axes: str
    mode: Mode | None
    min_is_white: bool
    blocks: Blocks
    chunks: Chunks
    tiff_pages: bytes | memoryview

    @property
    def group_count(self) -> int:
        return -(-math.prod(self.shape) // self.blocks.group_size)


class StackHeader(NamedTuple):
    """A file that is not `lossy` and has no `max_error` is exact."""

    series: tuple[SeriesHeader, ...]
    lossy: bool = False
    max_error: float | None = None
    dictionary_id: bytes = b""
    embedded: bytes | memoryview = b""
    timing: tuple[tuple[int, float], ...] = ()
    """Runs of frames: how many, and the milliseconds for which each is shown."""
    loop: int | None = None


def write_stack_file(header: StackHeader, groups: Iterable[bytes], out: IO[bytes]) -> int:
    """Write the file without seeking, and return its length."""
    limits.METADATA.check(sum(len(c) for each in header.series for c in each.chunks.values()))
    limits.FRAMES.check(sum(frames for frames, _ in header.timing))
    for shape in (series.shape for series in header.series):
        if not _is_possible(shape):
            raise UnsupportedImageError(
                f"A file cannot state the shape {shape}. Shorten its axes, even if it is empty."
            )
    start = START + sized(_header_fields(header))
    seed = zlib.crc32(start)
    out.write(start + seed.to_bytes(CHECKSUM_BYTES, "little"))
    lengths = []
    for number, group in enumerate(groups):
        out.write(group)
        out.write(_group_checksum(seed, number, group))
        lengths.append(len(group) + CHECKSUM_BYTES)
    ends = list(accumulate(lengths))
    entry = max(1, (sum(lengths).bit_length() + 7) // 8)
    index = b"".join(end.to_bytes(entry, "little") for end in ends) + bytes([entry])
    out.write(index)
    return len(start) + CHECKSUM_BYTES + sum(lengths) + len(index)


class StackFile:
    """An open file whose header is checked. Each group is checked when it is read."""

    def __init__(self, source: Source) -> None:
        self._source, self._lock = source, threading.Lock()
        self.size = len(source) if isinstance(source, InMemory) else source.seek(0, os.SEEK_END)
        fields = Fields(self._read(0, min(self.size, len(START) + 9))[len(START) :])
        end = fields.number() + len(START) + fields.offset
        self._groups_at = end + CHECKSUM_BYTES
        if self._groups_at >= self.size:
            raise _altered("it ends inside its header")
        start = self._read(0, self._groups_at)
        self._seed = zlib.crc32(start[:end])
        if self._seed != int.from_bytes(start[end:], "little"):
            raise _altered("its header's checksum is wrong")
        self.header = _read_header(Fields(start[len(START) + fields.offset : end]))
        count = sum(series.group_count for series in self.header.series)
        self._entry = self._read(self.size - 1, 1)[0]
        self._index_at = self.size - 1 - count * self._entry
        room = self._index_at - self._groups_at
        needed = max(1, (room.bit_length() + 7) // 8)
        if room < 0 or self._entry != needed or self._end_of(count - 1) != room:
            raise _altered("its index does not fit its length")

    def group(self, number: int) -> memoryview:
        start, end = self._end_of(number - 1), self._end_of(number)
        if not start + CHECKSUM_BYTES <= end <= self._index_at - self._groups_at:
            raise _altered("its index is wrong")
        data = self._read(self._groups_at + start, end - start)
        group = data[:-CHECKSUM_BYTES]
        if _group_checksum(self._seed, number, group) != data[-CHECKSUM_BYTES:]:
            raise _altered(f"the checksum of group {number} is wrong")
        return group

    def _end_of(self, number: int) -> int:
        if number < 0:
            return 0
        entry = self._read(self._index_at + number * self._entry, self._entry)
        return int.from_bytes(entry, "little")

    def _read(self, offset: int, length: int) -> memoryview:
        if isinstance(self._source, InMemory):
            # A slice of an mmap is a copy, which does not keep its owner from closing it.
            return memoryview(self._source[offset : offset + length])
        with self._lock:
            self._source.seek(offset)
            data = self._source.read(length)
        if len(data) != length:
            raise _altered("it shrank while it was read")
        return memoryview(data)


def _group_checksum(seed: int, number: int, group: bytes | memoryview) -> bytes:
    """It covers the header and the number too, so that a group is valid in one place only."""
    checksum = zlib.crc32(group) ^ seed ^ number % 2**32
    return checksum.to_bytes(CHECKSUM_BYTES, "little")


def _header_fields(header: StackHeader) -> bytes:
    bounded = header.max_error is not None
    flags = _HAS_DICTIONARY * bool(header.dictionary_id) | _HAS_MAX_ERROR * bounded
    parts = [bytes([flags | _LOSSY * header.lossy])]
    if header.dictionary_id:
        parts += [header.dictionary_id, sized(header.embedded)]
    if bounded:
        parts.append(struct.pack("<d", header.max_error))
    numbers = [0 if header.loop is None else int(header.loop) + 1, len(header.timing)]
    for frames, duration in header.timing:
        numbers += [frames, min(round(duration * _MICROSECONDS), 2**63 - 1)]
    parts += map(write_varint, [*numbers, len(header.series)])
    for series in header.series:
        kind = SAMPLE_TYPES.index(series.dtype.newbyteorder("="))
        kind |= _BIG_ENDIAN * (series.dtype.str[0] == ">") | _MIN_IS_WHITE * series.min_is_white
        mode = _NO_MODE if series.mode is None else series.mode.code
        parts += [bytes([kind, mode, len(series.shape)])]
        parts += map(write_varint, [*series.shape, *series.blocks])
        parts += map(sized, [series.axes.encode(), write_chunks(series.chunks), series.tiff_pages])
    return b"".join(parts)


def _read_header(fields: Fields) -> StackHeader:
    flags = fields.byte()
    if flags >= 2 * _LOSSY:
        raise _unknown("a flag")
    header = StackHeader((), bool(flags & _LOSSY))
    if flags & _HAS_DICTIONARY:
        identifier = bytes(fields.take(ID_BYTES))
        header = header._replace(dictionary_id=identifier, embedded=fields.sized())
    if flags & _HAS_MAX_ERROR:
        header = header._replace(max_error=fields.double())
    loop = fields.number()
    timing = tuple(
        (fields.number(), fields.number() / _MICROSECONDS) for _ in range(fields.number())
    )
    series, metadata_bytes = [], 0
    for _ in range(fields.number()):
        series.append(_read_series(fields))
        metadata_bytes += sum(map(len, series[-1].chunks.values()))
        limits.METADATA.check(metadata_bytes)
    if not series or fields.remaining:
        raise damaged("its header has no array, or bytes to spare")
    if sum(math.prod(each.shape) for each in series) > _MAX_SAMPLES:
        raise damaged("it states an impossible shape")
    return header._replace(series=tuple(series), timing=timing, loop=loop - 1 if loop else None)


def _read_series(fields: Fields) -> SeriesHeader:
    kind, mode_code, rank = fields.take(3)
    mode = BY_CODE.get(mode_code)
    if kind & _TYPE_MASK >= len(SAMPLE_TYPES) or (mode is None and mode_code != _NO_MODE):
        raise _unknown("a sample type or a mode")
    dtype = SAMPLE_TYPES[kind & _TYPE_MASK].newbyteorder(">" if kind & _BIG_ENDIAN else "<")
    dtype = np.dtype(dtype.str)
    shape = tuple(fields.number() for _ in range(rank))
    blocks = Blocks(*(fields.number() for _ in Blocks._fields))
    axes, chunks, tiff_pages = bytes(fields.sized()), read_chunks(fields.sized()), fields.sized()
    if not _is_possible(shape):
        raise damaged("it states an impossible shape")
    if (
        not 0 < blocks.group_size <= _MAX_SAMPLES
        or max(blocks) > MAX_SIDE
        or blocks.per_group > MAX_GROUP_BLOCKS
    ):
        raise damaged("it states an impossible block size")
    if axes and not (len(axes) == rank and axes.isalpha() and axes.isupper()):
        raise damaged("its axes do not match its shape")
    palette = len(chunks.get(Chunk.PALETTE, b""))
    if mode is Mode.PALETTE and (palette % 4 or not 0 < palette <= 4 * 256):
        raise damaged_chunk(Chunk.PALETTE, "is missing or has the wrong length")
    inverted = bool(kind & _MIN_IS_WHITE)
    return SeriesHeader(shape, dtype, axes.decode(), mode, inverted, blocks, chunks, tiff_pages)


def _is_possible(shape: tuple[int, ...]) -> bool:
    return len(shape) <= MAX_AXES and math.prod(filter(None, shape)) <= _MAX_SAMPLES


def _altered(fault: str) -> DamagedFileError:
    return DamagedFileError(f"The file is cut short or altered: {fault}. Restore it from a copy.")


def _unknown(what: str) -> NewerVersionError:
    return NewerVersionError(
        f"The file has {what} that this release does not know: upgrade tcodec."
    )
