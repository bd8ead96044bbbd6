"""Animations and other files of several frames, as Pillow reads them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from PIL import Image

from tcodec.container import limits
from tcodec.container.metadata import Metadata
from tcodec.errors import TcodecError, UnsupportedImageError
from tcodec.image.frames import stack_of_pictures
from tcodec.image.picture import Picture
from tcodec.image.stack import Stack
from tcodec.imagefiles import modes
from tcodec.imagefiles.stacks import apng

SUFFIXES = {".png": "PNG", ".apng": "PNG", ".webp": "WEBP", ".avif": "AVIF", ".gif": "GIF"}


class _Frames(Sequence[Picture]):
    """The frames of an open image, read when they are asked for, but for those that are `held`."""

    def __init__(self, image: Any, metadata: Metadata, held: Mapping[int, Picture]) -> None:
        self.image, self.metadata, self.held = image, metadata, held

    def __len__(self) -> int:
        return self.image.n_frames

    def __getitem__(self, number: Any) -> Any:
        picture = self.held.get(number) or modes.to_picture(self.seek(number))
        return replace(picture, metadata=self.metadata)

    def seek(self, number: int) -> Image.Image:
        try:
            modes.seek(self.image, number)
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
    image: Image.Image,
    metadata: Metadata,
    held: Mapping[int, Picture] | None = None,
    controls: Sequence[apng.Control] = (),
) -> Stack:
    """All the frames as they are shown. The image is left at whichever frame was last read.

    `held` pictures stand in for the frames of their numbers. With `controls`, the image is an APNG
    whose frames are still to be drawn by them.
    """
    frames = _Frames(image, metadata, held or {})
    limits.FRAMES.check(len(frames))
    loop = frames.seek(0).info.get("loop")
    durations = [frames.seek(number).info.get("duration") for number in range(len(frames))]
    if image.format not in SUFFIXES.values() and all(d is None for d in durations):
        return stack_of_pictures(frames)
    shown = apng.Drawn(frames, controls) if controls else frames
    return stack_of_pictures(shown, [duration or 0 for duration in durations], loop)
