"""A dictionary made from formulas, for training from nothing. It fixes the sizes of all parts."""

import numpy as np
from scipy import fft

from tcodec.training import format as f
from tcodec.training.expectations import band_columns, geometric_tables, to_frequencies
from tcodec.training.format import Arrays, into, to_fixed
from tcodec.training.predictors import factorise
from tcodec.training.restoration import random_filter

# By side: the predictors, their rank, and the atoms in each tensor bank.
_SIZES = {4: (32, 8, 16), 8: (32, 16, 32), 16: (32, 24, 16), 32: (16, 24, 16)}
_MOST_ENTRIES, _BANK_SCALE = 16, 104
_TUBES = (f.HORIZONTAL, f.VERTICAL) * 2  # the second pair is anchored
# The side and the outputs of each layer, by the number of planes.
_FILTERS = {
    1: ((2, 16), (2, 12), (1, 0)),
    3: ((2, 12), (2, 12), (1, 0)),
}


def seed_arrays(random: np.random.Generator) -> Arrays:
    arrays = {"levels": to_frequencies(geometric_tables())}
    for side in f.SIDES:
        count, rank, _ = _SIZES[side]
        banks = _banks(side, random)
        parts = _predictors(side, count, rank) | _bases(side, count) | banks
        arrays |= into(f.folder_of(side), parts | _network(side, count, random))
    for planes, layers in _FILTERS.items():
        arrays |= into(f"filter{planes}", random_filter(planes, layers, random))
    return arrays


def _edge_positions(side: int) -> np.ndarray:
    """As x + iy."""
    line = np.arange(f.line_length(side)) - 2
    return np.concatenate([line - 2j, line - 1j, 1j * line - 2, 1j * line - 1])


def _predictors(side: int, count: int, rank: int) -> Arrays:
    """Gaussian-process interpolation: in each 16, two without a direction and 14 with one."""
    edge = _edge_positions(side)
    inside = (np.arange(side) + 1j * np.arange(side)[:, None]).ravel()
    factors = []
    for k in range(count):
        series, index = divmod(k, 16)
        turn = np.exp(-1j * np.pi * (index - 2 + series / 2) / 14)
        along, aside, noise = 12.0 * side, 2 + side / 4, 0.02
        if index < 2:
            along = aside = side * (4, 0.3, 1.5, 0.1)[index + 2 * series]
            noise = (0.05, 0.5)[index]
        gaps = (np.concatenate([edge, inside]) - edge[:, None]) * turn
        covariances = np.exp(-np.hypot(gaps.real / along, gaps.imag / aside))
        known = covariances[:, : len(edge)] + noise * np.eye(len(edge))
        factors.append(factorise(np.linalg.solve(known, covariances[:, len(edge) :]), known, rank))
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
    return np.pad(to_fixed(logits, f.LOGIT_ONE)[:, None], ((0, 0), (f.HIDDEN, 0)))


def _banks(side: int, random: np.random.Generator) -> Arrays:
    arrays: Arrays = {}
    count = _SIZES[side][2]
    for k, tube in enumerate(_TUBES):
        ripples = np.array([_ripple(side, i, count, random) for i in range(count)])
        bank = {
            "atoms": to_fixed(ripples if tube == f.HORIZONTAL else ripples.mT, f.ATOM_ONE),
            "form": np.array([tube, _BANK_SCALE, 5, k // 2], np.int16),
            "shifts": np.zeros((count, side), np.int16),
            "count": _head(-0.5 * np.arange(_MOST_ENTRIES)),
            "atom": _head(np.zeros(count)),
            "level": _head(-3 * np.log2(1 + f.LEVEL_BASES).clip(0, 4)),
        }
        arrays |= into(f"bank{k}", bank)
    return arrays


def _ripple(side: int, index: int, count: int, random: np.random.Generator) -> np.ndarray:
    """A quarter are smooth waves; the rest are ridges and edges that cross the tubes."""
    y, x = np.ogrid[:side, :side]
    if index < count // 4:
        wave = np.cos(np.pi * (y + 0.5) * (index // 2) / side)
        atom = wave * np.cos(2 * np.pi * x * (index % 2) / side)
    else:
        middle, slant = random.uniform(0.2, 1.1) * side, random.normal(0, 0.6)
        along = (x - slant * (y - middle) + side / 2) % side - side / 2
        along /= random.uniform(0.6, 1 + side / 10)
        envelope = np.exp(-(((y - middle) / (side * random.uniform(0.25, 0.9))) ** 2))
        atom = envelope * np.exp(-(along**2) / 2) * (along, 1 - along**2 / 2)[index % 2]
    return atom / np.linalg.norm(atom)


def _network(side: int, predictors: int, random: np.random.Generator) -> Arrays:
    lasts = int(f.token_of(np.array(side**2 - 1), f.LAST_BASES)) + 1
    sizes = {"split": 2, "predictor": predictors, "kind": f.FIRST_BANK + len(_TUBES)}
    for name in f.ORTHOGONAL_KINDS.values():
        sizes |= {f"{name}/last": lasts, f"{name}/amplitudes": f.PROFILES}
    gains = _head(np.where(np.arange(f.GAIN_SYMBOLS) < 3, 3, 0))
    return {
        "input": to_fixed(random.normal(0, 0.08, (f.HIDDEN, f.FEATURES)), f.INPUT_ONE),
        "embeddings": to_fixed(np.full((f.EMBEDDING_ROWS, f.HIDDEN), 0.03), f.LOGIT_ONE),
        **{f"gain{guide}": gains for guide in range(f.GUIDES)},
        **{name: _head(np.zeros(size)) for name, size in sizes.items()},
    }
