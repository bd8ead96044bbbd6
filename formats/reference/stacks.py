"""A reader for formats/stacks.md. A file that is invalid, or too new, raises ValueError."""

import math
import struct
import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .container import DICTIONARY, METHODS, MODES, PALETTE, File, Mode, decompress, read_chunks
from .tiles import read_varint

START = b"\x89TP\x02"
TYPES = ("?", "u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8")
PACKED, INTEGER_GRID, FLOAT_GRID, FLOAT_ORDER = range(4)
COPY = 28


DecodePicture = Callable[[File], np.ndarray]


class Series(NamedTuple):
    dtype: np.dtype
    shape: tuple[int, ...]
    height: int
    width: int
    channels: int
    blocks: int
    frames: int


class Reader:
    def __init__(self, data: bytes) -> None:
        self.data, self.offset = data, 0

    def take(self, count: int) -> bytes:
        self.offset += count
        require(self.offset <= len(self.data), "A field is cut short.")
        return self.data[self.offset - count : self.offset]

    def byte(self) -> int:
        return self.take(1)[0]

    def varint(self) -> int:
        value, self.offset = read_varint(self.data, self.offset)
        return value

    def signed(self) -> int:
        n = self.varint()
        return -(n + 1) // 2 if n % 2 else n // 2

    def sized(self) -> bytes:
        return self.take(self.varint())

    def double(self) -> float:
        return struct.unpack("<d", self.take(8))[0]

    def rest(self) -> bytes:
        return self.take(len(self.data) - self.offset)


def require(holds: object, message: str) -> None:
    if not holds:
        raise ValueError(message)


# Layout


def decode(data: bytes, decode_picture: DecodePicture) -> np.ndarray:
    reader = Reader(data)
    require(reader.take(4) == START, "This is not a version 2 file.")
    header = Reader(reader.sized())
    checksum = zlib.crc32(data[: reader.offset])
    require(reader.take(4) == checksum.to_bytes(4, "little"), "The header's CRC is wrong.")
    dictionary, all_series = read_header(header)
    sizes = [group_sizes(series) for series in all_series]
    groups = iter(read_groups(reader.rest(), sum(map(len, sizes)), checksum))
    arrays = []
    for series, own_sizes in zip(all_series, sizes, strict=True):
        parts = [
            decode_group(next(groups), series, size, dictionary, decode_picture).reshape(-1)[:size]
            for size in own_sizes
        ]
        samples = np.concatenate(parts) if parts else np.zeros(0, series.dtype)
        arrays.append(samples.reshape(series.shape))
    alike = len({(series.shape, series.dtype) for series in all_series}) == 1
    require(alike, "The series differ in shape or type, and are no single array.")
    return (arrays[0] if len(arrays) == 1 else np.stack(arrays)).astype(all_series[0].dtype)


# Header


def read_header(reader: Reader) -> tuple[tuple[bytes, bytes], list[Series]]:
    """The dictionary's ID and file, and the series."""
    flags = reader.byte()
    require(flags < 8, "A flag needs a newer decoder.")
    dictionary = (reader.take(4), reader.sized()) if flags & 1 else (b"", b"")
    if flags & 2:
        reader.double()
    reader.varint()
    timing = [(reader.varint(), reader.varint()) for _ in range(reader.varint())]
    all_series = [read_series(reader) for _ in range(reader.varint())]
    require(all_series and not reader.rest(), "The header has no series, or bytes to spare.")
    frames = sum(series.frames for series in all_series)
    require(not timing or sum(count for count, _ in timing) == frames, "The timing is wrong.")
    return dictionary, all_series


# Series


def read_series(reader: Reader) -> Series:
    kind, mode, rank = reader.take(3)
    known = kind & 63 < len(TYPES) and (mode < len(MODES) or mode == 255)
    require(known, "The type or the mode needs a newer decoder.")
    dtype = np.dtype("<>"[kind >> 6 & 1] + TYPES[kind & 63])
    shape = tuple(reader.varint() for _ in range(rank))
    height, width, channels, blocks = sides = [reader.varint() for _ in range(4)]
    require(rank <= 32 and math.prod(filter(None, shape)) <= 2**56, "The shape is too large.")
    require(0 < math.prod(sides) <= 2**56 and max(sides) < 2**31 and blocks <= 1024, "Bad blocks.")
    axes, chunks = reader.sized(), read_chunks(reader.sized())
    reader.sized()
    require(not axes or (len(axes) == rank and axes.isalpha() and axes.isupper()), "Bad axes.")
    frame = frame_shape(shape, axes)
    if mode != 255:
        name, mode_channels, bits, _ = MODES[mode]
        wanted = "bool" if name == "1" else f"uint{bits}"
        require((frame[2], dtype.name) == (mode_channels, wanted), "The mode does not fit.")
        require(name != "P" or len(chunks.get(PALETTE, b"")) in range(4, 1025, 4), "Bad palette.")
    frames = math.prod(shape) // max(1, math.prod(frame))
    return Series(dtype, shape, height, width, channels, blocks, frames)


