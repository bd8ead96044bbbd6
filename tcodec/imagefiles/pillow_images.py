"""A picture as a Pillow image."""

import warnings
from typing import Any

import numpy as np
from PIL import Image

from tcodec.container.metadata import Metadata
from tcodec.container.mode import Mode
from tcodec.errors import LossWarning, UnsupportedImageError
from tcodec.image.picture import OPAQUE, Picture
from tcodec.imagefiles import photoshop

NUMERIC_FIELDS = ("dpi", "gamma", "chromaticity", "aspect", "cicp")
# The keys that have a meaning in `Image.info`, and so are not filled from a text field.
_RESERVED = frozenset(
    {*vars(Metadata()), "comment", "transparency", "duration", "loop", "srgb", "background"}
    | {"XML:com.adobe.xmp", "Raw profile type exif", "interlace", "bbox", "disposal", "blend"}
)


def to_info(metadata: Metadata) -> dict[str, Any]:
    """What Pillow's own readers would put in `Image.info`."""
    info = {text.keyword: text.text for text in metadata.text or ()}
    fields: dict[str, Any] = {key: text for key, text in info.items() if key not in _RESERVED}
    for name in ("icc_profile", "exif", "xmp", *NUMERIC_FIELDS):
        if (value := getattr(metadata, name)) is not None:
            fields[name] = value
    if metadata.comments:
        fields["comment"] = b"\n".join(metadata.comments)
    elif "comment" in info:
        fields["comment"] = info["comment"]
    if metadata.iptc or metadata.photoshop:
        try:
            resources = photoshop.read_resources(photoshop.to_blocks(metadata))
        except ValueError:
            resources = []
        fields["photoshop"] = {resource.number: resource.data for resource in resources}
    return fields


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
    picture = picture.with_straight_alpha()
    if picture.mode is not Mode.GREY_16:  # which Pillow does not take to fill its range
        picture = picture.in_full_range()
    mode, pixels = picture.mode, picture.pixels
    name = pillow_mode(mode)
    if mode.deep_colour:
        pixels = (pixels >> 8).astype(np.uint8)
    raw_mode = {Mode.BILEVEL: "1;8", Mode.GREY_16: "I;16N"}.get(mode, name)
    image = Image.new(name, (pixels.shape[1], pixels.shape[0]), None)
    image.frombytes(np.ascontiguousarray(pixels).data.cast("B"), "raw", raw_mode)
    image.info.update(to_info(picture.metadata))
    if picture.palette is not None:
        image.putpalette(picture.palette[:, :3].tobytes())
        image.info.update(pillow_transparency(picture.palette))
    return image


def wide_mode(dtype: np.dtype, channels: int) -> str:
    """Pillow's mode for samples that no picture holds: I or F."""
    if channels != 1:
        raise UnsupportedImageError(
            f"Pillow has no mode for {channels} channels of {dtype}. Use tcodec.decode."
        )
    return "F" if dtype.kind == "f" else "I"


def wide_image(samples: np.ndarray) -> Image.Image:
    """Height × width samples in mode I or F, with a warning if that changes any."""
    with np.errstate(over="ignore"):
        held = samples.astype(np.float32 if samples.dtype.kind == "f" else np.int32)
    if not np.array_equal(held, samples, equal_nan=samples.dtype.kind == "f"):
        warnings.warn(
            f"Pillow holds these {samples.dtype} samples as {held.dtype}, which changes some. "
            "tcodec.decode returns them exactly.",
            LossWarning,
            stacklevel=4,
        )
    return Image.fromarray(held)
