"""Rebuilding a patch."""

import numpy as np

from .model import HORIZONTAL, Bank, Size
from .notation import STEPS, clamp, round32, rounded, saturate
from .patch import EMPTY, FIRST_BANK, ROTATED, Patch
from .surroundings import Surroundings


def rebuild(size: Size, around: Surroundings, patch: Patch, q: int) -> np.ndarray:
    prediction = predict(size, around, patch)
    if patch.kind == EMPTY:
        residual = np.zeros_like(prediction)
    elif patch.kind < FIRST_BANK:
        residual = dense_residual(size, patch, int(STEPS[q]))
    else:
        bank = size.banks[patch.kind - FIRST_BANK]
        residual = sparse_residual(bank, patch, int(STEPS[q]), prediction)
    return clamp(prediction + saturate(residual), -4095, 4095)


def predict(size: Size, around: Surroundings, patch: Patch) -> np.ndarray:
    reduced = saturate(round32(size.reduce[patch.predictor] @ patch.edge, 9))
    own = rounded(size.expand[patch.predictor] @ reduced, 9).reshape(size.side, size.side)
    prediction = saturate(own + around.mean)
    for gain, guide_patch in zip(patch.gains, around.guide_patches, strict=True):
        prediction = saturate(prediction + rounded(gain * guide_patch, 6))
    return prediction


def dense_residual(size: Size, patch: Patch, step: int) -> np.ndarray:
    values = np.zeros(size.side**2, np.int64)
    for entry, value in patch.coefficients:
        values[entry] = value
    dropped = dropped_bits(int(values @ values), step)
    scanned = saturate(round32(values * step, dropped))
    if patch.kind == ROTATED:
        rotation = size.rotations[patch.predictor]
        scanned[: len(rotation)] = saturate(round32(scanned[: len(rotation)] @ rotation, 10))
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
