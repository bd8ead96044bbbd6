"""Starting afresh the predictors that the encoder never chooses.

A predictor that is rarely chosen is fitted to too few patches, gets worse, and then never is.
Each such one gets a direction again, with the rotations that suit what it leaves of such a picture.
"""

from collections.abc import Sequence

import numpy as np

from tcodec.training import format as f
from tcodec.training.format import Arrays, into, to_fixed, under
from tcodec.training.predictors import covariances, factorise, interpolation
from tcodec.training.rotations import leading_basis
from tcodec.training.seed import direction_of
from tcodec.training.trace import Coded, Records

_LEAST_SHARE = 0.002
_START_LOGIT = -1.0  # against the mean of the directions that are in use


def reseeded(arrays: Arrays, coded: Sequence[Coded]) -> Arrays:
    arrays = dict(arrays)
    for index, side in enumerate(f.SIDES):
        own = {name: array.copy() for name, array in under(arrays, f.folder_of(side)).items()}
        uses = np.bincount(Records(coded, index).predictors, minlength=len(own["reduce"]))
        unused = uses < _LEAST_SHARE * uses.sum()
        directed = np.flatnonzero(~unused & (np.arange(len(uses)) % 16 >= 2))
        for k in np.flatnonzero(unused) if len(directed) else []:
            _reseed(own, side, int(k), directed)
        arrays |= into(f.folder_of(side), own)
    return arrays


def _reseed(arrays: Arrays, side: int, k: int, directed: np.ndarray) -> None:
    turn = direction_of(k)
    rank, length = arrays["reduce"].shape[1], arrays["rotations"].shape[1]
    basis = leading_basis(arrays, length)
    shapes = {"rotations": (4 * side, side / 3), "second_rotations": (1.2 * side, side / 3)}
    matrix, known = interpolation(side, turn, *shapes["rotations"], 0.05)
    arrays["reduce"][k], arrays["expand"][k] = factorise(matrix, known, rank)
    inside = (np.arange(side) + 1j * np.arange(side)[:, None]).ravel()
    for name, shape in shapes.items():
        if name in arrays:
            matrix, known = interpolation(side, turn, *shape, 0.05)
            left = covariances(inside, inside, turn, *shape) - matrix.T @ known @ matrix
            axes = np.linalg.eigh(basis @ left @ basis.T)[1][:, ::-1].T
            arrays[name][k] = to_fixed(axes, f.ROTATION_ONE)
    # The network takes it for a mix of the directions in use, the nearest of them most.
    nearness = np.array([(direction_of(j) / turn).real ** 8 for j in directed]) + 0.02
    nearness /= nearness.sum()
    arrays["predictor"][k] = nearness @ arrays["predictor"][directed]
    arrays["predictor"][k, -1] += round(_START_LOGIT * f.LOGIT_ONE)
    for first in (*f.NEIGHBOUR_PREDICTOR_ROWS, f.PREDICTOR_ROW):
        arrays["embeddings"][first + k] = nearness @ arrays["embeddings"][first + directed]
