"""NumPy's .npy files, read and written a part at a time."""

import io
import math
from typing import IO

import numpy as np
from numpy.lib import format as npy_format

from tcodec.errors import UnsupportedImageError
from tcodec.image.stack import Reader, Series, Stack, read_in_units
from tcodec.imagefiles.source_file import Omission, Part, counted

# A file in Fortran order is read through once for each slab of this size.
_SLAB_BYTES = 96 << 20
_READ_BYTES = 8 << 20


def read_npy(stream: IO[bytes], left_out: list[Omission]) -> Stack:
    try:
        old = npy_format.read_magic(stream) == (1, 0)
        read_header = npy_format.read_array_header_1_0 if old else npy_format.read_array_header_2_0
        shape, fortran_order, dtype = read_header(stream)
        if min(shape, default=0) < 0:
            raise ValueError("its shape is negative")
    except Exception as error:  # the header is Python source, whose parser raises several kinds
        raise UnsupportedImageError(
            f"The .npy file cannot be read ({error}). Restore it from a copy."
        ) from error
    offset = stream.tell()
    read = raw_reader(stream, offset, dtype)
    if fortran_order and len(shape) > 1 and 0 not in shape and dtype.itemsize:
        read = _transposing(read, shape, dtype)
    series = Series(shape, dtype, read).with_mode()
    spare = stream.seek(0, io.SEEK_END) - offset - series.size * dtype.itemsize
    if spare < 0:
        raise cut_short()
    if spare:
        left_out.append(Omission(Part.UNKNOWN, f"{counted(spare, 'byte')} after the array"))
    return Stack((series,))


def write_npy(stack: Stack, out: IO[bytes]) -> None:
    dtype = stack.series[0].dtype
    header = {"descr": dtype.str, "fortran_order": False, "shape": stack.whole_shape()}
    npy_format.write_array_header_1_0(out, header)
    for series in stack.series:
        for piece in series.pieces():
            out.write(np.ascontiguousarray(piece, dtype).data)


def raw_reader(stream: IO[bytes], offset: int, dtype: np.dtype) -> Reader:
    """Of samples that follow each other in a file. A memory map would keep them all resident."""

    def read(start: int, stop: int) -> np.ndarray:
        samples = np.empty(stop - start, dtype)
        room = samples.view(np.uint8)
        stream.seek(offset + start * dtype.itemsize)
        for at in range(0, len(room), _READ_BYTES):
            part = room[at : at + _READ_BYTES]
            data = stream.read(len(part))
            if len(data) < len(part):
                raise cut_short()
            part[:] = np.frombuffer(data, np.uint8)
        return samples if dtype.isnative else samples.byteswap(True).view(dtype.newbyteorder())

    return read


def cut_short() -> UnsupportedImageError:
    return UnsupportedImageError("The file ends before its samples do. Restore it from a copy.")


def _transposing(stored: Reader, shape: tuple[int, ...], dtype: np.dtype) -> Reader:
    """In the file, the first axis runs fastest: it is a table with a column for each slice."""
    slices, rows = shape[0], math.prod(shape[1:])
    native = np.dtype(dtype.name)
    per_slab = max(1, _SLAB_BYTES // (rows * dtype.itemsize))
    rows_at_once = max(1, _READ_BYTES // (slices * dtype.itemsize))

    def slab(number: int) -> np.ndarray:
        columns = range(slices)[number * per_slab :][:per_slab]
        table = np.empty((rows, len(columns)), native)
        for top in range(0, rows, rows_at_once):
            end = min(top + rows_at_once, rows)
            part = stored(top * slices, end * slices).reshape(-1, slices)
            table[top:end] = part[:, columns.start : columns.stop]
        return table.reshape(*shape[:0:-1], -1).T

    return read_in_units(slab, per_slab * rows, native)
