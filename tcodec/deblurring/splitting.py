"""The default deblurring: the paper's problem with a stronger regulariser, by operator splitting.

    minimise ‖b − A·x‖² / σ² + R(x)   over C ≥ 0, where x = P(D * C)

R is the patch mixture's cost. Each round takes a proximal step on each of the three parts:

    y ← argmin ‖b − A·y‖² + β‖y − x + u‖²     preconditioned conjugate gradients
    z ← y + u, denoised by the mixture at level t
    C ← argmin ‖z − P(D * C)‖² over C ≥ 0     ADMM, with one small solve per Fourier slice
    u ← 0.7·(u + y − x)

β is 0.24·σ² / t², and t falls from round to round, to an end that the noise σ sets. The result is
P(D * C) for the mean C of the later rounds. R is not convex, so this is no exact minimum.
Samples span about 0 to 1.
"""

import math
from collections.abc import Iterator

import numpy as np

from tcodec.deblurring.blur import Boundary
from tcodec.deblurring.canvas import MirroredCanvas, OpenCanvas
from tcodec.deblurring.colours import opponent_rotation
from tcodec.deblurring.mixture import bundled_mixture
from tcodec.tensor.algebra import t_identity, t_product, t_solve, t_transpose
from tcodec.tensor.patches import from_patches, to_patches

ROUNDS = 14

# The constants were tuned on photographs. Less pull sharpens a Gaussian blur a little more, but
# lets noise through under a motion blur.
_PULL = 0.24
_MEMORY = 0.7
_FIRST_OVER_LAST_LEVEL = 7.0
_LAST_LEVEL_PER_ROOT_NOISE = 0.29
# The less noise, the weaker the pull, and the longer the pixels near the edge take to settle.
_LEAST_GRADIENT_STEPS, _GRADIENT_STEPS_TIMES_NOISE = 8, 0.04
_FIRST_ADMM_STEPS, _ADMM_STEPS = 15, 3
_ADMM_STIFFNESS = 0.3
_OVER_RELAXATION = 1.6


def splitting_iterates(
    blurred: np.ndarray,
    psf: np.ndarray,
    boundary: Boundary,
    atoms: np.ndarray,
    noise: float,
    rounds: int = ROUNDS,
) -> Iterator[np.ndarray]:
    """The result after each round, in the shape of `blurred`: channels × height × width."""
    canvas = (
        OpenCanvas(blurred, psf, atoms.shape[::2])
        if boundary == "unknown"
        else MirroredCanvas(blurred, psf)
    )
    image = canvas.start
    steps = max(_LEAST_GRADIENT_STEPS, round(_GRADIENT_STEPS_TIMES_NOISE / noise))
    cone = Cone(atoms)
    last = _LAST_LEVEL_PER_ROOT_NOISE * math.sqrt(noise)
    levels = np.geomspace(last, last * _FIRST_OVER_LAST_LEVEL, rounds)[::-1].tolist()
    fitted, multiplier, mean = image, np.zeros_like(image), image
    for index, level in enumerate(levels):
        fitted = canvas.fit_data(fitted, image - multiplier, _PULL * (noise / level) ** 2, steps)
        image = _denoise(fitted + multiplier, level, index)
        image = cone.project(image, _ADMM_STEPS if index else _FIRST_ADMM_STEPS)
        multiplier = _MEMORY * (fitted + multiplier - image)
        mean = mean + (image - mean) / max(1, index + 1 - rounds // 2)
        yield mean[canvas.frame]


class Cone:
    """The images P(D * C) with C ≥ 0. Each projection starts from where the last one ended."""

    def __init__(self, atoms: np.ndarray) -> None:
        # Scaling an atom leaves the cone as it is, and equal norms make ADMM converge sooner.
        atoms = atoms / np.maximum(np.linalg.norm(atoms, axis=(0, 2), keepdims=True), 1e-6)
        self._atoms = atoms
        gram = t_product(t_transpose(atoms), atoms)
        identity = t_identity(len(gram), atoms.shape[2], np.float32)
        self._fit = t_solve(gram, t_transpose(atoms), _ADMM_STIFFNESS)
        self._carry = t_solve(gram, _ADMM_STIFFNESS * identity, _ADMM_STIFFNESS)
        # ADMM's whole state: C is its positive part, and the scaled multiplier its negative part.
        self._state: np.ndarray | None = None

    def project(self, planes: np.ndarray, steps: int) -> np.ndarray:
        image = np.moveaxis(planes, 0, 2)
        fitted = t_product(self._fit, to_patches(image, *self._atoms.shape[::2]))
        state = fitted if self._state is None else self._state
        for _ in range(steps):
            free = fitted + t_product(self._carry, np.abs(state))
            state = state + _OVER_RELAXATION * (free - np.maximum(state, 0))
        self._state = state
        return np.moveaxis(
            from_patches(t_product(self._atoms, np.maximum(state, 0)), image.shape), 2, 0
        )


def _denoise(planes: np.ndarray, level: float, round_index: int) -> np.ndarray:
    mixture = bundled_mixture()
    half = mixture.side // 2
    # Successive grids lie far apart, so that each mends the seams of the last.
    top, left = 2 * round_index % half, (3 * round_index + round_index // half) % half
    rotation = opponent_rotation(len(planes))
    denoised = [
        mixture.denoise(plane, level, top, left) for plane in np.tensordot(rotation, planes, 1)
    ]
    return np.tensordot(rotation.T, denoised, 1)
