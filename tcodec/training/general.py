"""Examples for a general dictionary. Each photograph stands for all, and so is varied freely. Some
become a camera's next frame, and some pictures are drawn screens, so that mixtures learn too."""

import string

import numpy as np
from PIL import Image, ImageDraw, ImageFilter, ImageFont

from tcodec.image.layout import Layout
from tcodec.methods.mixtures.perceptual import COLLECTION_TUNE, TUNE
from tcodec.methods.patches.tile import References
from tcodec.native import patches
from tcodec.training.examples import draw_corner, draw_quality, draw_transform, make_example
from tcodec.training.trace import Example

_CROP = 256  # many small crops show more than a few large ones
_SCREEN_SHARE, _FRAME_SHARE = 0.04, 0.06
_SCREEN_SIDE = 384
_UNLIKE_SIDE, _LEAVES = 128, 1200


def draw_general_example(
    pixels: np.ndarray, layout: Layout, random: np.random.Generator
) -> Example:
    lot = random.random() if layout.channels == 3 and layout.bits == 8 else 1
    is_screen = lot < _SCREEN_SHARE
    pixels = _screen(pixels, random) if is_screen else _varied(pixels, layout, random)
    height, width, channels = pixels.shape
    layout = Layout(
        width, height, channels, layout.bits, layout.alpha or channels > layout.channels
    )
    transform, visual = draw_transform(pixels, layout, None, random)
    references = References(copies=is_screen)
    if 0 <= lot - _SCREEN_SHARE < _FRAME_SHARE:
        earlier = _earlier_frame(pixels, random)
        frame = patches.Reference(earlier, layout, transform.to_bytes())
        references = References(previous_frame=frame)
    return make_example(
        pixels, transform, TUNE if visual else None, draw_quality(random), references
    )


def draw_unlike_example(references: References, random: np.random.Generator) -> Example:
    """A stand-in for a photograph, so that a collection's dictionary stays fit for other pictures.

    It is a "dead leaves" picture: overlapping discs of all sizes have much the same statistics.
    """
    side = 2 * _UNLIKE_SIDE
    picture = Image.new("RGB", (side, side), (128, 128, 128))
    draw, contrast = ImageDraw.Draw(picture), random.uniform(0.3, 1)
    radii = np.sort(np.minimum(side / 2, 1.5 / np.sqrt(random.random(_LEAVES))))[::-1]
    radii[:12] = random.uniform(side / 10, side / 2, 12)
    for radius, (x, y) in zip(
        radii, random.integers(side, size=(_LEAVES, 2)).tolist(), strict=True
    ):
        change = (random.normal(0, 1) + random.normal(0, 0.25, 3)) * contrast * min(60, 14 + radius)
        colour = (change + picture.getpixel((x, y))).clip(10, 245).astype(int).tolist()
        wide, high = radius * random.uniform(0.5, 2, 2)
        draw.ellipse((x - wide, y - high, x + wide, y + high), tuple(colour))
    picture = picture.rotate(random.uniform(0, 90), Image.Resampling.BILINEAR, fillcolor="grey")
    picture = picture.filter(ImageFilter.GaussianBlur(random.uniform(0.3, 2))).reduce(2)
    pixels = _with_grain(np.asarray(picture), 4, random)
    transform, visual = draw_transform(pixels, Layout(_UNLIKE_SIDE, _UNLIKE_SIDE, 3), None, random)
    tune = COLLECTION_TUNE if visual else None
    return make_example(pixels, transform, tune, draw_quality(random), references)


def _crop(pixels: np.ndarray, side: int, random: np.random.Generator) -> np.ndarray:
    top, left = draw_corner(pixels.shape, side, 1, random)
    return pixels[top : top + side, left : left + side]


def _with_grain(pixels: np.ndarray, most: float, random: np.random.Generator) -> np.ndarray:
    grain = random.normal(0, 1, (*pixels.shape[:2], 1)) + random.normal(0, 0.4, pixels.shape)
    return np.rint(pixels + grain * random.uniform(0, most)).clip(0, 255).astype(np.uint8)


