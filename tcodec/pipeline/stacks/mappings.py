"""Turning samples of any type into integers that are close where the samples are close."""

import math
import struct
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tcodec.container.fields import signed
from tcodec.container.varint import write_varint

PACKED, INTEGER_GRID, FLOAT_GRID, FLOAT_ORDER = range(4)
LOWEST_INTEGER, HIGHEST_INTEGER = -(2**31), 2**32 - 1
"""The range of the 64-bit integers that can be kept."""

# Every integer up to this is a float64.
_LARGEST_MULTIPLE = 2.0**52
_PROBED_SAMPLES = 4096
_MOST_OFF_GRID = 0.05
# With a step this short, its multiples are mostly exact in the array's type, so rounding them to
# that type seldom breaks the bound. It costs float32 under 0.01 bits a sample.
_STEP_BITS = {2: 1, 4: 8, 8: 16}


class Integers(NamedTuple):
    """`exceptions` marks the samples that are stored as they are; None if there is none."""

    values: np.ndarray
    exceptions: np.ndarray | None = None


@dataclass(frozen=True)
class IntegerGrid:
    """sample = offset + step × value, clamped to the type. A sample gets the nearest value."""

    step: int = 1
    offset: int = 0

    def to_bytes(self) -> bytes:
        return bytes([INTEGER_GRID]) + write_varint(self.step) + signed(self.offset)

    def to_integers(self, samples: np.ndarray) -> Integers:
        if samples.dtype == bool:
            samples = np.minimum(samples.view(np.uint8), 1)  # Pillow's hold 255 for True
        narrow = samples.itemsize <= 2 and self.step < 2**16
        if self.step == 1:
            return Integers(samples if narrow else samples.astype(np.int64))
        values: np.ndarray = samples.astype(np.int32 if narrow else np.int64)
        values += self.step // 2 - self.offset
        values //= self.step
        if samples.itemsize == 8:  # a decoder clamps only to the type, which is wider than we keep
            rebuilt = self.offset + self.step * values
            outside = (rebuilt < LOWEST_INTEGER) | (rebuilt > HIGHEST_INTEGER)
            return _with_exceptions(values, outside)
        return Integers(values.astype(samples.dtype) if narrow else values)


@dataclass(frozen=True)
class FloatGrid:
    """sample = value × multiplier / divisor. One further off than `max_error` is an exception."""

    multiplier: float
    divisor: float = 1
    max_error: float | None = None

    @property
    def step(self) -> float:
        return self.multiplier / self.divisor

    def to_bytes(self) -> bytes:
        return struct.pack("<Bdd", FLOAT_GRID, self.multiplier, self.divisor)

    def to_integers(self, samples: np.ndarray) -> Integers:
        with np.errstate(all="ignore"):
            nearest = np.rint(np.divide(samples, self.step, dtype=np.float64))
            nearest[~(np.abs(nearest) <= _LARGEST_MULTIPLE)] = 0
            values = nearest.astype(np.int64)
            del nearest
            rebuilt = self.to_samples(values, samples.dtype)
            if self.max_error is None:
                return _with_exceptions(values, _bits(rebuilt) != _bits(samples))
            # This difference is exact, since the two are within a factor of 2, or one is 0.
            error = np.abs(np.subtract(rebuilt, samples, dtype=np.float64))
            return _with_exceptions(values, ~(error <= self.max_error))

    def to_samples(self, values: np.ndarray, dtype: np.dtype) -> np.ndarray:
        return (values * float(self.multiplier) / self.divisor).astype(dtype, copy=False)

    def rounded(self, samples: np.ndarray) -> np.ndarray:
        """What a decoder would return."""
        values, exceptions = self.to_integers(samples)
        with np.errstate(over="ignore"):
            rebuilt = self.to_samples(values, samples.dtype)
        return rebuilt if exceptions is None else np.where(exceptions, samples, rebuilt)


@dataclass(frozen=True)
class FloatOrder:
    """A float's place among all floats: its bits but for the sign, inverted if it is negative.

    The lowest `shift` bits are 0 in every finite sample, and are left out.
    """

    dtype: np.dtype
    shift: int = 0

    @property
    def mantissa_bits(self) -> int:
        return np.finfo(self.dtype).nmant - self.shift

    def to_bytes(self) -> bytes:
        return bytes([FLOAT_ORDER, self.shift])

    def to_integers(self, samples: np.ndarray) -> Integers:
        bits = _bits(samples)
        values = (bits & np.iinfo(bits.dtype).max) >> self.shift
        values ^= bits >> 8 * bits.itemsize - 1
        return _with_exceptions(values.astype(np.int64), ~np.isfinite(samples))


Mapping = IntegerGrid | FloatGrid | FloatOrder


def exact_mapping(samples: np.ndarray) -> Mapping:
    """One that loses nothing. Floats are often integers times a unit, and then take a grid."""
    if samples.dtype.kind != "f":
        return _integer_grid(samples)
    grid = _float_grid(samples) if samples.itemsize > 2 else None
    return grid or float_order(samples)


