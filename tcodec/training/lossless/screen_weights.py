"""Fits the weights that the screen coder starts with, by letting it learn across many pictures."""

from collections.abc import Iterable

import numpy as np

from tcodec.dictionary import Dictionary
from tcodec.native import predictive as native

_UNIT = 65536  # of the coder's logits and evidence, in those of the array


def fit_screen_weights(
    start: np.ndarray,
    pictures: Iterable[tuple[np.ndarray, Dictionary | None]],
    most_trust: int,
) -> np.ndarray:
    """The array `screen`. Each picture comes with the dictionary to code it with, or None.

    A weight is trusted by the evidence that it met, up to `most_trust`: the less, the sooner a
    picture can change it.
    """
    state = np.ascontiguousarray(start.T, np.int32) * _UNIT
    for pixels, dictionary in pictures:
        native.adapt_screen_weights(pixels, state, dictionary.native if dictionary else None)
    logits, evidence = state.T / _UNIT
    trust = np.clip(np.round(np.sqrt(evidence / 1023) * most_trust), 2, 1023)
    return np.stack([np.round(logits), trust]).astype(np.int16)
