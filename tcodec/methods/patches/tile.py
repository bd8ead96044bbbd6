"""Coding one tile, for methods 0 and 4."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tcodec.dictionary import Dictionary
from tcodec.methods.patches.effort import Effort
from tcodec.methods.patches.planes import Planes
from tcodec.native import patches


class Quantisation(NamedTuple):
    """A tile's steps. Offsets and moves are in strides of 6 step indices."""

    steps: Sequence[int]  # for each plane
    offsets: np.ndarray | None = None  # for each block
    # The rest are for method 4.
    quarter_moves: np.ndarray | None = None  # further, for each quarter of a block of luma
    luma_tilt: int = 0  # 0 to 15: how much coarser high frequencies are than low ones
    chroma_tilt: int = 0


class References(NamedTuple):
    """What the atoms of a tile of method 4 may be windows of."""

    copies: bool = False  # the decoded part of the tile
    exemplars: Dictionary | None = None  # the dictionary that holds them
    form: int = 0  # Transform.form
    previous_frame: patches.Reference | None = None
    left: int = 0  # the tile's corner in the image
    top: int = 0
    excluded: bytes = b""  # a flag for each exemplar, which training keeps from its own image


def encode_tile(
    dictionary: Dictionary,
    sources: Planes,
    quantisation: Quantisation,
    effort: Effort,
    references: References | None = None,
    decoded: Planes | None = None,
    trace: patches.Trace | None = None,
) -> bytes:
    """`decoded` gets the planes that the decoder will have before its filter."""
    return patches.encode_tile(
        dictionary.native,
        sources,
        quantisation,
        effort,
        references or References(),
        decoded or sources.blank(),
        trace,
    )


def cost_in_bytes(sources: Planes, decoded: Planes, size: int, step: int, effort: Effort) -> float:
    """A tile's bytes, plus its squared error at the rate at which the encoder trades the two."""
    errors = (sources.samples - decoded.samples) / np.float32(2 ** (step / 32))
    return size + float(np.square(errors).sum()) / effort.rate_weight / 8
