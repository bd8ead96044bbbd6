"""Filter."""

import numpy as np

from .model import Layer, Model, span_of
from .notation import INVERSES, STEPS, clamp, round32, rounded, saturate

BLUR = (1, 1, 2, 2, 1, 1)


def restore(planes: np.ndarray, facts: np.ndarray, model: Model) -> np.ndarray:
    """Both arrays are planes × height × width; `facts` has the FILTER_FIELDS."""
    count = len(planes)
    apart = count in (2, 4) and not model.filters[count]
    restored = planes.copy()
    for group in [slice(0, 1), slice(1, count)] if apart else [slice(0, count)]:
        if layers := model.filters[len(planes[group])]:
            restored[group] = filter_group(planes[group], facts[group], layers)
    return restored


def filter_group(planes: np.ndarray, facts: np.ndarray, layers: list[Layer]) -> np.ndarray:
    count, height, width = planes.shape
    cells = inputs_of(planes, facts, span_of(layers) // 2)
    for layer in layers[:-1]:
        cells = np.maximum(convolve(cells, layer), 0)
    cells = convolve(cells, layers[-1])
    p, y, x = np.ogrid[:count, :height, :width]
    change = cells[y // 2, x // 2, 4 * p + 2 * (y % 2) + x % 2]
    gain = np.minimum((STEPS[facts["q"]] * facts["strength"]) >> 2, 32767)
    return clamp(planes + rounded(saturate(4 * change) * gain, 15), -4095, 4095)


def inputs_of(planes: np.ndarray, facts: np.ndarray, halo: int) -> np.ndarray:
    """Rows × columns of cells × inputs."""
    _, height, width = planes.shape
    v, u = np.ogrid[-halo : (height + 1) // 2 + halo, -halo : (width + 1) // 2 + halo]

    def at(array: np.ndarray, down: int, across: int) -> np.ndarray:
        return array[:, clamp(2 * v + down, 0, height - 1), clamp(2 * u + across, 0, width - 1)]

    unit = at(facts, 0, 0)
    blur = np.sum([BLUR[i] * BLUR[j] * at(planes, i - 2, j - 2) for i, j in np.ndindex(6, 6)], 0)
    own = [
        clamp(((4 * at(planes, a, b) - (blur >> 4)) * INVERSES[unit["q"]]) >> 10, -4095, 4095)
        for a, b in np.ndindex(2, 2)
    ]
    own.append(256 * unit["left_edge"] * (u % 2 == 0) + 256 * unit["top_edge"] * (v % 2 == 0))
    own.append(4 * unit["density"])
    inputs = [values[p] for p in range(len(planes)) for values in own]
    return np.dstack([*inputs, 4 * (unit["q"][0] - 224), blur[0] >> 9])


def convolve(cells: np.ndarray, layer: Layer) -> np.ndarray:
    k = layer.weights.shape[1]
    rows, columns = cells.shape[0] - (k - 1), cells.shape[1] - (k - 1)
    sums = 2048 * layer.bias
    for i, j in np.ndindex(k, k):
        sums = sums + cells[i : i + rows, j : j + columns] @ layer.weights[:, i, j].T
    return saturate(round32(sums, 11))
