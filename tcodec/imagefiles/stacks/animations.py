"""Animations and other files of several frames, which Pillow reads and writes."""

import io
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from PIL import Image

from tcodec.container import limits
from tcodec.container.metadata import Metadata
from tcodec.container.mode import Mode
from tcodec.errors import TcodecError, UnsupportedImageError
from tcodec.image.frames import stack_of_pictures
from tcodec.image.picture import OPAQUE, Picture
from tcodec.image.stack import Stack
from tcodec.imagefiles.pillow_images import to_pillow

SUFFIXES = {".png": "PNG", ".apng": "PNG", ".webp": "WEBP", ".avif": "AVIF", ".gif": "GIF"}
_MODES = (Mode.GREY, Mode.GREY_ALPHA, Mode.RGB, Mode.RGBA)
_GIF_COLOURS = 256


class _Frames(Sequence[Picture]):
    """The frames of an open image, read when they are asked for."""

    def __init__(self, image: Any, to_picture: Callable[[Image.Image], Picture]) -> None:
        self.image, self.to_picture = image, to_picture

    def __len__(self) -> int:
        return self.image.n_frames

    def __getitem__(self, number: Any) -> Any:
        return self.to_picture(self.seek(number))

    def seek(self, number: int) -> Image.Image:
        try:
            self.image.seek(number)
            limits.PIXELS.check(self.image.width * self.image.height)
            self.image.load()  # WebP and AVIF tell a frame's duration only now
        except (TcodecError, MemoryError):
            raise
        except Exception as error:  # Pillow's readers raise a dozen kinds on damaged input
            raise UnsupportedImageError(
                f"Frame {number} cannot be read ({error}). Restore the file from a copy."
            ) from error
        return self.image


def read_animation(
    image: Image.Image, metadata: Metadata, to_picture: Callable[[Image.Image], Picture]
) -> Stack:
    """All the frames as they are shown. The image is left at whichever frame was last read."""
    frames = _Frames(image, lambda frame: replace(to_picture(frame), metadata=metadata))
    limits.FRAMES.check(len(frames))
    loop = frames.seek(0).info.get("loop")
    durations = [frames.seek(number).info.get("duration") for number in range(len(frames))]
    if image.format not in SUFFIXES.values() and all(d is None for d in durations):
        return stack_of_pictures(frames)
    return stack_of_pictures(frames, [duration or 0 for duration in durations], loop)


def to_animation(stack: Stack, suffix: str, quality: float | None = None) -> bytes:
    """Pillow holds all the frames in memory, and joins those that follow each other unchanged."""
    name, first = SUFFIXES[suffix.lower()], stack.series[0]
    limits.ARRAY.check(4 * stack.frame_count * first.frame_shape[0] * first.frame_shape[1])
    pictures = (stack.picture(number).continuous() for number in range(stack.frame_count))
    mode = stack.picture(0).continuous().mode
    if stack.shape is None or not (mode in _MODES or (mode, name) == (Mode.GREY_16, "PNG")):
        raise UnsupportedImageError(f"{name} cannot hold these frames. Write a .tif file.")
    settings: dict[str, Any] = {
        "PNG": {},
        "GIF": {"disposal": 2, "optimize": False},
        "WEBP": {"lossless": True, "exact": True} if quality is None else {"quality": quality},
        "AVIF": {"quality": 90 if quality is None else round(quality), "subsampling": "4:4:4"},
    }[name]
    kept = ("icc_profile", "exif", "xmp", "dpi")
    settings |= {key: value for key, value in first.metadata.present().items() if key in kept}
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
    return out.getvalue()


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
