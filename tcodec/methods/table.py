"""The table of coding methods. libtpd decodes them all; each has a module here that encodes."""

from collections.abc import Sequence
from importlib import import_module
from typing import Protocol, cast

import numpy as np

from tcodec.container.file import Method
from tcodec.dictionary import Dictionary
from tcodec.errors import DictionaryError
from tcodec.image.layout import Box, Layout, LossySettings
from tcodec.native import decoder

# A module is imported when a picture first needs it.
LOSSY = {
    Method.PATCHES: "tcodec.methods.patches.coder",
    Method.GRID: "tcodec.methods.grid.coder",
    Method.MIXTURES: "tcodec.methods.mixtures.coder",
}
EXACT = {
    Method.LOSSLESS: "tcodec.methods.lossless.coder",
    Method.PREDICTIVE: "tcodec.methods.predictive.coder",
    Method.FLAT: "tcodec.methods.flat.coder",
}


class LossyCoder(Protocol):
    def encode(
        self,
        pixels: np.ndarray,
        layout: Layout,
        dictionary: Dictionary,
        settings: LossySettings,
        threads: int,
    ) -> bytes: ...


class ExactCoder(Protocol):
    def encode(self, pixels: np.ndarray, layout: Layout, effort: int, threads: int) -> bytes: ...


def lossy_coder(method: Method) -> LossyCoder:
    return cast(LossyCoder, import_module(LOSSY[method]))


def exact_coder(method: Method) -> ExactCoder:
    return cast(ExactCoder, import_module(EXACT[method]))


def serves(dictionary: Dictionary, method: Method) -> bool:
    """It goes by the dictionary's kind and by which arrays it has, so one may serve several."""
    return dictionary.native.serves(method)


def lossy_method(dictionary: Dictionary) -> Method:
    for method in LOSSY:
        if serves(dictionary, method):
            return method
    raise DictionaryError(f"{dictionary.label} serves no lossy method. Choose another dictionary.")


def decode_payload(
    method: Method,
    payload: bytes | memoryview,
    layout: Layout,
    dictionary: Dictionary | None = None,
    region: Box | None = None,
    threads: int = 1,
    *,
    max_error: int = 0,
    references: Sequence[np.ndarray] = (),
    reduce: int = 1,
) -> np.ndarray:
    """The height × width × channels samples of a payload that has no container.

    `references` are the whole pictures that it was predicted from.
    """
    return decoder.decode_payload(
        method,
        payload,
        (layout.width, layout.height, layout.channels, layout.bits, int(layout.alpha)),
        None if dictionary is None else dictionary.native,
        region,
        reduce,
        threads,
        max_error,
        [np.ascontiguousarray(reference, layout.dtype) for reference in references],
    )
