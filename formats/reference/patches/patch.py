"""Patch: all that the stream says about one."""

from typing import NamedTuple

import numpy as np

from .context import Context
from .entropy import LAST_WIDTHS, LEVEL_WIDTHS, Reader, Table, frequencies_of, power, smallest
from .model import Bank, Dense, Size
from .notation import clamp, rounded, saturate, wrap16, wrap32
from .surroundings import Surroundings

EMPTY, SEPARABLE, ROTATED, FIRST_BANK = range(4)
GAINS = (-120, -90, -68, -50, -36, -25, -17, -11, -6, -3, 3, 6, 11, 17, 25, 36, 50, 68, 90, 120)
NEXT = ((0, 2), (5, 7), (1, 3), (4, 6), (2, 0), (7, 5), (3, 1), (6, 4))

Coefficients = list[tuple[int, int]]  # (entry, value)


class Patch(NamedTuple):
    gains: list[int]
    edge: np.ndarray  # less what the guides explain
    predictor: int
    kind: int
    sparse: bool
    coefficients: Coefficients


def read_patch(reader: Reader, size: Size, around: Surroundings, context: Context) -> Patch:
    edge, gains = around.edge, []
    for guide, guide_edge in enumerate(around.guide_edges):
        gains.append(gain_of(context.choice(reader, size.gains[guide]), guide, around, edge))
        edge = clamp(edge - rounded(gains[guide] * guide_edge, 6), -16383, 16383)
    predictor = context.choice(reader, size.predictor)
    context.hidden = wrap16(context.hidden + size.embeddings[143 + predictor])
    kind = context.choice(reader, size.kind)
    coefficients, sparse = [], kind > len(size.dense)
    if sparse:
        coefficients = read_sparse(reader, size.banks[kind - FIRST_BANK], context)
    elif kind != EMPTY:
        coefficients = read_dense(
            reader, size.dense[kind - SEPARABLE], context, around.plane.tables
        )
    return Patch(gains, edge, predictor, kind, sparse, coefficients)


def gain_of(symbol: int, guide: int, around: Surroundings, edge: np.ndarray) -> int:
    if symbol == 0:
        return 0
    if symbol == 1:
        return around.fit(guide, edge)
    if symbol == 2:
        plane, (_, x, y, _) = around.plane, around.square
        return plane.unit(x - 1, y).gains[guide] or plane.unit(x, y - 1).gains[guide]
    return GAINS[symbol - 3]


def read_sign(reader: Reader, value: int) -> int:
    return -value if reader.bits(1) else value


# Dense coefficients


def read_dense(
    reader: Reader, dense: Dense, context: Context, tables: list[list[Table]]
) -> Coefficients:
    last = reader.number(LAST_WIDTHS, context.choice(reader, dense.last))
    amplitudes = saturate(power(1280 - context.logits(dense.amplitudes)))
    expected = saturate(np.maximum(wrap32(dense.profiles @ amplitudes) >> 13, 0))
    coefficients, state, group = [], 0, 2
    for i in range(last, -1, -1):
        table = tables[group][scale_of(int(expected[i]))]
        level = reader.number(LEVEL_WIDTHS, table.read(reader))
        if level:
            value = 2 * level - state % 2
            coefficients.append((i, read_sign(reader, value)))
            start = max(0, i - i % 16 - 48)
            rise = dense.band[i, : i - start] * min(value, 63) % 65536
            expected[start:i] = np.minimum(65535, expected[start:i] + rise)
        state = NEXT[state][level % 2]
        group = state % 2
    return coefficients


def scale_of(expected: int) -> int:
    octave = (expected + 8).bit_length() - 4
    return min(47, 4 * octave + ((expected + 8) >> (octave + 1)) % 4)


# Sparse coefficients


def read_sparse(reader: Reader, bank: Bank, context: Context) -> Coefficients:
    count = 1 + context.choice(reader, bank.count)
    atoms = frequencies_of(context.logits(bank.atom))
    levels = frequencies_of(context.logits(bank.level))
    coefficients, low = [], 0
    for draws in range(count, 0, -1):
        low = reader.symbol(smallest(atoms, draws, low))
        high = reader.symbol(frequencies_of(bank.shifts[low]))
        value = 1 + reader.number(LEVEL_WIDTHS, reader.symbol(levels))
        coefficients.append((low + bank.radix * high, read_sign(reader, value)))
    return coefficients
