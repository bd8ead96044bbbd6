"""Deblurring as Newman and Kilmer print it, by MRNSD.

    minimise ‖M(b − A·x)‖² + λ²‖L·x‖²   over C ≥ 0, where x = P(D * C)

Without a dictionary the unknown is x ≥ 0 itself, which is the paper's baseline.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Literal

import numpy as np

from tcodec.deblurring.blur import Blur
from tcodec.deblurring.preconditioner import preconditioner
from tcodec.deblurring.regularisers import roughness
from tcodec.deblurring.synthesis import Synthesis
from tcodec.tensor.mrnsd import mrnsd_iterates

Regulariser = Literal["none", "gradient", "patch-jump"]

STEPS_PER_LOOK = 10


@dataclass(frozen=True)
class Objective:
    """Whether M is the preconditioner or I; which L; and λ."""

    precondition: bool = False
    regulariser: Regulariser = "none"
    weight: float = 0.0


def printed_iterates(
    blurred: np.ndarray,
    blur: Blur,
    atoms: np.ndarray | None,
    objective: Objective,
    every: int = STEPS_PER_LOOK,
    brightness: float | None = None,
) -> Iterator[np.ndarray]:
    """x after each `every` steps, without end, from a flat image; by default at b's mean."""
    weigh = preconditioner(blur.psf, blurred) if objective.precondition else np.asarray
    jumps_only = objective.regulariser == "patch-jump"
    patch = atoms.shape[::2] if jumps_only and atoms is not None else (1, 1)

    def normal(image: np.ndarray) -> np.ndarray:
        result = blur.adjoint(weigh(blur.apply(image)))
        if objective.regulariser != "none":
            result += objective.weight**2 * roughness(image, *patch)
        return result

    target = blur.adjoint(weigh(blurred))
    brightness = brightness or float(np.abs(blurred).mean())
    if atoms is None:
        flat = np.full_like(target, brightness)
        return islice(mrnsd_iterates(normal, target, flat), every - 1, None, every)
    synthesis = Synthesis(atoms, target.shape)
    steps = mrnsd_iterates(
        lambda coefficients: synthesis.adjoint(normal(synthesis.apply(coefficients))),
        synthesis.adjoint(target),
        synthesis.flat_start(brightness),
    )
    return map(synthesis.apply, islice(steps, every - 1, None, every))


def until_discrepancy(
    iterates: Iterator[np.ndarray], blurred: np.ndarray, blur: Blur, noise: float
) -> Iterator[np.ndarray]:
    """The iterates up to the first that explains b to within the noise (Morozov's principle)."""
    for image in iterates:
        yield image
        if np.mean((blur.apply(image) - blurred) ** 2) <= noise**2:
            return
