"""A dictionary, loaded into the native codec."""

from functools import lru_cache

import numpy as np

from tcodec.dictionary import Dictionary
from tcodec.errors import DictionaryError
from tcodec.native import patches

UNIT = 4


@lru_cache(maxsize=8)
def machine_of(dictionary: Dictionary) -> patches.Machine:
    try:
        arrays = dictionary.arrays.items()
        return patches.Machine({n: a.astype(np.int16, casting="safe", copy=False) for n, a in arrays})
    except (ValueError, TypeError) as error:
        raise DictionaryError(
            f"The dictionary {dictionary.label} cannot be used: {error}. Restore it from a copy."
        ) from error


def empty_picture(count: int, height: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Room for decoded planes, and for their side information."""
    units = -(-height // UNIT), -(-width // UNIT)
    return np.empty((count, height, width), np.int16), np.empty((count, *units), np.int32)
