"""Deblurring a whole image: its range, its noise, its channels and its tiles."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice, pairwise

import numpy as np
from numpy.typing import ArrayLike

from tcodec.deblurring import printed, splitting
from tcodec.deblurring.blur import Blur, Boundary
from tcodec.deblurring.noise import estimate_noise
from tcodec.deblurring.psf import normalise, trim
from tcodec.deblurring.settings import DeblurSettings
from tcodec.dictionary import resolve
from tcodec.errors import OptionError, UnsupportedImageError
from tcodec.image.layout import Box
from tcodec.methods.grid.atoms import unit_atoms

Progress = Callable[[float], object]

# A larger image is deblurred in tiles, which bounds the memory.
TILE = 1024
_OVERLAP = 24
_MOST_PRINTED_STEPS = 2000
# Of the image's range. Single precision cannot follow a lower noise.
_LEAST_NOISE = 5e-4


@dataclass(frozen=True)
class Restoration:
    """The pixels, and the deviation of the noise in their units, given or estimated."""

    pixels: np.ndarray
    noise: float


def restore(
    pixels: np.ndarray,
    psf: ArrayLike,
    settings: DeblurSettings,
    *,
    alpha: bool = False,
    progress: Progress | None = None,
) -> Restoration:
    """Deblur height × width × channels samples, but not the last channel if it is `alpha`."""
    height, width, channels = pixels.shape
    kernel = normalise(psf)
    if kernel.shape[0] > height or kernel.shape[1] > width:
        raise OptionError(
            f"The PSF ({kernel.shape[1]}×{kernel.shape[0]}) is larger than the image "
            f"({width}×{height}). Give a smaller blur, or crop the PSF."
        )
    kernel = trim(kernel)
    dictionaries = [unit_atoms(resolve(spec)) for spec in settings.dictionaries]
    report = progress or (lambda done: None)

    result = pixels.copy()
    colours = pixels[..., : channels - alpha]
    low, high = float(colours.min()), float(colours.max())
    if not math.isfinite(high - low):
        raise UnsupportedImageError("The image holds NaN or infinity. Fill those samples in first.")
    if low == high:
        report(1.0)
        return Restoration(result, settings.noise or 0.0)
    rounding = 0.0 if pixels.dtype.kind == "f" else math.sqrt(1 / 12)
    noise = estimate_noise(colours, kernel, rounding) if settings.noise is None else settings.noise
    # C ≥ 0 makes x ≥ 0, so samples far below zero, as in a range of −1 to 1, are lifted first.
    origin, scale = (low - (high - low) / 2 if low < -8 * noise else 0.0), high - low
    unit_noise = max(noise / scale, _LEAST_NOISE)

    tiles = _tiles(Box(0, 0, width, height), kernel)
    # Inner edges mirror nothing, and an unknown boundary is never wrong.
    boundary = settings.boundary if len(tiles) == 1 else "unknown"
    runs = len(tiles) * len(dictionaries)
    for tile_index, (core, window) in enumerate(tiles):
        planes = np.moveaxis(colours[window.slices], 2, 0).astype(np.float64)
        planes = np.ascontiguousarray((planes - origin) / scale, np.float32)
        total = np.zeros(planes.shape)
        for run, atoms in enumerate(dictionaries, start=tile_index * len(dictionaries)):
            iterates, most = _iterates(planes, kernel, boundary, atoms, unit_noise, settings)
            for done, image in enumerate(iterates):  # noqa: B007  (the last one is the result)
                report((run + done / most) / runs)
            total += image
        sharp = np.moveaxis(total, 0, 2)[core.within(window).slices]
        sharp = sharp * (scale / len(dictionaries)) + origin
        result[*core.slices, : colours.shape[2]] = _as_type(sharp, pixels.dtype)
    report(1.0)
    return Restoration(result, noise)


def _iterates(
    planes: np.ndarray,
    psf: np.ndarray,
    boundary: Boundary,
    atoms: np.ndarray,
    noise: float,
    settings: DeblurSettings,
) -> tuple[Iterator[np.ndarray], int]:
    """The method's results as it goes, and the most that there will be."""
    if not planes.any():
        return iter([planes]), 1
    if settings.method == "splitting":
        rounds = settings.iterations or splitting.ROUNDS
        return splitting.splitting_iterates(planes, psf, boundary, atoms, noise, rounds), rounds
    blur = Blur(psf, planes.shape[1], planes.shape[2], boundary)
    steps = settings.iterations or _MOST_PRINTED_STEPS
    every = math.gcd(steps, printed.STEPS_PER_LOOK)
    iterates = printed.printed_iterates(planes, blur, atoms, settings.objective, every)
    if settings.iterations is None:
        iterates = printed.until_discrepancy(iterates, planes, blur, noise)
    return map(blur.frame, islice(iterates, steps // every)), steps // every


def _tiles(image: Box, psf: np.ndarray) -> list[tuple[Box, Box]]:
    """Each tile, and the larger window whose samples bear on it."""
    down, across = (_OVERLAP + 2 * side for side in psf.shape)
    rows, columns = (
        np.linspace(0, side, math.ceil(side / max(TILE, 2 * reach)) + 1, dtype=int).tolist()
        for side, reach in ((image.height, down), (image.width, across))
    )
    return [
        (
            Box(left, top, right, bottom),
            Box(left - across, top - down, right + across, bottom + down).intersect(image),
        )
        for top, bottom in pairwise(rows)
        for left, right in pairwise(columns)
    ]


def _as_type(samples: np.ndarray, dtype: np.dtype) -> np.ndarray:
    limits = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)
    rounded = samples if dtype.kind == "f" else np.rint(samples)
    return np.clip(rounded, limits.min, limits.max).astype(dtype)