def _varied(pixels: np.ndarray, layout: Layout, random: np.random.Generator) -> np.ndarray:
    plain_colour = layout.channels == 3 and layout.bits == 8
    if plain_colour and random.random() < 0.3:
        # Straight from a camera, pictures are softer and noisier than shrunken ones.
        zoom = random.uniform(1.1, 1.8)
        image = Image.fromarray(_crop(pixels, round(_CROP / zoom), random))
        size = round(image.width * zoom), round(image.height * zoom)
        pixels = _with_grain(np.asarray(image.resize(size, Image.Resampling.BICUBIC)), 3, random)
    pixels = _crop(pixels, _CROP, random)[:: random.choice([1, 1, -1]), :: random.choice([1, -1])]
    if random.random() < 0.4:
        pixels = pixels.transpose(1, 0, 2)
    lot = random.random() if plain_colour else 1
    if lot < 0.14:
        return np.rint(pixels @ [0.299, 0.587, 0.114]).astype(np.uint8)[..., None]
    if lot < 0.17:
        alpha = 128 + _smooth_field(pixels.shape, random) * random.uniform(500, 8000)
        return np.dstack([pixels, alpha.clip(0, 255).astype(np.uint8)])
    return pixels


def _smooth_field(shape: tuple[int, ...], random: np.random.Generator) -> np.ndarray:
    """Its positive parts are a few blobs."""
    coarse = Image.fromarray(random.normal(0.3, 1, (6, 6)).astype(np.float32))
    return np.asarray(coarse.resize((shape[1], shape[0]), Image.Resampling.BICUBIC))


def _earlier_frame(pixels: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """The picture slightly moved, in other light, with noise, and in places with other content."""
    turn, (across, down) = random.normal(0, 0.004), random.normal(0, random.choice([0.1, 2]), 2)
    move = (1, turn, across, -turn, 1, down)
    channels = [Image.fromarray(np.ascontiguousarray(c)) for c in np.moveaxis(pixels, 2, 0)]
    affine, cubic = Image.Transform.AFFINE, Image.Resampling.BICUBIC
    moved = np.dstack([np.asarray(c.transform(c.size, affine, move, cubic)) for c in channels])
    changed = _smooth_field(pixels.shape, random)[..., None] > random.uniform(0.6, 2)
    light = 1 + random.normal(0, 0.05) * _smooth_field(pixels.shape, random)[..., None]
    return _with_grain(np.where(changed, pixels[::-1, ::-1], moved) * light, 6, random)


def _screen(photograph: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Panels with lines of text and small pictures."""

    def colour(level: float) -> tuple[int, ...]:
        tint = random.normal(0, random.choice([0, 4, 50]), 3)
        return tuple((level + tint).clip(0, 255).astype(int).tolist())

    screen = Image.new("RGB", (_SCREEN_SIDE, _SCREEN_SIDE))
    draw = ImageDraw.Draw(screen)
    letters = list(string.ascii_lowercase * 3 + string.ascii_uppercase + string.digits + " " * 18)
    for panel in range(random.integers(1, 5)):
        left, top = (random.integers(_SCREEN_SIDE - 64, size=2) * bool(panel)).tolist()
        paper = random.choice([255, 240, 200, 40, 10])
        inks = [colour(255 - paper + random.normal(0, 25)) for _ in range(random.integers(1, 4))]
        draw.rectangle((left, top, _SCREEN_SIDE, _SCREEN_SIDE), colour(paper), inks[0])
        size = int(random.choice([11, 12, 13, 14, 16, 20, 28]))
        font = ImageFont.load_default(size)
        icon = Image.fromarray(_crop(photograph, 200, random)).resize((size, size))
        for y in range(top + 4, _SCREEN_SIDE, int(size * random.uniform(1.2, 2.4))):
            if random.random() < 0.3:
                screen.paste(icon, (left + 4, y))
            text = "".join(random.choice(letters, random.integers(60)))
            draw.text((left + size + 8, y), text, inks[random.integers(len(inks))], font)
    if random.random() < 0.4:
        corner = random.integers(_SCREEN_SIDE - 64, size=2).tolist()
        screen.paste(Image.fromarray(_crop(photograph, 120, random)), (corner[0], corner[1]))
    return np.asarray(screen)
