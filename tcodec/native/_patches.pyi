"""The patch codec's kernels.

`planes` is int16, of planes × height × width. `sides` is int32, with one entry for each 4×4 unit
of each plane. Their rows must be contiguous. A shape is an index into the format's ten.
"""

from collections.abc import Mapping, Sequence

import numpy as np

class Trace:
    """What an encoder wrote, as flat records; tcodec.training.trace names their columns."""

    def splits(self, shape: int) -> np.ndarray: ...
    def patches(self, shape: int) -> np.ndarray: ...
    def levels(self) -> np.ndarray: ...

class Machine:
    """A dictionary, ready to run in any number of threads."""

    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Raises ValueError unless the int16 arrays form a whole dictionary."""

    def encode(
        self,
        sources: np.ndarray,
        steps: Sequence[int],
        step_offsets: np.ndarray | None,
        effort: object,
        planes: np.ndarray,
        sides: np.ndarray,
        trace: Trace | None,
    ) -> bytes:
        """One tile. `planes` and `sides` get what `decode` will give."""

    def decode(self, payload: memoryview | bytes, planes: np.ndarray, sides: np.ndarray) -> None:
        """One tile, before the restoration filter."""

    def write(
        self,
        planes: np.ndarray,
        sides: np.ndarray,
        colour: np.ndarray,
        premultiplied: bool,
        left: int,
        top: int,
        out: np.ndarray,
    ) -> None:
        """Filter the part at (left, top) that is as large as `out`, and turn it into pixels."""

    def correlate(self, shape: int, bank: int, patch: np.ndarray) -> np.ndarray:
        """Dᵀ * patch, as the encoder computes it: shifts × atoms, flattened."""

def filter_inputs(planes: np.ndarray, sides: np.ndarray, halo: int) -> np.ndarray:
    """What the restoration filter sees: rows × cells × channels, with `halo` cells all round."""

def mrnsd(gram: np.ndarray, start: np.ndarray, gradient: np.ndarray, steps: int) -> np.ndarray:
    """The encoder's solver, in float32. `gradient` is the one at `start`."""

def has_avx2() -> bool: ...
