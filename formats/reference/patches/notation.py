"""Notation. Arrays are int64 throughout, so nothing wraps unless it says so."""

from typing import TypeVar

import numpy as np

Integers = TypeVar("Integers", int, np.ndarray)

OCTAVE = (
    1024, 1046, 1069, 1093, 1117, 1141, 1166, 1192, 1218, 1244, 1272, 1300, 1328, 1357, 1387, 1417,
    1448, 1480, 1512, 1545, 1579, 1614, 1649, 1685, 1722, 1760, 1798, 1838, 1878, 1919, 1961, 2004,
)  # fmt: skip
STEPS = np.array([OCTAVE[q % 32] * 2 ** (q // 32) >> 6 for q in range(384)], np.int64)
INVERSES = (2**19 - 1) // STEPS


def divide(value: int, divisor: int) -> int:
    """Division that rounds towards zero."""
    return value // divisor if value >= 0 else -(-value // divisor)


def clamp(values: np.ndarray, low: int, high: int) -> np.ndarray:
    return np.maximum(low, np.minimum(values, high))


def wrap16(values: np.ndarray) -> np.ndarray:
    return (values + 2**15) % 2**16 - 2**15


def wrap32(values: np.ndarray) -> np.ndarray:
    return (values + 2**31) % 2**32 - 2**31


def saturate(values: np.ndarray) -> np.ndarray:
    return clamp(values, -32768, 32767)


def rounded(values: Integers, bits: int) -> Integers:
    return (values + 2**bits // 2) >> bits


def round32(values: np.ndarray, bits: int) -> np.ndarray:
    return wrap32(values + 2**bits // 2) >> bits


def soft_log(value: int) -> int:
    octave = (value + 16).bit_length() - 5
    return 16 * octave + ((value + 16) >> octave) % 16
