"""Range decoder, and Distributions."""

from collections.abc import Sequence

import numpy as np

from .notation import clamp

LEVEL_WIDTHS = (0, 0, 0, 0, 0, 0, 0, 0, 2, 2, 3, 3, 4, 4, 8, 18)
LAST_WIDTHS = (0, 0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6, 7, 7, 8, 8)
TOP = 32752 * 256

# Range decoder


class Reader:
    def __init__(self, data: bytes) -> None:
        self.data, self.taken = data, 0
        self.offset, self.range = self.next_bytes(8), 2**64 - 1

    def next_bytes(self, count: int) -> int:
        self.taken += count
        return int.from_bytes(self.data[self.taken - count : self.taken].ljust(count, b"\0"), "big")

    def symbol(self, frequencies: Sequence[int]) -> int:
        total = sum(frequencies)
        unit = self.range // total
        position = min(self.offset // unit, total - 1)
        symbol = start = 0
        while start + frequencies[symbol] <= position:
            start += frequencies[symbol]
            symbol += 1
        self.narrow(unit, start, frequencies[symbol])
        return symbol

    def bits(self, count: int) -> int:
        unit = self.range // 2**count
        value = min(self.offset // unit, 2**count - 1)
        self.narrow(unit, value, 1)
        return value

    def narrow(self, unit: int, start: int, frequency: int) -> None:
        self.offset -= unit * start
        self.range = unit * frequency
        if self.range < 2**32:
            self.offset = (self.offset * 2**32 + self.next_bytes(4)) % 2**64
            self.range *= 2**32

    def number(self, widths: Sequence[int], token: int) -> int:
        base = sum(2**width for width in widths[:token])
        return base + self.bits(widths[token]) if widths[token] else base


# Distributions


def power(distance: np.ndarray) -> np.ndarray:
    distance = clamp(distance, 0, 4095)
    rest = distance % 256
    return (32768 - ((rest * (22016 - 22 * rest)) >> 8)) >> (distance >> 8)


def frequencies_of(logits: np.ndarray) -> list[int]:
    return (power(logits.max() - logits) + 1).tolist()


def smallest(frequencies: list[int], draws: int, floor: int) -> list[int]:
    rests = np.cumsum([0, *reversed(frequencies[floor:])], dtype=np.int64)[::-1]
    chances = tails = (rests * (2**30 // rests[0])) >> 15
    for _ in range(draws - 1):
        chances = (chances * tails) >> 15
    return [0] * floor + (chances[:-1] - chances[1:] + 1).tolist()


class Table:
    def __init__(self, frequencies: Sequence[int], rate: int) -> None:
        self.sums = [min(TOP, 256 * sum(frequencies[: i + 1])) for i in range(15)] + [TOP]
        self.rate = rate

    def read(self, reader: Reader) -> int:
        ends = [0] + [(value >> 8) + i + 1 for i, value in enumerate(self.sums)]
        symbol = reader.symbol([ends[i + 1] - ends[i] for i in range(16)])
        self.sums = [
            value + ((TOP * (i >= symbol) - value) >> self.rate)
            for i, value in enumerate(self.sums)
        ]
        return symbol
