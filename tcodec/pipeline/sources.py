"""Reading a source image from a file, with nothing lost on the way."""

import io
import os
import sys
from typing import IO, Any

import numpy as np
from PIL import Image, UnidentifiedImageError

from tcodec.container import limits
from tcodec.container.file import MAGIC
from tcodec.container.mode import BY_LABEL
from tcodec.errors import LimitError, TcodecError, UnsupportedImageError
from tcodec.image.picture import Picture
from tcodec.imagefiles import pillow_images
from tcodec.imagefiles import source_checks as unseen
from tcodec.imagefiles.modes import load, to_picture
from tcodec.imagefiles.source_file import SourceFile
from tcodec.imagefiles.tags import read_metadata
from tcodec.pipeline import decoder

# Pillow's unpackers keep the high byte of a 16-bit sample. Told that the bytes stand in the other
# order, they keep the low one, so two passes read the whole sample.
_OTHER_ORDER = {"B": "L", "L": "B", "N": "B" if sys.byteorder == "little" else "L"}
_TWO_PASS = {
    f"{bands};16{order}": f"{bands};16{other}"
    for bands in ("RGB", "RGBA")
    for order, other in _OTHER_ORDER.items()
}
_GREY_ALPHA = "LA;16B"
_PLANAR_CONFIGURATION = 284


def read_source(source: str | os.PathLike[str] | IO[bytes]) -> SourceFile:
    """All that the file holds, with a list of what is left out."""
    image = open_image(source)
    return SourceFile(to_picture(image), getattr(image, "format", None) or "")


def open_image(source: str | os.PathLike[str] | IO[bytes]) -> Image.Image | Picture:
    """A loaded image; or, for 16-bit colour, which Pillow cannot hold, a picture."""
    if isinstance(source, str | os.PathLike):
        with open(source, "rb") as stream:
            return open_image(stream)
    if not source.seekable():
        source = io.BytesIO(source.read())
    source.seek(0)
    if source.read(len(MAGIC)) == MAGIC:
        source.seek(0)
        picture = decoder.decode_picture(source.read())
        return picture if picture.mode.deep_colour else pillow_images.to_pillow(picture)
    image = _open(source)
    unseen.refuse_further_frames(image)
    if unseen.cut_bits(image) and (deep := _read_deep_colour(image, source)):
        return deep
    unseen.refuse_cut_samples(image)
    _widen_grey_key(image)
    load(image)
    return image


def _open(stream: IO[bytes]) -> Image.Image:
    allowed = limits.PIXELS.current()
    if allowed > limits.PIXELS.default and Image.MAX_IMAGE_PIXELS is not None:
        # The user has raised our limit, which is no use unless Pillow's follows.
        Image.MAX_IMAGE_PIXELS = max(Image.MAX_IMAGE_PIXELS, allowed)
    try:
        image = Image.open(stream)
    except Image.DecompressionBombError as error:
        raise LimitError(f"{error} If you trust it, raise {limits.PIXELS.variable}.") from error
    except UnidentifiedImageError:
        raise UnsupportedImageError(
            "This is not an image that Pillow can read. Convert it to PNG or TIFF first."
        ) from None
    except (TcodecError, MemoryError):
        raise
    except Exception as error:  # Pillow's readers raise a dozen kinds on damaged input
        raise UnsupportedImageError(
            f"The image cannot be read ({error}). Restore it from a copy."
        ) from error
    limits.PIXELS.check(image.width * image.height)
    return image


def _widen_grey_key(image: Image.Image) -> None:
    """Pillow scales 2-bit and 4-bit grey samples to 8 bits, but not their transparent value."""
    key = image.info.get("transparency")
    if image.format == "PNG" and image.mode == "L" and isinstance(key, int):
        peak = 2 ** unseen.stored_bits(image) - 1
        if key <= peak:
            image.info["transparency"] = key * 255 // peak


def _read_deep_colour(image: Any, stream: IO[bytes]) -> Picture | None:
    """All 16 bits of a PNG or an interleaved TIFF file; None for any other kind."""
    if image.format not in ("PNG", "TIFF") or not image.tile:
        return None
    if image.format == "TIFF" and image.tag_v2.get(_PLANAR_CONFIGURATION, 1) != 1:
        return None
    arguments = image.tile[0].args
    raw_mode = arguments if isinstance(arguments, str) else arguments[0]
    if raw_mode == _GREY_ALPHA:  # four bytes a pixel, which RGBA passes through unchanged
        pixels = _unpack_as(image, "RGBA").view(">u2").astype(np.uint16)
    elif raw_mode in _TWO_PASS:
        pixels = _unpack_as(image, raw_mode).astype(np.uint16)
        pixels <<= 8
        pixels |= _unpack_as(_open(stream), _TWO_PASS[raw_mode])
    else:
        return None
    mode = BY_LABEL[raw_mode[:-1]]
    picture = Picture(pixels, mode, read_metadata(image, mode))
    key = image.info.get("transparency")
    return picture if key is None or mode.alpha else picture.with_colour_key(key)


def _unpack_as(image: Any, raw_mode: str) -> np.ndarray:
    image.tile = [
        tile._replace(args=raw_mode if isinstance(tile.args, str) else (raw_mode, *tile.args[1:]))
        for tile in image.tile
    ]
    load(image)
    return np.asarray(image)
