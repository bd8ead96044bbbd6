"""Training examples: planes to code, each with a quality and a tune drawn for it."""

from dataclasses import replace

import numpy as np

from tcodec.image.layout import Layout
from tcodec.methods.mixtures.coder import MOST_PIXELS_TRIED_BOTH_WAYS, repeating_share
from tcodec.methods.mixtures.perceptual import COLLECTION_TUNE, VisualTune, visual_quantisation
from tcodec.methods.patches.colour import LUMA_CHROMA, Transform, is_cmyk
from tcodec.methods.patches.effort import EFFORTS
from tcodec.methods.patches.steps import nearest_step, step_index
from tcodec.methods.patches.tile import Quantisation, References
from tcodec.training.collection import Member
from tcodec.training.library import Library
from tcodec.training.trace import Example

_QUALITIES = (5, 35, 95)  # of a triangular distribution
_CROP = 320  # many small crops show more of a collection than a few large ones
_WHOLE_UP_TO = 400  # smaller images stay whole, so that positions in them can be learned
_LOSSY_ALPHA_SHARE = 0.75
_WITHOUT_SHARE = 0.5  # of small images, which the encoder may code without the exemplars
_VISUAL_SHARE = 0.35


def draw_example(member: Member, library: Library | None, random: np.random.Generator) -> Example:
    """For a collection. It keeps which way is up, and often the grid that the encoder meets."""
    part = member
    if max(member.pixels.shape[:2]) > _WHOLE_UP_TO:
        top, left = draw_corner(member.pixels.shape, _CROP, 32, random)
        part = member.part(left, top, _CROP)
    pixels, down, across = part.pixels, 0, 0
    if random.random() > (0.5 if library else 0.25):
        down, across = random.integers(
            0, 1 + np.minimum(np.array(pixels.shape[:2]) // 8, 7)
        ).tolist()
        pixels = np.pad(pixels[down:, across:], ((0, down), (0, across), (0, 0)), "symmetric")
        if not library:
            pixels = pixels[:, :: random.choice([1, -1])]
    references = References(copies=not library and _repeats(pixels, part.layout))
    also_without = member.area <= MOST_PIXELS_TRIED_BOTH_WAYS and random.random() < _WITHOUT_SHARE
    if library and not also_without:
        nearest = int(random.integers(len(library) // 3 + 1) * random.integers(2))
        references = library.references(member, nearest)
    transform, visual = draw_transform(
        pixels, part.layout, library.basis.angle if library else None, random
    )
    references = references._replace(left=part.left + across, top=part.top + down)
    tune = COLLECTION_TUNE if visual else None
    return make_example(pixels, transform, tune, draw_quality(random), references)


def _repeats(pixels: np.ndarray, layout: Layout) -> bool:
    share = repeating_share(pixels, layout, Transform.fit(pixels, layout, False))
    return share >= EFFORTS[5].least_repeats


def draw_transform(
    pixels: np.ndarray, layout: Layout, angle: int | None, random: np.random.Generator
) -> tuple[Transform, bool]:
    """A transform, and whether it is for the visual tune. `angle` is that of any exemplars."""
    transform = Transform.fit(pixels, layout, random.random() < _LOSSY_ALPHA_SHARE)
    visual = random.random() < _VISUAL_SHARE
    if layout.channels > 2 and visual and not is_cmyk(layout):
        return replace(transform, angle=LUMA_CHROMA), visual
    if layout.channels > 2 and angle is not None:
        return replace(transform, angle=angle), visual
    return transform, visual


def draw_quality(random: np.random.Generator) -> float:
    return random.triangular(*_QUALITIES)


def make_example(
    pixels: np.ndarray,
    transform: Transform,
    tune: VisualTune | None,
    quality: float,
    references: References,
) -> Example:
    """Without a `tune`, it is for PSNR."""
    sources = transform.to_planes(pixels)
    steps = [nearest_step(step_index(quality, transform))] * transform.planes
    quantisation = Quantisation(steps)
    if tune:
        quantisation = visual_quantisation(sources.samples, steps, quality, tune)
    return Example(sources, quantisation, references._replace(form=transform.form))


def draw_corner(
    shape: tuple[int, ...], side: int, grid: int, random: np.random.Generator
) -> tuple[int, int]:
    """The top and the left of a square, on a grid."""
    top, left = (int(random.integers(max(0, size - side) // grid + 1)) * grid for size in shape[:2])
    return top, left