def bounded_mapping(dtype: np.dtype, max_error: float) -> IntegerGrid | FloatGrid:
    """Rounding to a grid that does not depend on the data.

    So samples that are decoded and encoded again, as zarr does to change part of a chunk, do not
    move again.
    """
    if dtype.kind != "f":
        return IntegerGrid(2 * int(min(max_error, 2**33)) + 1)
    fraction, exponent = math.frexp(2 * min(max_error, float(np.finfo(dtype).max) / 4))
    bits = _STEP_BITS[dtype.itemsize]
    return FloatGrid(math.ldexp(math.floor(fraction * 2**bits), exponent - bits), 1, max_error)


def float_order(samples: np.ndarray) -> FloatOrder:
    used = int(np.bitwise_or.reduce(_bits(samples), axis=None, where=np.isfinite(samples)))
    used |= 1 << np.finfo(samples.dtype).nmant
    return FloatOrder(samples.dtype, (used & -used).bit_length() - 1)


def probe(samples: np.ndarray, count: int = _PROBED_SAMPLES) -> np.ndarray:
    """About `count` samples from all over, or all of them if they are fewer."""
    flat = samples.reshape(-1)
    if flat.size <= count:
        return flat
    # Steps of the golden ratio never fall in with the width or the channels.
    return flat[(np.arange(count) * 0.6180339887498949 % 1 * flat.size).astype(np.intp)]


def _integer_grid(samples: np.ndarray) -> IntegerGrid:
    if samples.dtype == bool:
        return IntegerGrid()
    first = int(samples.flat[0])
    step = int(np.gcd.reduce(probe(samples).astype(np.int64) - first))
    if step <= 1 or step > np.iinfo(samples.dtype).max or np.any(samples % step != first % step):
        return IntegerGrid()
    # With the offset nearest to 0, a value is no larger than its sample, and fits the same type.
    return IntegerGrid(step, (first + step // 2) % step - step // 2)


def _float_grid(samples: np.ndarray) -> FloatGrid | None:
    probed = probe(samples)
    probed = probed[np.isfinite(probed)]
    distinct = np.unique(probed)
    if len(distinct) < 3:
        return None
    allowed = _MOST_OFF_GRID * len(distinct)
    for grid in _likely_grids(distinct.astype(np.float64)):
        values, exceptions = grid.to_integers(distinct)
        # Any float is a multiple of a step that is finer than its own last bit.
        coarse = np.median(np.abs(values)) < 2 ** (np.finfo(samples.dtype).nmant - 1)
        if coarse and (exceptions is None or exceptions.sum() <= allowed):
            missed = grid.to_integers(probed).exceptions
            if missed is None or len(np.unique(probed[missed])) <= allowed:
                return grid
    return None


def _likely_grids(distinct: np.ndarray) -> list[FloatGrid]:
    """Units as programs write them, such as 1/255, 0.0001 and 4, near the smallest usual gap."""
    with np.errstate(all="ignore"):
        gaps = np.sort(np.diff(distinct))
        gap = float(gaps[len(gaps) // 50])
        if not 1e-300 < gap < 1e300:
            return []
        near = gaps[(gaps > 0.8 * gap) & (gaps < 1.2 * gap)].mean()
        # Each further multiple that is told apart gives the unit more precisely.
        for size in np.abs(distinct[np.argsort(np.abs(distinct))[:: 1 + len(distinct) // 64]]):
            if 0.9 * near < size < 1e15 * near:
                near = size / round(size / near)
    divisors = [round(1 / near)] if near < 1 else []
    divisors += [10.0**k for k in range(10) if 1e-4 < 10.0**-k / gap < 1.5]
    divisors += [d for d in (255, 256, 4095, 4096, 32768, 65535, 65536, 2**23) if d * gap > 0.9]
    grids = [FloatGrid(float(f"{near:.{digits}g}")) for digits in (3, 5)]
    for divisor in sorted(set(divisors)):
        grids += [FloatGrid(1, divisor), FloatGrid(1 / divisor)]
    grids += [FloatGrid(float(np.float32(g.step))) for g in grids if 1e-37 < g.step < 1e37]
    return sorted(dict.fromkeys(grids), key=lambda grid: -float(f"{grid.step:.3g}"))


def _bits(samples: np.ndarray) -> np.ndarray:
    return samples.view(f"i{samples.itemsize}")


def _with_exceptions(values: np.ndarray, exceptions: np.ndarray) -> Integers:
    """Gives each exception the value before it in its channel, which costs least to code."""
    if not exceptions.any():
        return Integers(values)
    channels = values.shape[-1] if values.ndim > 1 else 1
    columns = values.reshape(-1, channels)
    for column, missing in zip(columns.T, exceptions.reshape(-1, channels).T, strict=True):
        kept = column[~missing]
        column[:] = kept[np.maximum(np.cumsum(~missing) - 1, 0)] if len(kept) else 0
    return Integers(columns.reshape(values.shape), exceptions)
