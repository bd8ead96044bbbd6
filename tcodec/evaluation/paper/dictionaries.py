"""The extra dictionaries that the experiments compare, each trained once and kept in a folder."""

import hashlib
import io
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from tcodec.dictionary import resolve
from tcodec.files import write_atomically
from tcodec.methods.grid.atoms import unit_atoms
from tcodec.tensor.algebra import block_circulant, unfold
from tcodec.training.admm import AdmmSettings, bumps, learn_atoms, sample_patches

Start = Literal["bumps", "patches"]


def bundled(patch: int) -> np.ndarray:
    return unit_atoms(resolve(f"admm{patch}@1"))


def as_matrix(tensor: np.ndarray) -> np.ndarray:
    """Each lateral slice flattened: pq × m × 1."""
    return unfold(tensor)[..., None]


@dataclass(frozen=True)
class Shelf:
    """Trains on `images` with `steps` iterations, on patches of `samples` samples in all."""

    folder: Path
    images: Sequence[np.ndarray]
    steps: int
    samples: int

    def get(
        self, patch: int, count: int, start: Start = "bumps", matrix: bool = False
    ) -> np.ndarray:
        """patch × count × patch; or the matrix with as many coefficients, patch² × count·patch."""
        settings = AdmmSettings(patch, count, self.steps)
        patches = sample_patches(self.images, patch, self.samples // patch**2, settings.seed)
        if start == "patches":
            first = patches[:, : count * patch if matrix else count]
            first = as_matrix(first) if matrix else first
        else:
            first = block_circulant(bumps(settings))[..., None] if matrix else bumps(settings)
        patches = as_matrix(patches) if matrix else patches

        key = hashlib.sha256(repr(settings).encode() + patches.tobytes() + first.tobytes())
        path = self.folder / "{}x{}x{}-{}.npy".format(*first.shape, key.hexdigest()[:16])
        with suppress(OSError, ValueError, EOFError):  # absent or damaged: train it again
            return np.load(path)
        atoms, file = learn_atoms(patches, first, settings).atoms, io.BytesIO()
        np.save(file, atoms)
        write_atomically(path, file.getvalue())
        return atoms
