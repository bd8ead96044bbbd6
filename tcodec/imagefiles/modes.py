"""From Pillow's images and NumPy's arrays to pictures. What would be lost is refused by name."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from PIL import Image

from tcodec.container import limits
from tcodec.container.mode import BY_LABEL, Mode
from tcodec.errors import LimitError, TcodecError, UnsupportedImageError
from tcodec.image.layout import Layout
from tcodec.image.picture import OPAQUE, Picture, strips
from tcodec.imagefiles.pillow_info import read_metadata

Source: TypeAlias = Image.Image | np.ndarray | Picture

_ARRAY_MODES = {
    (mode.channels, mode.bits): mode
    for mode in Mode
    if mode not in (Mode.CMYK, Mode.BILEVEL, Mode.PALETTE)
}
_PILLOW_MODES = {
    **BY_LABEL,
    **dict.fromkeys(["I;16L", "I;16B", "I;16N", "I"], Mode.GREY_16),
    "RGBX": Mode.RGB,
    "PA": Mode.RGBA,
}
_CONVERSIONS = {"1": "L", "RGBX": "RGB", "PA": "RGBA"}


def to_picture(image: Source) -> Picture:
    """Of a Pillow image, the current frame as Pillow shows it. See also `pillow_sources`."""
    if isinstance(image, np.ndarray):
        return _from_array(image)
    if isinstance(image, Image.Image):
        return _from_pillow(image)
    if isinstance(image, Picture):
        return image
    raise UnsupportedImageError(
        f"Cannot encode a {type(image).__name__}. Pass a PIL image or a NumPy array."
    )


def to_pixels(image: Source) -> tuple[np.ndarray, Layout]:
    """Height × width × channels intensities, with a palette or a colour key applied."""
    picture = to_picture(image).continuous()
    if picture.mode.bits == 8:  # as the lossy encoder does
        picture = picture.in_full_range()
    return picture.pixels, picture.layout


def load(image: Image.Image) -> None:
    """`image.load()`, with any reader's failure as one error."""
    with reading():
        image.load()


def seek(image: Image.Image, frame: int) -> None:
    """`image.seek(frame)`. Pillow rewinds an APNG only from its end, and forgets its palette."""
    if image.format == "PNG" and frame < image.tell():
        image.seek(getattr(image, "n_frames", 1) - 1)
        image.load()
        image.seek(0)
        if image.palette:
            image.palette.dirty = 1
    image.seek(frame)


@contextmanager
def reading() -> Iterator[None]:
    """Turn any failure of a library that reads a file into one error."""
    try:
        yield
    except (TcodecError, MemoryError):
        raise
    except Image.DecompressionBombError as error:
        raise LimitError(f"{error} If you trust it, raise {limits.PIXELS.variable}.") from error
    except Exception as error:  # readers raise a dozen kinds on damaged input
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise  # the storage has failed, not the image
        raise UnsupportedImageError(
            f"The image cannot be read ({error}). If it is damaged, restore it from a copy; "
            "if other programs open it, save it as PNG or TIFF."
        ) from error


def check_size(width: int, height: int) -> None:
    if not width or not height:
        raise UnsupportedImageError(f"The image is empty ({width}×{height}). It needs a pixel.")
    limits.PIXELS.check(width * height)


def _from_array(array: np.ndarray) -> Picture:
    if np.any(getattr(array, "mask", False)):
        raise UnsupportedImageError("An array's mask cannot be kept. Fill it, or make it alpha.")
    pixels = np.asarray(array)
    if pixels.ndim == 2:
        pixels = pixels[..., None]
    if pixels.ndim != 3 or not 1 <= pixels.shape[2] <= 4:
        raise UnsupportedImageError(
            f"An array of shape {array.shape} is not an image. Pass height × width, "
            "or height × width × channels with 1 to 4 channels."
        )
    height, width, channels = pixels.shape
    check_size(width, height)
    if pixels.dtype == bool and channels == 1:
        # Not a plain view: Pillow's boolean arrays hold 255 for True.
        return Picture(np.minimum(pixels.view(np.uint8), 1), Mode.BILEVEL)
    if pixels.dtype.kind != "u" or pixels.itemsize > 2:
        raise UnsupportedImageError(
            f"Samples of type {pixels.dtype} cannot be kept. Scale them to uint8 or uint16."
        )
    pixels = pixels.astype(pixels.dtype.newbyteorder("="), copy=False)
    return Picture(pixels, _ARRAY_MODES[channels, 8 * pixels.itemsize])


def _from_pillow(image: Image.Image) -> Picture:
    check_size(*image.size)
    load(image)
    mode = _PILLOW_MODES.get(image.mode)
    if mode is None:
        way_out = (
            "Scale its floats to a uint8 or uint16 array"
            if image.mode == "F"
            else "Convert it to RGB or RGBA"
        )
        raise UnsupportedImageError(f"Mode {image.mode} cannot be kept. {way_out} first.")
    picture = Picture(_samples(image, mode), mode, read_metadata(image, mode))
    if mode is Mode.PALETTE:
        return replace(picture, palette=_palette(image, int(picture.pixels.max())))
    key = image.info.get("transparency")
    if mode.alpha or mode is Mode.CMYK or not isinstance(key, int | tuple):
        return picture
    if np.size(key) not in (1, mode.channels):  # left in `info` by an image of another mode
        return picture
    return picture.with_colour_key(255 if mode is Mode.BILEVEL and key else key)


def _samples(image: Image.Image, mode: Mode) -> np.ndarray:
    """Strip by strip, since `np.asarray(image)` holds two further copies at its peak."""
    width, height = image.size
    pixels = np.empty((height, width, mode.channels), f"uint{mode.bits}")
    for rows in strips(width, height):
        # Not `crop`, which holds even an image in memory to Pillow's limit on pixels.
        part = Image.new(image.mode, (width, rows.stop - rows.start), None)
        part.paste(image, (0, -rows.start))
        if image.mode == "PA":
            part.putpalette(image.getpalette() or [])
        if image.mode in _CONVERSIONS:
            part = part.convert(_CONVERSIONS[image.mode])
        samples = np.asarray(part).reshape(-1, width, mode.channels)
        if image.mode == "I" and (samples.min() < 0 or samples.max() > 65535):
            raise UnsupportedImageError(
                "Mode I with samples outside 0 to 65535 cannot be kept. Scale them to uint16 first."
            )
        pixels[rows] = samples != 0 if mode is Mode.BILEVEL else samples
    return pixels


def _palette(image: Image.Image, highest_index: int) -> np.ndarray:
    """RGBA entries. An index past the end of Pillow's palette shows as black."""
    entries = np.array(image.getpalette("RGBA") or [], np.uint8).reshape(-1, 4)
    palette = np.full((max(len(entries), highest_index + 1), 4), (0, 0, 0, OPAQUE), np.uint8)
    palette[: len(entries)] = entries
    transparency = image.info.get("transparency")
    if isinstance(transparency, bytes):
        alphas = np.frombuffer(transparency[: len(palette)], np.uint8)
        palette[: len(alphas), 3] = alphas
    elif isinstance(transparency, int) and 0 <= transparency < len(palette):
        palette[transparency, 3] = 0
    return palette
