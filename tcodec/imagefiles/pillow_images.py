"""A picture as a Pillow image."""

import numpy as np
from PIL import Image

from tcodec.container.mode import Mode
from tcodec.image.picture import OPAQUE, Picture


def pillow_mode(mode: Mode) -> str:
    return mode.label.removesuffix(";16") if mode.deep_colour else mode.label


def pillow_transparency(palette: np.ndarray) -> dict[str, int | bytes]:
    """A palette's alpha as `Image.info` holds it: one clear index, or a byte for each entry."""
    alphas = palette[:, 3].tobytes().rstrip(bytes([OPAQUE]))
    if alphas.lstrip(bytes([OPAQUE])) == b"\0":
        return {"transparency": len(alphas) - 1}
    return {"transparency": alphas} if alphas else {}


def to_pillow(picture: Picture) -> Image.Image:
    """The picture with its metadata. Of 16-bit colour, Pillow can hold only the high bytes."""
    mode, pixels = picture.mode, picture.pixels
    name = pillow_mode(mode)
    if mode.deep_colour:
        pixels = (pixels >> 8).astype(np.uint8)
    raw_mode = {Mode.BILEVEL: "1;8", Mode.GREY_16: "I;16N"}.get(mode, name)
    image = Image.new(name, (pixels.shape[1], pixels.shape[0]), None)
    image.frombytes(np.ascontiguousarray(pixels).data.cast("B"), "raw", raw_mode)
    image.info.update(picture.metadata.present())
    if picture.palette is not None:
        image.putpalette(picture.palette[:, :3].tobytes())
        image.info.update(pillow_transparency(picture.palette))
    return image
