"""Drawing training examples from images: a crop, a variation and a quality for each."""

import numpy as np
from PIL import Image

from tcodec.image.layout import Layout
from tcodec.methods.patches.colour import Transform
from tcodec.methods.patches.steps import masking_offsets, step_index
from tcodec.training.trace import Example

_CROP = 256  # many small crops show more of a collection than a few large ones
_WHOLE_UP_TO = 320  # smaller images stay whole, so that positions in them can be learned
_QUALITIES = (5, 35, 95)  # of a triangular distribution
_LOSSY_ALPHA_SHARE = 0.75
_MASKING_SHARE = 0.25


def draw_example(
    pixels: np.ndarray, layout: Layout, general: bool, random: np.random.Generator
) -> Example:
    """With `general`, the image stands for all photographs, and is varied much more."""
    pixels = _vary_freely(pixels, layout, random) if general else _vary_gently(pixels, random)
    height, width, channels = pixels.shape
    alpha = layout.alpha or channels > layout.channels
    layout = Layout(width, height, channels, layout.bits, alpha)
    transform = Transform.fit(pixels, layout, random.random() < _LOSSY_ALPHA_SHARE)
    sources = transform.to_planes(pixels)
    step = round(step_index(random.triangular(*_QUALITIES), transform))
    offsets = masking_offsets(sources.samples) if random.random() < _MASKING_SHARE else None
    return Example(sources, step, offsets)


def _crop(pixels: np.ndarray, side: int, grid: int, random: np.random.Generator) -> np.ndarray:
    top, left = (
        random.integers(max(0, size - side) // grid + 1) * grid for size in pixels.shape[:2]
    )
    return pixels[top : top + side, left : left + side]


def _vary_gently(pixels: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Keeps which way is up, and often the very grid that the encoder will meet."""
    if max(pixels.shape[:2]) > _WHOLE_UP_TO:
        pixels = _crop(pixels, _CROP, 32, random)
    if random.random() < 0.25:
        return pixels
    top, left = random.integers(0, 1 + np.minimum(np.array(pixels.shape[:2]) // 8, 7))
    moved = np.pad(pixels[top:, left:], ((0, top), (0, left), (0, 0)), "symmetric")
    return moved[:, :: random.choice([1, -1])]


def _vary_freely(pixels: np.ndarray, layout: Layout, random: np.random.Generator) -> np.ndarray:
    plain_colour = layout.channels == 3 and layout.bits == 8
    if plain_colour and random.random() < 0.3:
        # Straight from a camera, pictures are softer and noisier than shrunken ones.
        zoom = random.uniform(1.1, 1.8)
        image = Image.fromarray(_crop(pixels, round(_CROP / zoom), 1, random))
        size = round(image.width * zoom), round(image.height * zoom)
        grain = random.normal(0, 1, (*size[::-1], 1)) + random.normal(0, 0.4, (*size[::-1], 3))
        noisy = np.asarray(image.resize(size, Image.Resampling.BICUBIC)) + grain * random.uniform(
            0, 3
        )
        pixels = np.rint(noisy).clip(0, 255).astype(np.uint8)
    pixels = _crop(pixels, _CROP, 1, random)[
        :: random.choice([1, 1, -1]), :: random.choice([1, -1])
    ]
    if random.random() < 0.4:
        pixels = pixels.transpose(1, 0, 2)
    lot = random.random() if plain_colour else 1
    if lot < 0.14:
        return np.rint(pixels @ [0.299, 0.587, 0.114]).astype(np.uint8)[..., None]
    if lot < 0.17:
        return np.dstack([pixels, _cut_out(pixels.shape[:2], random)])
    return pixels


def _cut_out(shape: tuple[int, ...], random: np.random.Generator) -> np.ndarray:
    """The alpha of a few blobs."""
    coarse = Image.fromarray(random.normal(0.3, 1, (6, 6)).astype(np.float32))
    field = np.asarray(coarse.resize((shape[1], shape[0]), Image.Resampling.BICUBIC))
    return (128 + field * random.uniform(500, 8000)).clip(0, 255).astype(np.uint8)
