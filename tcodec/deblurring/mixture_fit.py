"""Learns the bundled mixture: `python -m tcodec.deblurring.mixture_fit FOLDER mixture.npz`."""

import io
import sys
from collections.abc import Iterable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from PIL import Image

from tcodec.deblurring.mixture import Mixture
from tcodec.files import find_images, write_atomically

# Deblurring time grows with the number of Gaussians times their rank.
SIDE, RANK = 10, 36
_FLAT_GAUSSIANS, _CONTRASTS, _DIRECTIONS = 4, 4, 24
# Patches are classed as if they had this much noise, since finer detail does not survive a blur.
_NOISE = 0.006


def sample_patches(planes: Iterable[np.ndarray], per_plane: int) -> np.ndarray:
    """Rows of patches less their means, turned and mirrored, with most flat ones left out."""
    random = np.random.default_rng(0)
    samples = []
    for plane in planes:
        for turns, view in enumerate([plane] * 4 + [plane.T] * 4):
            windows = sliding_window_view(np.rot90(view, turns), (SIDE, SIDE))
            places = random.integers(windows.shape[:2], size=(per_plane // 8, 2))
            samples.append(windows[*places.T].reshape(-1, SIDE**2))
    patches = np.concatenate(samples)
    patches -= patches.mean(1, keepdims=True)
    return patches[(patches.std(1) > 0.012) | (random.random(len(patches)) < 0.15)]


def fit(patches: np.ndarray, rounds: int) -> Mixture:
    """Expectation-maximisation with hard labels, from classes of contrast and direction."""
    mixture = _estimate(patches, _first_labels(patches))
    for _ in range(rounds):
        mixture = _estimate(patches, mixture.classify(patches, _NOISE))
    return mixture


def _first_labels(patches: np.ndarray) -> np.ndarray:
    down, across = np.array(np.gradient(patches.reshape(-1, SIDE, SIDE), axis=(1, 2)))
    turn = np.angle(((across + 1j * down) ** 2).sum((1, 2))) / (2 * np.pi)
    direction = np.rint(turn * _DIRECTIONS).astype(int) % _DIRECTIONS
    rank = patches.std(1).argsort().argsort() / len(patches)
    contrast = (rank * (_CONTRASTS + 1)).astype(int)
    flat = (rank * (_CONTRASTS + 1) * _FLAT_GAUSSIANS).astype(int)
    return np.where(contrast == 0, flat, _FLAT_GAUSSIANS + (contrast - 1) * _DIRECTIONS + direction)


def _estimate(patches: np.ndarray, labels: np.ndarray) -> Mixture:
    used, counts = np.unique(labels, return_counts=True)
    groups = (patches[labels == label] for label in used)
    values, vectors = np.linalg.eigh([group.T @ group / len(group) for group in groups])
    values = np.maximum(values, 0)
    return Mixture(
        shares=(counts / counts.sum()).astype(np.float32),
        axes=np.ascontiguousarray(vectors.mT[:, -RANK:]),
        variances=values[:, -RANK:],
        rest=values[:, 1:-RANK].mean(1),  # the first direction is the mean's, which is gone
    )


def main(folder: str, target: str) -> None:
    planes = (
        np.asarray(Image.open(path).convert("L"), np.float32) / 255 for path in find_images(folder)
    )
    mixture = fit(sample_patches(planes, 2400), rounds=14)
    file = io.BytesIO()
    np.savez_compressed(file, **{**vars(mixture), "axes": mixture.axes.astype(np.float16)})
    write_atomically(target, file.getvalue())


if __name__ == "__main__":
    main(*sys.argv[1:])
