"""The paper's regularisers ‖L·x‖², where L takes differences between neighbouring pixels."""

import numpy as np


def roughness(planes: np.ndarray, rows: int = 1, columns: int = 1) -> np.ndarray:
    """LᵀL·x, with differences only across the borders of `rows` × `columns` patches.

    Patches of one pixel give the gradient regulariser, and the dictionary's the patch-jump one.
    """
    result = np.zeros_like(planes)
    for axis, side in (1, rows), (2, columns):
        lines, sums = np.moveaxis(planes, axis, 0), np.moveaxis(result, axis, 0)
        before, after = np.s_[side - 1 : -1 : side], np.s_[side::side]
        jumps = lines[after] - lines[before]
        sums[after] += jumps
        sums[before] -= jumps
    return result
