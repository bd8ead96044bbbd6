"""The planes that the native codec works on."""

from typing import NamedTuple

import numpy as np

BLOCK, UNIT = 32, 4
_SLACK = 16  # keeps the stride off powers of two, at which rows would crowd the cache


class Planes(NamedTuple):
    """A picture in arrays of whole blocks, since patches may hang over its border."""

    padded: np.ndarray  # int16 samples
    unit_info: np.ndarray  # an int32 for each 4×4 unit, for the restoration filter
    width: int
    height: int

    @classmethod
    def empty(cls, count: int, width: int, height: int) -> "Planes":
        columns, rows = width + -width % BLOCK, height + -height % BLOCK
        padded = np.empty((count, rows, columns + _SLACK), np.int16)[..., :columns]
        unit_info = np.empty((count, rows // UNIT, columns // UNIT), np.int32)
        return cls(padded, unit_info, width, height)

    def blank(self) -> "Planes":
        """Another of the same size."""
        return Planes.empty(len(self.padded), self.width, self.height)

    @property
    def samples(self) -> np.ndarray:
        return self.padded[:, : self.height, : self.width]
