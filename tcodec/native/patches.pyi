"""The encoder's kernels for methods 0 and 4.

`planes`, `sources` and `decoded` are Planes, and the other objects are of the types in
tcodec.methods.patches.tile. A size is 0 to 3, for patches of 4 to 32 samples a side.
"""

import numpy as np

from tcodec.native.dictionaries import Dictionary

class Trace:
    """What an encoder wrote, as flat records; tcodec.training.trace names their columns."""

    def choices(self, folder: int) -> np.ndarray: ...
    def patches(self, folder: int) -> np.ndarray: ...
    def atoms(self) -> np.ndarray: ...
    def differences(self) -> np.ndarray: ...
    def levels(self) -> np.ndarray: ...

class Reference:
    """Contiguous pixels of a Layout, as planes of the colour transform in a payload's `header`."""

    def __init__(self, pixels: np.ndarray, layout: object, header: bytes) -> None: ...

def prepare(dictionary: Dictionary) -> None:
    """Raises ValueError unless the arrays form a whole dictionary."""

def encode_tile(
    dictionary: Dictionary,
    sources: object,
    quantisation: object,
    effort: object,
    references: object,
    decoded: object,
    trace: Trace | None,
) -> bytes: ...
def repeating_share(luma: np.ndarray) -> float:
    """Of the squares with detail in every direction, the share that repeat an earlier window."""

def correlate(dictionary: Dictionary, size: int, bank: int, patch: np.ndarray) -> np.ndarray:
    """Dᵀ * patch for one of method 0's banks: shifts × atoms, flattened."""

def filter_inputs(planes: object, halo: int) -> np.ndarray:
    """What the restoration filter sees: rows × cells × channels, with `halo` cells all round."""

def mrnsd(gram: np.ndarray, start: np.ndarray, gradient: np.ndarray, steps: int) -> np.ndarray:
    """The encoder's solver, in float32. `gradient` is the one at `start`."""
