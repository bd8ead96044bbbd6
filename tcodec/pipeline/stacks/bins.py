"""Splitting wide integers into a token of 16 bits, which is predicted, and low bits, which are not.

A token names a bin: a lowest value, and the number of raw bits that are added to it. A table of
the distinct values is the case in which no bin has any.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tcodec.pipeline.stacks.mappings import FloatOrder, Mapping, probe

MAX_TOKENS = 1 << 16
# A bin costs about a byte, so a table is worth having only if it is much shorter than the data.
_SAMPLES_PER_BIN = 16
_SAMPLES_PER_DISTINCT_VALUE = 4
# A value gets a bin of its own if it is this many times as frequent as the mean.
_FREQUENT = 24
_MOST_FREQUENT_VALUES = 2048
# Floats this many powers of two below a bin's width share one bin, to keep zero's neighbours near.
_SMALL_EXPONENTS = 6


class Bins(NamedTuple):
    lows: np.ndarray
    """Ascending, of int64."""
    bits: np.ndarray
    """Of uint8."""

    def tokens(self, values: np.ndarray) -> np.ndarray:
        low, high = int(self.lows[0]), int(values.max())
        if high - low >= MAX_TOKENS:
            return (np.searchsorted(self.lows, values, "right") - 1).astype(np.uint16)
        table = np.searchsorted(self.lows, low + np.arange(high - low + 1), "right") - 1
        return table.astype(np.uint16)[above(values, low)]

    def raw_bits(self, values: np.ndarray, tokens: np.ndarray) -> bytes:
        """What each value has above its bin's lowest, low bits first."""
        if not self.bits.any():
            return b""
        widths = self.bits[tokens].reshape(-1)
        fields = (values - self.lows[tokens]).reshape(-1).view(np.uint64)
        ends = np.cumsum(widths, dtype=np.int64)
        total = int(ends[-1])
        ends -= widths
        shifts = (ends & 63).astype(np.uint8)
        ends >>= 6
        firsts = np.flatnonzero(np.diff(ends, prepend=-1))
        words = np.zeros(total // 64 + 2, "<u8")
        words[ends[firsts]] = np.bitwise_or.reduceat(fields << shifts, firsts)
        words[ends[firsts] + 1] |= np.bitwise_or.reduceat(fields >> 64 - shifts, firsts)
        return words.tobytes()[: (total + 7) // 8]

    def table(self) -> bytes:
        """The steps from each low to the next, a byte plane at a time, and then the bits."""
        steps = np.diff(self.lows, prepend=0).astype("<i8")
        return steps.view(np.uint8).reshape(-1, 8).T.tobytes() + self.bits.tobytes()


@dataclass(frozen=True)
class Spacing:
    """Bins are 2^`exponent` wide in the samples' unit, and keep `precision` leading bits at most.

    Either may be None, for no such rule.
    """

    exponent: int | None
    precision: int | None

    def coarser(self) -> "Spacing":
        if self.exponent is None:
            return Spacing(None, max(0, (self.precision or 0) - 1))
        return Spacing(self.exponent + 1, self.precision)


def above(values: np.ndarray, base: int) -> np.ndarray:
    """`values` − `base`, which fits 16 bits, and so is right in arithmetic that wraps there."""
    tokens = values.astype(np.uint16)
    tokens -= np.uint16(base % MAX_TOKENS)
    return tokens


def table_of(distinct: np.ndarray) -> Bins:
    return Bins(distinct.astype(np.int64), np.zeros(len(distinct), np.uint8))


def count_values(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values in ascending order, and how often each occurs."""
    ordered = np.sort(values, axis=None, kind="stable" if values.itemsize == 1 else None)
    starts = np.concatenate([[0], 1 + np.flatnonzero(ordered[1:] != ordered[:-1])])
    return ordered[starts].astype(np.int64, copy=False), np.diff(starts, append=len(ordered))


def suit_a_table(counts: np.ndarray) -> bool:
    """Whether values that occur so often are few, even leaving a background value aside."""
    others = int(counts.sum() - counts.max())
    return len(counts) <= min(MAX_TOKENS, max(2, others // _SAMPLES_PER_DISTINCT_VALUE))


def has_wide_gaps(values: np.ndarray) -> bool:
    """Whether most values that occur have unused ones on both sides, as after scaling."""
    distinct, counts = count_values(probe(values, 1 << 15))
    gaps = np.diff(distinct, prepend=distinct[0] - 2, append=distinct[-1] + 2)
    # Only a value that repeats shows that its neighbours are missing by more than chance.
    apart = (np.minimum(gaps[:-1], gaps[1:]) > 1) & (counts > 3)
    return bool(counts[apart].sum() > counts[counts > 3].sum() * 0.9 and apart.sum() > 8)


def fit_bins(values: np.ndarray, spacing: Spacing, mapping: Mapping | None) -> Bins:
    """Bins that cover `values`, as `spacing` asks or else coarser, until they are few enough."""
    distinct, counts = count_values(values)
    frequent = np.flatnonzero(counts >= _FREQUENT * values.size / len(distinct))
    frequent = frequent[np.argsort(-counts[frequent], kind="stable")[:_MOST_FREQUENT_VALUES]]
    del counts
    room = min(MAX_TOKENS - 2 * _MOST_FREQUENT_VALUES, max(64, values.size // _SAMPLES_PER_BIN))
    lows = distinct
    while True:
        if isinstance(mapping, FloatOrder):
            lows = _float_floors(lows, spacing, mapping)
        else:
            lows = _integer_floors(lows, spacing)
        lows = np.unique(lows[np.concatenate([[True], lows[1:] != lows[:-1]])])
        if len(lows) <= room:
            break
        spacing = spacing.coarser() if spacing != Spacing(None, 0) else Spacing(0, 0)
    after = np.minimum(frequent + 1, len(distinct) - 1)
    lows = np.union1d(lows, distinct[np.concatenate([frequent, after])])
    firsts = np.searchsorted(distinct, lows)
    ends = np.append(firsts[1:], len(distinct))
    lows, tops = lows[ends > firsts], distinct[ends[ends > firsts] - 1]
    return Bins(lows, _bit_lengths((tops - lows).view(np.uint64)))


def _integer_floors(values: np.ndarray, spacing: Spacing) -> np.ndarray:
    dropped: np.ndarray | int = min(63, max(0, spacing.exponent or 0))
    if spacing.precision is not None:
        lengths = _bit_lengths((values ^ values >> 63).view(np.uint64)).astype(np.int8)
        dropped = np.maximum(dropped, lengths - spacing.precision)
    return values >> dropped << dropped


def _float_floors(values: np.ndarray, spacing: Spacing, order: FloatOrder) -> np.ndarray:
    mantissa = order.mantissa_bits
    least = 0 if spacing.precision is None else max(0, mantissa - spacing.precision)
    if spacing.exponent is None:
        return values >> least << least
    # The exponent field of a float that is as large as a bin is wide.
    field = spacing.exponent + np.finfo(order.dtype).maxexp - 1
    fields = ((values ^ values >> 63) >> mantissa).astype(np.int16)
    dropped = np.clip(mantissa + field - fields, least, mantissa).astype(np.int8)
    floors = values >> dropped << dropped
    small = min(field - _SMALL_EXPONENTS, 2 * np.finfo(order.dtype).maxexp - 1)
    floors[(fields < small) & (values < 0)] = -(max(small, 0) << mantissa)
    floors[(fields < small) & (values >= 0)] = 0
    return floors


def _bit_lengths(values: np.ndarray) -> np.ndarray:
    values = values.copy()
    for shift in (1, 2, 4, 8, 16, 32):
        values |= values >> shift
    return np.bitwise_count(values)
