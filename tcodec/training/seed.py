"""A dictionary made from formulas, for training from nothing. It fixes the sizes of all parts."""

import numpy as np
from scipy import fft

from tcodec.training import format as f
from tcodec.training.expectations import geometric_tables, to_frequencies
from tcodec.training.format import Arrays, band_columns, into, to_fixed
from tcodec.training.predictors import factorise, interpolation
from tcodec.training.restoration import random_filter
from tcodec.training.upgrade import to_mixtures

# By side: the predictors, and their rank.
_SIZES = {4: (32, 8), 8: (32, 16), 16: (32, 24), 32: (16, 24)}
_FEATURES = _HIDDEN = 32
# The side and the outputs of each layer, by the number of planes.
_FILTERS = {
    1: ((2, 16), (2, 12), (1, 0)),
    3: ((2, 12), (2, 12), (1, 0)),
}


def seed_arrays(random: np.random.Generator) -> Arrays:
    arrays = {"levels": to_frequencies(geometric_tables())}
    for side in f.SIDES:
        count, rank = _SIZES[side]
        parts = _predictors(side, count, rank) | _bases(side, count)
        arrays |= into(f.folder_of(side), parts | _network(side, count, random))
    for planes, layers in _FILTERS.items():
        arrays |= into(f"filter{planes}", random_filter(planes, layers, random))
    return to_mixtures(arrays)


def direction_of(predictor: int) -> complex:
    """The factor that turns a predictor's starting direction onto the x axis."""
    series, index = divmod(predictor, 16)
    return complex(np.exp(-1j * np.pi * (index - 2 + series / 2) / 14))


def _predictors(side: int, count: int, rank: int) -> Arrays:
    """Gaussian-process interpolation: in each 16, two without a direction and 14 with one."""
    factors = []
    for k in range(count):
        series, index = divmod(k, 16)
        along, aside, noise = 12.0 * side, 2 + side / 4, 0.02
        if index < 2:
            along = aside = side * (4, 0.3, 1.5, 0.1)[index + 2 * series]
            noise = (0.05, 0.5)[index]
        factors.append(factorise(*interpolation(side, direction_of(k), along, aside, noise), rank))
    reduce, expand = map(np.stack, zip(*factors, strict=True))
    return {"reduce": reduce, "expand": expand}


def _scan(side: int) -> np.ndarray:
    rows, columns = np.divmod(np.arange(side**2), side)
    return np.lexsort((rows, rows + columns))


def _dct(side: int) -> np.ndarray:
    return fft.dct(np.eye(side), axis=0, norm="ortho")


def _bases(side: int, count: int) -> Arrays:
    scan = _scan(side)
    rows, columns = np.divmod(scan, side)
    slants = [(1, 1), (1, 1), (1, 1), (1, 1), (4, 0.5), (0.5, 4), (12, 0.3), (0.3, 12)]
    reaches = [0.06, 0.15, 0.4, 2, 0.3, 0.3, 0.5, 0.5]
    profiles = [
        0.12 / (1 + (np.hypot(a * rows / side, b * columns / side) / reach) ** 2)
        for (a, b), reach in zip(slants, reaches, strict=True)
    ]
    others = band_columns(side**2)
    live = others < np.arange(side**2)[:, None]
    others = np.minimum(others, side**2 - 1)
    apart = np.hypot(rows[:, None] - rows[others], columns[:, None] - columns[others])
    levels = {
        "profiles": to_fixed(np.transpose(profiles), f.PROFILE_ONE),
        "band": to_fixed(live * (0.14 / (0.3 + apart**2) + 0.002), f.BAND_ONE),
    }
    rotation = to_fixed(np.eye(min(side**2, 32)), f.ROTATION_ONE)
    return {
        "waves": to_fixed(_dct(side)[:, : side // 2], f.BASIS_ONE),
        "scan": scan.astype(np.int16),
        "rotations": np.tile(rotation, (count, 1, 1)),
        **into("separable", levels),
        **into("rotated", levels),
    }


def _head(logits: np.ndarray) -> np.ndarray:
    return np.pad(to_fixed(logits, f.LOGIT_ONE)[:, None], ((0, 0), (_HIDDEN, 0)))


def _network(side: int, predictors: int, random: np.random.Generator) -> Arrays:
    lasts = int(f.token_of(np.array(side**2 - 1), f.LAST_BASES)) + 1
    sizes = {"split": 2, "predictor": predictors, "kind": f.ROTATED + 1}
    for name in ("separable", "rotated"):
        sizes |= {f"{name}/last": lasts, f"{name}/amplitudes": f.PROFILES}
    gains = _head(np.where(np.arange(f.GAIN_SYMBOLS) < 3, 3, 0))
    return {
        "input": to_fixed(random.normal(0, 0.08, (_HIDDEN, _FEATURES)), f.INPUT_ONE),
        "embeddings": to_fixed(np.full((f.EMBEDDING_ROWS, _HIDDEN), 0.03), f.LOGIT_ONE),
        **{f"gain{guide}": gains for guide in range(f.GUIDES)},
        **{name: _head(np.zeros(size)) for name, size in sizes.items()},
    }
