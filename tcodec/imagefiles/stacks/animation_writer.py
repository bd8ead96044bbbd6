"""Writing an animation as APNG, WebP, AVIF or GIF, through Pillow."""

import io
from dataclasses import replace
from typing import Any

import numpy as np
from PIL import Image

from tcodec.container import limits
from tcodec.container.metadata import LABELS, Metadata
from tcodec.container.mode import Mode
from tcodec.errors import UnsupportedImageError
from tcodec.image.picture import OPAQUE, Picture
from tcodec.image.stack import Stack
from tcodec.imagefiles import outputs
from tcodec.imagefiles.pillow_images import to_pillow
from tcodec.imagefiles.stacks.animations import SUFFIXES
from tcodec.imagefiles.writers import png

# Pillow compares 16-bit frames by 8 bits, and so would join frames that differ.
_MODES = (Mode.GREY, Mode.GREY_ALPHA, Mode.RGB, Mode.RGBA)
_GIF_COLOURS = 256


def to_animation(stack: Stack, suffix: str, quality: float | None, lost: list[str]) -> bytes:
    """Pillow holds all the frames in memory, and joins those that follow each other unchanged.

    `lost` gets the names of the metadata that the format has no place for.
    """
    name, first = SUFFIXES[suffix.lower()], stack.series[0]
    limits.ARRAY.check(4 * stack.frame_count * first.frame_shape[0] * first.frame_shape[1])

    def adapted(number: int, lost: list[str]) -> Picture:
        picture = stack.picture(number).continuous()
        if name != "GIF":
            return outputs.adapted(picture, name, lost)
        lost += [LABELS[field] for field in picture.metadata.present() if field != "comments"]
        return picture

    described = adapted(0, lost)
    mode, metadata = described.mode, described.metadata
    pictures = (replace(adapted(n, []), metadata=Metadata()) for n in range(stack.frame_count))
    if stack.shape is None or mode not in _MODES:
        raise UnsupportedImageError(f"{name} cannot hold these frames. Write a .tif file.")
    settings: dict[str, Any] = {
        "GIF": {"disposal": 2, "optimize": False},
        "WEBP": {"lossless": True, "exact": True} if quality is None else {"quality": quality},
    }.get(name, {})
    if name == "AVIF":
        settings = outputs.avif_settings(metadata, lost, quality)
    if name == "GIF":
        settings["comment"] = b"\n".join(metadata.comments or ())
    elif name != "PNG":
        settings = metadata.present() | settings
        lost += [LABELS["cicp"]] * (settings.pop("cicp", None) is not None)
    durations = list(stack.durations or ())
    settings["duration"] = durations if name == "PNG" else list(map(round, durations))
    # A GIF that says nothing plays once, and the others must say so.
    if stack.loop is not None or name != "GIF":
        settings["loop"] = 1 if stack.loop is None else stack.loop
    image, *others = map(_gif_frame if name == "GIF" else to_pillow, pictures)
    out = io.BytesIO()
    try:
        image.save(out, name, save_all=True, append_images=others, **settings)
    except Exception as error:  # as many kinds as there are writers
        raise UnsupportedImageError(
            f"Pillow cannot write this animation as {name} ({error}). Choose another format."
        ) from error
    return png.with_metadata(out.getbuffer(), described, lost) if name == "PNG" else out.getvalue()


def _gif_frame(picture: Picture) -> Image.Image:
    """With a palette of exactly its colours. Pillow's own choice would change some."""
    rgba = np.array(to_pillow(picture).convert("RGBA"))
    rgba[rgba[..., 3] == 0] = 0
    colours, indices = np.unique(rgba.view("<u4")[..., 0], return_inverse=True)
    palette = colours.view(np.uint8).reshape(-1, 4)
    if len(palette) > _GIF_COLOURS or not np.isin(palette[:, 3], (0, OPAQUE)).all():
        raise UnsupportedImageError(
            "GIF holds 256 colours a frame, each opaque or clear. Write a .png or .webp file."
        )
    pixels = indices.astype(np.uint8).reshape(*rgba.shape[:2], 1)
    return to_pillow(Picture(pixels, Mode.PALETTE, palette=palette))