def frame_shape(shape: tuple[int, ...], axes: bytes) -> tuple[int, int, int]:
    if len(shape) < 2:
        return 1, math.prod(shape), 1
    if b"YX" in axes or b"XY" in axes:
        rows = axes.index(b"YX" if b"YX" in axes else b"XY")
    elif len(shape) > 2 and (shape[-1] <= 4 or 4 * shape[-1] <= min(128, *shape[-3:-1])):
        rows = len(shape) - 3
    else:
        rows = len(shape) - 2
    return shape[rows], shape[rows + 1], math.prod(shape[rows + 2 :])


def group_sizes(series: Series) -> list[int]:
    samples = math.prod(series.shape)
    step = series.blocks * series.height * series.width * series.channels
    return [min(step, samples - start) for start in range(0, samples, step)]


# Index


def read_groups(data: bytes, count: int, header_checksum: int) -> list[bytes]:
    entry = data[-1] if data else 0
    length = len(data) - 1 - count * entry
    require(length >= 0 and entry == max(1, (length.bit_length() + 7) // 8), "Bad index.")
    index, groups, start = Reader(data[length:]), [], 0
    for number in range(count):
        end = int.from_bytes(index.take(entry), "little")
        require(start + 4 <= end <= length, "Bad index.")
        groups.append(data[start : end - 4])
        checksum = zlib.crc32(groups[-1]) ^ header_checksum ^ number % 2**32
        require(data[end - 4 : end] == checksum.to_bytes(4, "little"), "A group's CRC is wrong.")
        start = end
    require(start == length, "Bad index.")
    return groups


# Groups


def decode_group(
    data: bytes, series: Series, size: int, dictionary: tuple[bytes, bytes], decode: DecodePicture
) -> np.ndarray:
    reader, dtype = Reader(data), series.dtype.newbyteorder("<")
    rows = math.ceil(size / (series.width * series.channels))
    form = reader.byte()
    if form == PACKED:
        return unpack(reader, rows * series.width * series.channels, dtype)
    mapping = read_mapping(reader, form, dtype)
    flags, code, count = reader.byte(), reader.byte(), reader.varint()
    require(flags < 32 and code <= 8 and count <= 65536, "A group's field is out of range.")
    require(series.channels % MODES[code].channels == 0, "The mode does not divide the channels.")
    bins, base = (read_bins(reader, count), 0) if count else ([], reader.signed())
    tokens: list[np.ndarray] = []
    masks: list[np.ndarray] = []
    blocks = []
    for top in range(0, rows, series.height):
        shape = min(series.height, rows - top), series.width, series.channels
        block = read_pictures(reader, tokens, MODES[code], shape, dictionary, decode)
        values = from_bins(block, bins, reader.sized()) if bins else block.astype(np.int64) + base
        samples = mapping(undo_differences(values, flags & 3, flags >> 2 & 3))
        if flags & 16:
            mask = read_pictures(reader, masks, MODES[0], shape, (b"", b""), decode) != 0
            put_exceptions(samples, mask, reader.sized())
        blocks.append(samples)
    require(not reader.rest(), "A group has bytes to spare.")
    return np.concatenate(blocks)


def decompressed(frame: bytes, size: int) -> np.ndarray:
    contents = decompress(frame)
    require(len(contents) == size, "A compressed field has the wrong size.")
    return np.frombuffer(contents, np.uint8)


def unpack(reader: Reader, count: int, dtype: np.dtype) -> np.ndarray:
    by_byte = reader.byte()
    require(by_byte <= 1, "A packed group has an unknown order.")
    data = decompressed(reader.rest(), count * dtype.itemsize)
    if by_byte:
        data = data.reshape(-1, count).T.flatten()
    return data != 0 if dtype.kind == "b" else data.view(dtype)


# Pictures


def read_pictures(
    reader: Reader,
    earlier: list[np.ndarray],
    mode: Mode,
    shape: tuple[int, int, int],
    dictionary: tuple[bytes, bytes],
    decode: DecodePicture,
) -> np.ndarray:
    """All the channels of a block. They are also added to `earlier`."""
    height, width, channels = shape
    for _ in range(channels // mode.channels):
        code = reader.varint()
        max_error = reader.varint() if code & 2 else 0
        require(not code & 2 or 0 < max_error < 65536, "The error bound is out of range.")
        require(not code & 1 or dictionary[0], "A picture uses a dictionary, and there is none.")
        links = reader.varint()
        require(links == 1 if code == COPY else links < 8, "Bad references.")
        distances = [reader.varint() for _ in range(links % 4)]
        require(all(0 < distance <= len(earlier) for distance in distances), "Bad references.")
        references = [earlier[-distance] for distance in distances]
        require(all(len(reference) == height for reference in references), "Bad references.")
        rows, columns = read_new_lines(reader, height, width, has_repeats=links >= 4)
        identifier, embedded = dictionary if code & 1 else (b"", b"")
        chunks, payload = {DICTIONARY: embedded} if embedded else {}, reader.sized()
        if code == COPY:
            earlier.append(references[0])
            continue
        may_name, may_bound = METHODS.get(code >> 2, ([], []))
        require(bool(code & 1) in may_name and bool(code & 2) in may_bound, "An unknown method.")
        start = mode, code >> 2, int(columns.sum()), int(rows.sum()), identifier, chunks
        thinned = tuple(reference[rows][:, columns] for reference in references)
        coded = decode(File(*start, payload, max_error, thinned))
        earlier.append(coded[np.cumsum(rows) - 1][:, np.cumsum(columns) - 1])
    return np.concatenate(earlier[-(channels // mode.channels) :], axis=2)


def read_new_lines(reader: Reader, height: int, width: int, has_repeats: bool) -> list[np.ndarray]:
    """For each row, and for each column, whether it is no repeat."""
    new = np.ones(height + width, bool)
    if has_repeats:
        bits = np.frombuffer(reader.take((height + width + 7) // 8), np.uint8)
        new = np.unpackbits(bits, count=height + width, bitorder="little") == 0
        new[[0, height]] = True
    return np.split(new, [height])


# Bins


def read_bins(reader: Reader, count: int) -> list[tuple[int, int]]:
    table = decompressed(reader.sized(), 9 * count).reshape(9, count)
    require(table[8].max() <= 64, "A bin has too many raw bits.")
    lows = np.cumsum(table[:8].T.copy().view("<i8"))
    return list(zip(lows.tolist(), table[8].tolist(), strict=True))


def from_bins(tokens: np.ndarray, bins: list[tuple[int, int]], raw_bits: bytes) -> np.ndarray:
    require(tokens.max() < len(bins), "A token names no bin.")
    values, position = [], 0
    for token in tokens.reshape(-1).tolist():
        low, n = bins[token]
        word = int.from_bytes(raw_bits[position // 8 : position // 8 + 9], "little")
        values.append((low + (word >> position % 8) % 2**n) % 2**64)
        position += n
    require(len(raw_bits) == (position + 7) // 8, "The raw bits have the wrong length.")
    return np.array(values, np.uint64).view(np.int64).reshape(tokens.shape)


# Differences


def undo_differences(values: np.ndarray, across: int, down: int) -> np.ndarray:
    for axis in [1] * across + [0] * down:
        values = np.cumsum(values, axis)
    return values


# Mappings


def read_mapping(reader: Reader, form: int, dtype: np.dtype) -> Callable[[np.ndarray], np.ndarray]:
    if form == INTEGER_GRID:
        step, offset = reader.varint(), reader.signed()
        require(dtype.kind != "f", "Floats take no integer grid.")
        low, high = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
        return lambda v: np.clip(offset + step * v, low, min(high, 2**63 - 1)).astype(dtype)
    if form == FLOAT_GRID:
        multiplier, divisor = reader.double(), reader.double()
        require(dtype.name in ("float32", "float64"), "The type takes no float grid.")
        require(0 < multiplier < math.inf and 0 < divisor < math.inf, "The grid is out of range.")
        quiet = np.errstate(over="ignore", under="ignore")
        return quiet(lambda v: (v.astype(np.float64) * multiplier / divisor).astype(dtype))
    require(form == FLOAT_ORDER, "The form needs a newer decoder.")
    shift, sign = reader.byte(), 2 ** (8 * dtype.itemsize - 1)
    require(dtype.kind == "f" and shift < 8 * dtype.itemsize, "The type takes no such order.")

    def float_order(v: np.ndarray) -> np.ndarray:
        rest = (np.where(v < 0, -1 - v, v).view(np.uint64) << shift) % sign
        return np.where(v < 0, rest + sign, rest).astype(f"<u{dtype.itemsize}").view(dtype)

    return float_order


# Exceptions


def put_exceptions(samples: np.ndarray, mask: np.ndarray, field: bytes) -> None:
    require(samples.dtype.kind != "b" if mask.any() else not field, "Exceptions cannot be used.")
    if mask.any():
        samples[mask] = decompressed(field, mask.sum() * samples.itemsize).view(samples.dtype)
