"""Rebuilding a patch."""

import numpy as np

from .model import HORIZONTAL, Bank, Size
from .notation import STEPS, clamp, round32, rounded, saturate
from .patch import EMPTY, FIRST_BANK, ROTATED, Patch
from .surroundings import Surroundings


def rebuild(size: Size, around: Surroundings, patch: Patch, q: int) -> np.ndarray:
    prediction = predict(size, around, patch, around.mean)
    if patch.kind == EMPTY:
        residual = np.zeros_like(prediction)
    elif not patch.sparse:
        rotation = size.rotations[patch.predictor] if patch.kind == ROTATED else None
        scanned, dropped = scaled(values_of(size, patch), int(STEPS[q]), rotation)
        residual = inverse_transform(size, scanned, dropped)
    else:
        bank = size.banks[patch.kind - FIRST_BANK]
        residual = sparse_residual(bank, patch, int(STEPS[q]), prediction)
    return clamp(prediction + saturate(residual), -4095, 4095)


def predict(size: Size, around: Surroundings, patch: Patch, mean: int) -> np.ndarray:
    reduced = saturate(round32(size.reduce[patch.predictor] @ patch.edge, 9))
    own = rounded(size.expand[patch.predictor] @ reduced, 9).reshape(size.side, size.side)
    prediction = saturate(own + mean)
    for gain, guide_patch in zip(patch.gains, around.guide_patches, strict=True):
        prediction = saturate(prediction + rounded(gain * guide_patch, 6))
    return prediction


def values_of(size: Size, patch: Patch) -> np.ndarray:
    """Those of a dense patch, for every entry."""
    values = np.zeros(size.side**2, np.int64)
    for entry, value in patch.coefficients:
        values[entry] = value
    return values


def scaled(values: np.ndarray, step: int, rotation: np.ndarray | None) -> tuple[np.ndarray, int]:
    """The coefficients `c`, and `dropped`."""
    dropped = dropped_bits(int(values @ values), step)
    scanned = saturate(round32(values * step, dropped))
    if rotation is not None:
        scanned[: len(rotation)] = saturate(round32(scanned[: len(rotation)] @ rotation, 10))
    return scanned, dropped


def inverse_transform(size: Size, scanned: np.ndarray, dropped: int) -> np.ndarray:
    square = np.zeros((size.side, size.side), np.int64)
    square[size.scan // size.side, size.scan % size.side] = scanned
    return round32(size.waves.T @ saturate(round32(square @ size.waves, 12)), 16 - dropped)


def dropped_bits(energy: int, step: int) -> int:
    return max(0, min((energy.bit_length() + (step**2).bit_length() + 1) // 2 - 15, 12))


def sparse_residual(bank: Bank, patch: Patch, step: int, prediction: np.ndarray) -> np.ndarray:
    axis = 1 if bank.tube == HORIZONTAL else 0
    anchor = 0
    if bank.anchored:
        anchor = int(np.argmax([0, *abs(np.diff(prediction, axis=axis)).sum(1 - axis)]))
    total = np.zeros_like(prediction)
    for entry, value in patch.coefficients:
        magnitude = min(rounded((16 * abs(value) + bank.lift) * bank.scale * step, 14), 2**19)
        shift, atom = divmod(entry, len(bank.atoms))
        total += np.sign(value) * magnitude * np.roll(bank.atoms[atom], shift + anchor, axis)
    return round32(total, 10)
