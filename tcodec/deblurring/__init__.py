"""Deblurring with a non-negative tensor dictionary: x = P(D * C), with C ≥ 0."""

import os
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from tcodec.deblurring.blur import Boundary
from tcodec.deblurring.printed import Regulariser
from tcodec.deblurring.psf import disc, gaussian, motion
from tcodec.deblurring.restoration import Progress, restore
from tcodec.deblurring.settings import DEFAULT_DICTIONARY, DeblurSettings, DictionarySpec, Method
from tcodec.dictionary import Dictionary
from tcodec.errors import UnsupportedImageError

__all__ = ["deblur", "disc", "gaussian", "motion"]


def deblur(
    blurred: ArrayLike,
    psf: ArrayLike,
    *,
    noise: float | None = None,
    boundary: Boundary = "unknown",
    dictionary: DictionarySpec | Sequence[DictionarySpec] = DEFAULT_DICTIONARY,
    method: Method = "splitting",
    iterations: int | None = None,
    precondition: bool = False,
    regulariser: Regulariser = "none",
    weight: float | None = None,
    progress: Progress | None = None,
) -> np.ndarray:
    """The image before it was convolved with `psf`, in the shape and type of `blurred`.

    Args:
        blurred: height × width, or height × width × 1 to 4 channels, of integers or floats.
            The last of 2 or 4 channels is alpha, and stays as it is.
        psf: non-negative weights of any sum, centred on sample (height // 2, width // 2).
        noise: its standard deviation, in the units of the samples. By default it is estimated.
        boundary: what lay outside the frame: "unknown", or the image mirrored ("reflexive").
        dictionary: an ADMM dictionary; or several, whose results are averaged.
        method: "splitting", or "printed" for the paper's MRNSD, which is slower and less sharp.
        iterations: how many to run. By default the method stops by itself.
        precondition: for "printed": use the preconditioner.
        regulariser: for "printed": "gradient" or "patch-jump".
        weight: the regulariser's λ.
        progress: called now and then with the share that is done, from 0 to 1.
    """
    if isinstance(dictionary, str | os.PathLike | Dictionary):
        dictionary = [dictionary]
    settings = DeblurSettings(
        method=method,
        dictionaries=tuple(dictionary),
        boundary=boundary,
        noise=noise,
        iterations=iterations,
        precondition=precondition,
        regulariser=regulariser,
        weight=weight,
    )
    samples = np.asarray(blurred)
    if samples.ndim not in (2, 3) or not samples.size or np.atleast_3d(samples).shape[2] > 4:
        raise UnsupportedImageError(
            f"An array of shape {samples.shape} is not an image. Pass height × width, "
            "or height × width × channels with 1 to 4 channels."
        )
    if samples.dtype.kind not in "uif":
        raise UnsupportedImageError(
            f"Samples of type {samples.dtype} cannot be deblurred. Pass integers or floats."
        )
    pixels = np.atleast_3d(samples)
    restored = restore(pixels, psf, settings, alpha=pixels.shape[2] % 2 == 0, progress=progress)
    return restored.pixels.reshape(samples.shape)
