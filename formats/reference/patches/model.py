"""Dictionary: its arrays, checked."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

NO_TUBE, HORIZONTAL, VERTICAL = range(3)
SIDES = (4, 8, 16, 32)
LAST_TOKENS = {4: 8, 8: 12, 16: 16, 32: 20}


class Folder(NamedTuple):
    """The arrays whose names start with one prefix."""

    arrays: Mapping[str, np.ndarray]
    prefix: str = ""

    def under(self, name: str) -> "Folder":
        return Folder(self.arrays, f"{self.prefix}{name}/")

    def get(self, name: str, *shape: int | range, dtype: str = "int16") -> np.ndarray:
        self.require(self.prefix + name in self.arrays, name)
        array = self.arrays[self.prefix + name]
        self.require(array.dtype.name == dtype and array.ndim == len(shape), name)
        for size, wanted in zip(array.shape, shape, strict=True):
            self.require(size in wanted if isinstance(wanted, range) else size == wanted, name)
        return array.astype(np.int64)

    def head(self, name: str, symbols: int | range, hidden: int = 32) -> "Head":
        return Head(self.prefix + name, self.get(name, symbols, hidden + 1))

    def numbered(self, stem: str, most: int, witness: str) -> list["Folder"]:
        """The folders from `stem`0 on, as far as the first that lacks the array `witness`."""
        folders = []
        for index in range(most):
            folder = self.under(f"{stem}{index}")
            if folder.prefix + witness not in self.arrays:
                break
            folders.append(folder)
        return folders

    def require(self, holds: bool, name: str) -> None:
        if not holds:
            raise ValueError(f"The dictionary's array {self.prefix}{name} is missing or invalid.")


class Head(NamedTuple):
    name: str
    rows: np.ndarray


class Model:
    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        root = Folder(arrays)
        self.levels = root.get("levels", 3, 48, 16)
        root.require(self.levels.min() >= 0, "levels")
        self.sizes = {side: self.read_size(root.under(f"{side}x{side}"), side) for side in SIDES}
        self.filters = {n: read_filter(root.under(f"filter{n}"), n) for n in (1, 2, 3, 4)}

    def read_size(self, folder: Folder, side: int) -> "Size":
        return Size(folder, side)


# For each patch size


class Size:
    def __init__(self, folder: Folder, side: int) -> None:
        self.side, area = side, side**2
        edge_length = 4 * (2 + side + min(side, 16))
        self.reduce = folder.get("reduce", range(1, 33), range(8, 65, 8), edge_length)
        predictors, rank, _ = self.reduce.shape
        self.expand = folder.get("expand", predictors, area, rank, dtype="int8")
        halves = folder.get("waves", side, side // 2)
        folder.require(halves.min() > -32768, "waves")
        self.waves = np.hstack([halves, halves[:, ::-1] * (-1) ** np.arange(side)[:, None]])
        self.scan = folder.get("scan", area)
        folder.require(sorted(self.scan) == list(range(area)), "scan")
        mixed = range(8, min(area, 64) + 1, 8)
        self.rotations = folder.get("rotations", predictors, mixed, mixed)
        folder.require(self.rotations.shape[1] == self.rotations.shape[2], "rotations")
        self.read_network(folder)
        hidden = len(self.input)
        self.embeddings = folder.get("embeddings", 175, hidden)
        self.gains = [folder.head(name, 23, hidden) for name in ("gain0", "gain1")]
        self.predictor = folder.head("predictor", predictors, hidden)

    def read_network(self, folder: Folder) -> None:
        """The arrays that method 4 has in another form."""
        self.input = folder.get("input", 32, 32)
        self.banks = [Bank(bank, self.side) for bank in folder.numbered("bank", 4, "atoms")]
        self.split = folder.head("split", 2)
        self.kind = folder.head("kind", 3 + len(self.banks))
        self.dense = [Dense(folder.under(name), self.side) for name in ("separable", "rotated")]


class Dense:
    def __init__(self, folder: Folder, side: int, hidden: int = 32) -> None:
        self.last = folder.head("last", LAST_TOKENS[side], hidden)
        self.amplitudes = folder.head("amplitudes", 8, hidden)
        self.profiles = folder.get("profiles", side**2, 8)
        self.band = folder.get("band", side**2, 64)


# For each bank


class Bank:
    def __init__(self, folder: Folder, side: int) -> None:
        self.tube, self.scale, self.lift, anchored = folder.get("form", 4).tolist()
        self.anchored = anchored != 0 and self.tube != NO_TUBE
        folder.require(0 <= self.tube <= 2 and 16 <= self.scale <= 1023, "form")
        folder.require(-8 <= self.lift <= 15, "form")
        shifts = 1 if self.tube == NO_TUBE else side
        self.atoms = folder.get("atoms", range(8, 1024 // shifts + 1, 8), side, side)
        self.count = folder.head("count", range(1, 33))
        self.atom = folder.head("atom", range(8, 33, 8))
        self.radix = len(self.atom.rows)
        quotient, remainder = divmod(len(self.atoms) * shifts, self.radix)
        folder.require(remainder == 0 and quotient <= 32, "atom")
        self.shifts = folder.get("shifts", self.radix, quotient)
        self.level = folder.head("level", 16)


# Filters


class Layer(NamedTuple):
    weights: np.ndarray
    bias: np.ndarray


def read_filter(folder: Folder, planes: int) -> list[Layer]:
    layers, inputs = [], 6 * planes + 2
    for layer in folder.numbered("", 16, "weights"):
        weights = layer.get("weights", range(4, 65, 4), range(1, 4), range(1, 4), inputs)
        layer.require(weights.shape[1] == weights.shape[2], "weights")
        inputs = len(weights)
        layers.append(Layer(weights, layer.get("bias", inputs)))
    if layers:
        folder.require(inputs == 4 * planes and span_of(layers) in range(0, 13, 2), "0/weights")
    return layers


def span_of(layers: list[Layer]) -> int:
    return sum(layer.weights.shape[1] - 1 for layer in layers)
