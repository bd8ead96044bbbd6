"""The constants of method 4, as far as training needs them. See formats/mixtures.md."""

import numpy as np

Arrays = dict[str, np.ndarray]

FEATURES, EMBEDDINGS, EMBEDDING_ROWS, PREDICTOR_ROW = 40, 11, 175, 143
NEIGHBOUR_PREDICTOR_ROWS = (16, 60, 104)
GAIN_SYMBOLS, GUIDES, NO_EDGE, FIRST_EXEMPLAR = 23, 2, 0, 2
EMPTY, SEPARABLE, ROTATED, SPATIAL, SECOND_ROTATED = range(5)
CODED_KINDS = {
    SEPARABLE: "separable",
    ROTATED: "rotated",
    SPATIAL: "spatial",
    SECOND_ROTATED: "second_rotated",
}
# Of the heads that code a recipe, the first three read the context network.
RECIPE_HEADS = (
    *("base", "changes", "new_changes", "origin", "weight", "gain", "own", "recent", "own_nudge"),
    *("recent_nudge", "reference", "across", "down", "copy_across", "copy_down"),
)
COUNTED_RECIPE_HEADS = RECIPE_HEADS[3:]
# The network's heads: those before the patch, before its predictor is known, and after.
CHOICE_HEADS = ("split", *(f"recipe/{name}" for name in RECIPE_HEADS[:3]))
EARLY_HEADS = (*CHOICE_HEADS, "gain0", "gain1", "predictor")
NETWORK_HEADS = (
    *EARLY_HEADS,
    "kind",
    *(f"{name}/{part}" for part in ("last", "amplitudes") for name in CODED_KINDS.values()),
)
BAND, PROFILES, LEVEL_GROUPS, SCALES = 64, 8, 3, 48
LEVEL_BASES = np.array([0, 1, 2, 3, 4, 5, 6, 7, 8, 12, 16, 24, 32, 48, 64, 320])
LAST_BASES = np.array(
    [0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768]
)

# What stands for 1 in each kind of array.
PREDICTOR_ONE, BASIS_ONE, ROTATION_ONE, WEIGHT_ONE = 1 << 18, 1 << 12, 1 << 10, 1 << 12
FEATURE_ONE, INPUT_ONE, LOGIT_ONE, PROFILE_ONE, BAND_ONE = 16, 1 << 10, 1 << 8, 1 << 12, 1 << 9
ACTIVATION_ONE, FILTER_WEIGHT_ONE = 1 << 9, 1 << 11


SIDES = (4, 8, 16, 32)


def folder_of(side: int, mixed: bool = False) -> str:
    return f"{'mixed/' * mixed}{side}x{side}"


FOLDERS = [folder_of(side, mixed) for mixed in (False, True) for side in SIDES]


def band_columns(area: int) -> np.ndarray:
    """The coefficient that each weight of a band acts on."""
    starts = np.maximum(0, (np.arange(area) & ~15) - (BAND - 16))
    return starts[:, None] + np.arange(BAND)


def step_factors(scan: np.ndarray, side: int, tilts: np.ndarray) -> np.ndarray:
    """For each tilt, the factor on the step of each coefficient of the scan."""
    rows, columns = np.divmod(scan, side)
    frequencies = (rows + columns + np.maximum(rows, columns)) * 16 // side
    return np.minimum(2, 1 + tilts[:, None] * (frequencies - 8) / 256).astype(np.float32)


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
