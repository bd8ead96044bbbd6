"""Making a trained dictionary fit a size. Its file holds the differences of its weights from its
base's, so those are rounded, and if need be dropped. Exemplars take the room that is left."""

import re

import numpy as np

from tcodec.dictionary import Dictionary, to_bytes
from tcodec.errors import DictionaryError
from tcodec.methods.mixtures.exemplars import Basis, Exemplar, to_arrays
from tcodec.methods.patches.model import check_model
from tcodec.training.format import Arrays

# Readers refuse a dictionary whose arrays take over 64 MiB. This leaves room for their table.
MOST_UNPACKED_BYTES = (64 << 20) - 100_000

# What the differences of each kind of array are rounded to at first.
_STEPS = {
    r"/input$|^filter.*/weights$": 8,
    r"/(embeddings|split|gain\d|predictor|kind|last|amplitudes|base|changes|new_changes)$": 4,
    r"/(reduce|band)$": 1,
}
_COARSENESS = (1, 2, 4, 8)
# In the order in which they go back to the base's values: those that gain least per byte first.
_DROPPED = (
    r"rotations$",
    r"/band$",
    *(rf"^{side}x{side}/(reduce|expand)$" for side in (32, 16, 8, 4)),
    r"^mixed/4x4/",
    r"^mixed/",
    *(rf"^{side}x{side}/" for side in (4, 32, 8, 16)),
    r"",
)


def unpacked_bytes(arrays: Arrays) -> int:
    return sum(array.nbytes for array in arrays.values())


def file_size(arrays: Arrays, base: Dictionary | None) -> int:
    return len(to_bytes(Dictionary("mixtures", arrays, base=base)))


def fitted(arrays: Arrays, base: Dictionary | None, size: int) -> Arrays:
    """The result is still larger than `size` if no base can stand in for the arrays."""
    if base is None:
        return arrays
    for coarseness in _COARSENESS:
        result = {name: _rounded(name, array, base, coarseness) for name, array in arrays.items()}
        if file_size(result, base) <= size:
            return result
    for pattern in _DROPPED if base.kind == "mixtures" else ():
        result = {name: array for name, array in result.items() if not re.search(pattern, name)}
        result |= {name: array for name, array in base.arrays.items() if re.search(pattern, name)}
        if file_size(result, base) <= size and _is_consistent(result):
            break
    return result


def with_exemplars(
    weights: Arrays, exemplars: list[Exemplar], basis: Basis, base: Dictionary | None, size: int
) -> Arrays:
    """Adds as many of the exemplars as fit in a file of `size` bytes."""
    payloads = np.cumsum([len(exemplar.payload) for exemplar in exemplars])
    room = min(size - file_size(weights, base), MOST_UNPACKED_BYTES - unpacked_bytes(weights))
    # The sum is only a first guess, since small arrays compress worse beside the payloads.
    for count in range(np.searchsorted(payloads, room, "right"), 0, -1):
        arrays = weights | to_arrays(exemplars[:count], basis)
        if file_size(arrays, base) <= size and unpacked_bytes(arrays) <= MOST_UNPACKED_BYTES:
            return arrays
    return weights


def _is_consistent(arrays: Arrays) -> bool:
    """Some of the base's arrays may not suit the rest, if training began with other shapes."""
    try:
        check_model(Dictionary("mixtures", arrays))
    except DictionaryError:
        return False
    return True


def _rounded(name: str, array: np.ndarray, base: Dictionary, coarseness: int) -> np.ndarray:
    step = next((step for pattern, step in _STEPS.items() if re.search(pattern, name)), None)
    if step is None:
        return array
    start = base.arrays.get(name)
    if start is None or start.shape != array.shape:
        start = np.zeros_like(array)
    multiples = np.rint((array.astype(np.int32) - start) / (step * coarseness))
    rounded = (start + multiples * (step * coarseness)).clip(-32767, 32767).astype(np.int16)
    return np.where(array == 0, array, rounded) if name.startswith("filter") else rounded
