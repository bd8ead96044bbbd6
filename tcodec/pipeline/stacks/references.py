"""Choosing the earlier pictures of a group from which each picture is predicted."""

from collections.abc import Sequence

import numpy as np

from tcodec.pipeline.stacks.cutting import RUN

_MOST_REFERENCES = 3
_POINTS = 4096
_FARTHEST = 64
# A reference must explain this share of the detail that is left; it costs time, and its weights.
_LEAST_GAIN = 0.01


def choose_references(
    pictures: Sequence[np.ndarray], period: int, frames_per_volume: int
) -> list[list[int]]:
    """For each picture, how far back its references lie, the most useful first.

    `period` is the number of pictures in a block. The choice is forward selection by least squares,
    on the detail that a picture's own neighbours do not predict.
    """
    details = [_detail(picture) for picture in pictures]
    volume = period * frames_per_volume
    runs = [number % volume // (period * RUN) for number in range(len(pictures))]
    near = sorted({*range(1, _FARTHEST), period, 2 * period, volume, 2 * volume})
    chosen = []
    for number, picture in enumerate(pictures):
        distances = [
            distance
            for distance in near
            if distance <= number
            and runs[number - distance] == runs[number]
            and pictures[number - distance].shape == picture.shape
        ]
        picked = _select(details[number], [details[number - d] for d in distances])
        # Sparse pictures may have no detail at any point that was looked at.
        if not picked and volume in distances and np.count_nonzero(details[number]) < 32:
            picked = [distances.index(volume)]
        chosen.append([distances[place] for place in picked])
    return chosen


def _detail(picture: np.ndarray) -> np.ndarray:
    height, width, _ = picture.shape
    index = np.arange(min(_POINTS, height * width))
    x = (index * 0.6180339887498949 % 1 * width).astype(np.intp)
    y = index * height // len(index)
    here, left, above = (picture[at].astype(np.float32) for at in ((y, x), (y, x - 1), (y - 1, x)))
    detail = (2 * here - left - above).reshape(-1)
    # Bits grow with the logarithm of an error, so a few strong edges must not decide.
    return np.sign(detail) * np.sqrt(np.abs(detail))


def _select(target: np.ndarray, candidates: list[np.ndarray]) -> list[int]:
    picked: list[int] = []
    if not candidates:
        return picked
    rest, columns = target.astype(np.float64), np.array(candidates, np.float64)
    while len(picked) < _MOST_REFERENCES:
        energies = np.einsum("ij,ij->i", columns, columns) + 1e-3
        gains = np.einsum("ij,j->i", columns, rest) ** 2 / energies
        best = int(gains.argmax())
        if gains[best] <= _LEAST_GAIN * np.square(rest).sum() + 1e-3:
            break
        picked.append(best)
        unit = columns[best] / np.sqrt(energies[best])
        rest -= unit * (rest * unit).sum()
        columns -= np.outer(np.einsum("ij,j->i", columns, unit), unit)
    return picked
