"""The arrays in which a dictionary holds its exemplars. See formats/mixtures.md."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tcodec.container.file import Method
from tcodec.dictionary import Dictionary
from tcodec.image.layout import Layout
from tcodec.methods.table import decode_payload

FOLDER = "exemplars/"
MOST_PIXELS = 1 << 27  # of all exemplars together
LONGEST_SIDE = 32767


class Exemplar(NamedTuple):
    layout: Layout
    method: Method
    payload: bytes


class Basis(NamedTuple):
    """The colour transform that all exemplars' planes are made with. 16-bit ones use the range."""

    angle: int
    low: int = 0
    high: int = 65535


def to_arrays(exemplars: Sequence[Exemplar], basis: Basis) -> dict[str, np.ndarray]:
    if not exemplars:
        return {}
    table = [
        (form.width, form.height, form.channels, form.bits, form.alpha, method, len(payload))
        for form, method, payload in exemplars
    ]
    return {
        FOLDER + "table": np.array(table, np.int32),
        FOLDER + "basis": np.array(basis, np.int32),
        FOLDER + "payloads": np.frombuffer(b"".join(e.payload for e in exemplars), np.uint8),
    }


def without_exemplars(arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name: array for name, array in arrays.items() if not name.startswith(FOLDER)}


def basis_of(dictionary: Dictionary) -> Basis | None:
    """None if it has no exemplars. The native code must have checked the dictionary."""
    if FOLDER + "table" not in dictionary.arrays:
        return None
    return Basis(*dictionary.arrays[FOLDER + "basis"].tolist())


def pictures_of(dictionary: Dictionary, most: int | None = None) -> list[np.ndarray]:
    """The first exemplars, each as height × width × channels."""
    if FOLDER + "table" not in dictionary.arrays:
        return []
    weights = Dictionary(dictionary.kind, without_exemplars(dictionary.arrays))
    payloads, pictures, start = dictionary.arrays[FOLDER + "payloads"], [], 0
    for *form, alpha, method, length in dictionary.arrays[FOLDER + "table"][:most].tolist():
        width, height, channels, bits = form
        pictures.append(
            decode_payload(
                Method(method),
                payloads[start : start + length].data,
                Layout(width, height, channels, bits, bool(alpha)),
                weights if method == Method.MIXTURES else None,
            )
        )
        start += length
    return pictures
