"""What a dictionary of kind "grid" must hold."""

import numpy as np

from tcodec.dictionary import Dictionary
from tcodec.errors import DictionaryError

ATOM_PEAK = 255
# These keep a forged dictionary from asking for unbounded work, and every sum within 63 bits.
MAX_SIDE = 64
MAX_ATOMS_PER_ROW = 8


def atoms_of(dictionary: Dictionary) -> np.ndarray:
    """D, as p × s × n of uint8."""
    if dictionary.kind != "grid":
        raise DictionaryError(
            f"{dictionary.label} is not an ADMM dictionary. "
            "Use admm16 or admm32, or make one with `tcodec train --method admm`."
        )
    atoms = dictionary.arrays.get("atoms")
    if (
        atoms is None
        or atoms.dtype != np.uint8
        or atoms.ndim != 3
        or not atoms.any()
        or max(atoms.shape[::2]) > MAX_SIDE
        or atoms.shape[1] > MAX_ATOMS_PER_ROW * len(atoms)
    ):
        raise DictionaryError(
            f"{dictionary.label} needs an array `atoms` of uint8, not all zero, of p×s×n with "
            f"p and n up to {MAX_SIDE} and s up to {MAX_ATOMS_PER_ROW}p. Train it again."
        )
    return atoms


def unit_atoms(dictionary: Dictionary) -> np.ndarray:
    """D in [0, 1], as float32."""
    return atoms_of(dictionary) / np.float32(ATOM_PEAK)
