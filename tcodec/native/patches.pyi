"""The patch codec's kernels.

`planes` and `sources` are Planes, and `effort` is an Effort, of tcodec.methods.patches. A size is 0
to 3, for patches of 4 to 32 samples a side.
"""

from collections.abc import Mapping, Sequence

import numpy as np

class Trace:
    """What an encoder wrote, as flat records; tcodec.training.trace names their columns."""

    def splits(self, size: int) -> np.ndarray: ...
    def patches(self, size: int) -> np.ndarray: ...
    def levels(self) -> np.ndarray: ...

class Model:
    """A dictionary, ready to run in any number of threads."""

    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Raises ValueError unless the arrays form a whole dictionary."""

    def encode(
        self,
        sources: object,
        steps: Sequence[int],
        step_offsets: np.ndarray | None,
        effort: object,
        planes: object,
        trace: Trace | None,
    ) -> bytes:
        """One tile. `planes` gets what `decode` will give."""

    def decode(self, payload: memoryview | bytes, planes: object) -> None:
        """One tile, before the restoration filter."""

    def write(
        self,
        planes: object,
        colour: np.ndarray,
        premultiplied: bool,
        left: int,
        top: int,
        out: np.ndarray,
    ) -> None:
        """Filter the part at (left, top) that is as large as `out`, and turn it into pixels."""

    def correlate(self, size: int, bank: int, patch: np.ndarray) -> np.ndarray:
        """Dᵀ * patch, as the encoder computes it: shifts × atoms, flattened."""

def filter_inputs(planes: object, halo: int) -> np.ndarray:
    """What the restoration filter sees: rows × cells × channels, with `halo` cells all round."""

def mrnsd(gram: np.ndarray, start: np.ndarray, gradient: np.ndarray, steps: int) -> np.ndarray:
    """The encoder's solver, in float32. `gradient` is the one at `start`."""
