"""The patch format's constants, as far as training needs them. See formats/patches.md."""

import numpy as np

Arrays = dict[str, np.ndarray]

FEATURES, EMBEDDINGS, EMBEDDING_ROWS, PREDICTOR_ROW, HIDDEN = 32, 11, 175, 143, 32
MAX_SYMBOLS, GAIN_SYMBOLS, GUIDES = 32, 23, 2
EMPTY, SEPARABLE, ROTATED, FIRST_BANK = range(4)
ORTHOGONAL_KINDS = {SEPARABLE: "separable", ROTATED: "rotated"}
NO_TUBE, HORIZONTAL, VERTICAL = range(3)
BAND, PROFILES, LEVEL_GROUPS, SCALES = 64, 8, 3, 48
LEVEL_BASES = np.array([0, 1, 2, 3, 4, 5, 6, 7, 8, 12, 16, 24, 32, 48, 64, 320])
LAST_BASES = np.array(
    [0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768]
)

# What stands for 1 in each kind of array.
PREDICTOR_ONE, BASIS_ONE, ROTATION_ONE, ATOM_ONE = 1 << 18, 1 << 12, 1 << 10, 1 << 10
FEATURE_ONE, INPUT_ONE, LOGIT_ONE, PROFILE_ONE, BAND_ONE = 16, 1 << 10, 1 << 8, 1 << 12, 1 << 9
ACTIVATION_ONE, FILTER_WEIGHT_ONE = 1 << 9, 1 << 11


SIDES = (4, 8, 16, 32)


def folder_of(side: int) -> str:
    return f"{side}x{side}"


def line_length(side: int) -> int:
    """Of each of the four lines of a patch's edge."""
    return 2 + side + min(side, 16)


def step_size(index: np.ndarray) -> np.ndarray:
    """In samples."""
    return np.exp2(index.astype(np.float32) / 32)


def token_of(values: np.ndarray, bases: np.ndarray) -> np.ndarray:
    return np.searchsorted(bases, values, "right") - 1


def to_fixed(values: np.ndarray, one: int) -> np.ndarray:
    return np.rint(values * one).clip(-32767, 32767).astype(np.int16)


def from_fixed(values: np.ndarray, one: int) -> np.ndarray:
    return values.astype(np.float32) / one


def under(arrays: Arrays, folder: str) -> Arrays:
    """The arrays in a folder, by their names within it."""
    prefix = folder + "/"
    return {name[len(prefix) :]: a for name, a in arrays.items() if name.startswith(prefix)}


def into(folder: str, arrays: Arrays) -> Arrays:
    return {f"{folder}/{name}": array for name, array in arrays.items()}
