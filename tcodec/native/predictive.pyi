"""The predictive method's encoder. Pixels are height × width × channels, of uint8 or uint16."""

from collections.abc import Sequence

import numpy as np

from tcodec.native.dictionaries import Dictionary

CONTEXTS: int
TOKENS: int
SCREEN_WEIGHTS: int

def encode_tile(
    pixels: np.ndarray,
    references: Sequence[np.ndarray],
    effort: int,
    max_error: int,
    dictionary: Dictionary | None,
) -> bytes: ...
def looks_drawn(pixels: np.ndarray, /) -> bool:
    """Whether the screen coder is likely to do better than the photo coder."""

def trace_photo(
    pixels: np.ndarray,
    references: Sequence[np.ndarray],
    effort: int,
    max_error: int,
    interval: int,
    dictionary: Dictionary | None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Runs the photo coder. Gives the networks' inputs and targets for one sample in `interval`,
    and how often each token came in each context."""

def adapt_screen_weights(
    pixels: np.ndarray, state: np.ndarray, dictionary: Dictionary | None
) -> int:
    """Runs the screen coder from each weight's logit and evidence in `state`, which it updates.
    Gives the number of bytes."""

def built_in_arrays() -> dict[str, np.ndarray]:
    """The format's constants, by the names that they have under `lossless/` in a dictionary."""
