"""Colours under clear pixels. Nobody sees them, so the encoder picks ones that cost few bits."""

import numpy as np


def fill_hidden(values: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Planes × height × width, with what is not `seen` continued smoothly from what is."""
    if seen.all() or not seen.any():
        return values * seen
    _, height, width = values.shape
    even = ((0, 0), (0, height % 2), (0, width % 2))
    sums, counts = (_sum_pairs(np.pad(part, even)) for part in (values * seen, seen[None] * 1.0))
    coarse = fill_hidden((sums / np.maximum(counts, 1)).astype(np.float32), counts[0] > 0)
    smooth = _double(_double(coarse).mT).mT[:, :height, :width]
    return np.where(seen, values, smooth)


def _sum_pairs(values: np.ndarray) -> np.ndarray:
    rows = values[:, ::2] + values[:, 1::2]
    return rows[..., ::2] + rows[..., 1::2]


def _double(values: np.ndarray) -> np.ndarray:
    """Linear interpolation along the last axis."""
    padded = np.pad(values, ((0, 0), (0, 0), (1, 1)), "edge")
    halves = [0.75 * values + 0.25 * near for near in (padded[..., :-2], padded[..., 2:])]
    return np.stack(halves, -1).reshape(*values.shape[:2], -1)
