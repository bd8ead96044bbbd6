"""Giving a dictionary more capacity without changing what it does, so that training can use it."""

import numpy as np

from tcodec.training import format as f
from tcodec.training.format import Arrays, into, to_fixed, under
from tcodec.training.predictors import factorise, interpolation
from tcodec.training.recipes import starting_heads

# By side: the coefficients that a rotation mixes, and whether each predictor has a second one.
_ROTATIONS = {4: (16, True), 8: (48, True), 16: (48, True), 32: (64, False)}
_MIXED_PREDICTORS, _MIXED_RANK, _MIXED_ROTATED = 8, 8, 32
_SPATIAL_LOGIT = -5


def to_mixtures(arrays: Arrays) -> Arrays:
    """Those of a dictionary of kind "patches", for the kind "mixtures". The banks are dropped."""
    upgraded = {name: a for name, a in arrays.items() if name.startswith(("levels", "filter"))}
    for side in f.SIDES:
        old = under(arrays, f.folder_of(side))
        common = _with_spatial_kind({n: a for n, a in old.items() if "bank" not in n}, side)
        upgraded |= into(f.folder_of(side), _unmixed(common, side))
        upgraded |= into(f.folder_of(side, mixed=True), _mixed(common, side))
    return upgraded


def widened(arrays: Arrays, hidden: int, random: np.random.Generator) -> Arrays:
    """With at least `hidden` units in each context network. No head reads the new ones yet."""
    wider = dict(arrays)
    for folder in f.FOLDERS:
        own = under(arrays, folder)
        old = len(own["input"])
        if (added := hidden - old) <= 0:
            continue
        units = to_fixed(random.normal(0, 0.06, (added, f.FEATURES)), f.INPUT_ONE)
        rows = to_fixed(random.normal(0, 0.08, (f.EMBEDDING_ROWS, added)), f.LOGIT_ONE)
        own["input"] = np.vstack([own["input"], units])
        own["embeddings"] = np.hstack([own["embeddings"], rows])
        for name in f.NETWORK_HEADS:
            if name in own:
                own[name] = np.insert(own[name], [old] * added, 0, axis=1)
        wider |= into(folder, own)
    return wider


def _constant_head(logits: np.ndarray, like: np.ndarray) -> np.ndarray:
    return np.pad(to_fixed(logits, f.LOGIT_ONE)[:, None], ((0, 0), (like.shape[1] - 1, 0)))


def _with_spatial_kind(arrays: Arrays, side: int) -> Arrays:
    kinds = arrays["kind"][: f.SPATIAL]
    spatial = kinds[f.SEPARABLE].copy()
    spatial[-1] = max(int(spatial[-1]) + _SPATIAL_LOGIT * f.LOGIT_ONE, -32767)
    area = side * side
    others = f.band_columns(area)
    here = np.arange(area)[:, None]
    apart = (here // side - others // side) ** 2 + (here % side - others % side) ** 2
    band = (others < here) * (0.25 / np.maximum(apart, 1) ** 1.5 + 0.002)
    # Blocks are never coded without a transform, so their arrays stay empty and take no room.
    used = side < f.SIDES[-1]
    levels = {
        "profiles": to_fixed(np.full((area, f.PROFILES), 0.06 * used), f.PROFILE_ONE),
        "band": to_fixed(band * used, f.BAND_ONE),
        "last": _constant_head(0.6 * np.arange(len(arrays["separable/last"])), kinds),
        "amplitudes": _constant_head(np.zeros(f.PROFILES), kinds),
    }
    inputs = np.pad(arrays["input"], ((0, 0), (0, f.FEATURES - arrays["input"].shape[1])))
    return arrays | into("spatial", levels) | {"kind": np.vstack([kinds, spatial]), "input": inputs}


def _unmixed(arrays: Arrays, side: int) -> Arrays:
    length, second = _ROTATIONS[side]
    count, old, _ = arrays["rotations"].shape
    length = max(length, old)
    rotations = np.tile(to_fixed(np.eye(length), f.ROTATION_ONE), (count, 1, 1))
    rotations[:, :old, :old] = arrays["rotations"]
    arrays = (
        arrays | {"rotations": rotations} | into("recipe", starting_heads(len(arrays["input"])))
    )
    if not second:
        return arrays
    # A second rotation starts as that of the predictor of the next direction, with less chance.
    kinds = np.vstack([arrays["kind"], arrays["kind"][f.ROTATED]])
    kinds[-1, -1] = max(int(kinds[-1, -1]) - f.LOGIT_ONE, -32767)
    extra = {"kind": kinds, "second_rotations": np.roll(rotations, count // 2, axis=0)}
    return arrays | extra | into("second_rotated", under(arrays, "rotated"))


def _mixed(arrays: Arrays, side: int) -> Arrays:
    """What a mixture leaves is mostly noise, so its few predictors start smooth and weak."""
    shapes = [(1, side, side, 1.0), (1, side / 4, side / 4, 1.0)]
    shapes += [(np.exp(-1j * np.pi * k / 4), 2 * side, 2, 0.3) for k in range(4)]
    factors = [factorise(*interpolation(side, *shape), _MIXED_RANK) for shape in shapes]
    reduce, expand = (np.stack([part[0], part[0], *part]) for part in zip(*factors, strict=True))
    reduce[:2] = 0  # NO_EDGE, and one that gives the edge's mean alone
    identity = to_fixed(np.eye(min(side * side, _MIXED_ROTATED)), f.ROTATION_ONE)
    embeddings = arrays["embeddings"].copy()
    embeddings[f.PREDICTOR_ROW :] = embeddings[f.PREDICTOR_ROW]
    return {name: array for name, array in arrays.items() if name != "split"} | {
        "reduce": reduce,
        "expand": expand,
        "rotations": np.tile(identity, (_MIXED_PREDICTORS, 1, 1)),
        "predictor": _constant_head(np.array([1, 2, 2, 1, 0, -1, 0, -1]), arrays["kind"]),
        "embeddings": embeddings,
    }
