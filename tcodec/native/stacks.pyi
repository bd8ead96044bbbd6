"""libtpd's decoder for the groups of a stack. It takes limits from the environment."""

import numpy as np

from tcodec.native.dictionaries import Dictionary

def decode_group(
    group: memoryview,
    type: int,
    blocks: tuple[int, int, int, int],
    samples: int,
    start: int,
    dictionary: Dictionary | None,
    threads: int,
    out: np.ndarray,
) -> None:
    """Fill the bytes `out` with samples from `start` on, of a group that holds `samples` in all."""
