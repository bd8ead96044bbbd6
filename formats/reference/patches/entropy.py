"""Entropy decoder, and Distributions."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from .notation import clamp

LEVEL_WIDTHS = (0, 0, 0, 0, 0, 0, 0, 0, 2, 2, 3, 3, 4, 4, 8, 18)
LAST_WIDTHS = (0, 0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6, 7, 7, 8, 8)
SLOTS, TOP = 32768, 32752 * 256

# Entropy decoder


class Reader:
    def __init__(self, data: bytes) -> None:
        self.data, self.taken = data, len(data) % 4
        self.become(int.from_bytes(data[: self.taken], "big"))

    def become(self, state: int) -> None:
        while state < 2**32 and self.taken < len(self.data):
            state = state * 2**32 + int.from_bytes(self.data[self.taken : self.taken + 4], "big")
            self.taken += 4
        self.state = state

    def pick(self, starts: Sequence[int]) -> int:
        rest, slot = divmod(self.state, SLOTS)
        symbol = bisect_right(starts, slot) - 1
        start, end = [*starts, SLOTS][symbol : symbol + 2]
        self.become((end - start) * rest + slot - start)
        return symbol

    def symbol(self, frequencies: Sequence[int]) -> int:
        factor, sums = factor_of(frequencies), accumulate(frequencies[:-1], initial=0)
        return self.pick([((total * factor) >> 16) + i for i, total in enumerate(sums)])

    def bits(self, count: int) -> int:
        rest, value = divmod(self.state, 2**count)
        self.become(rest)
        return value

    def number(self, widths: Sequence[int], token: int) -> int:
        return sum(2**width for width in widths[:token]) + self.bits(widths[token])


def factor_of(frequencies: Sequence[int]) -> int:
    return (SLOTS - len(frequencies)) * 2**16 // sum(frequencies)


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
        self.sums = [min(TOP, 256 * sum(frequencies[:i])) for i in range(16)]
        self.rate = rate

    def read(self, reader: Reader) -> int:
        symbol = reader.pick([(value >> 8) + i for i, value in enumerate(self.sums)])
        self.sums = [
            value + ((TOP * (i > symbol) - value) >> self.rate) for i, value in enumerate(self.sums)
        ]
        return symbol
