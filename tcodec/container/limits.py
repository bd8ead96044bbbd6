"""Limits that are checked before memory is taken. The environment can raise each."""

import os
from typing import NamedTuple

from tcodec.errors import LimitError, OptionError


class Limit(NamedTuple):
    variable: str
    default: int
    subject: str
    unit: str

    def current(self) -> int:
        text = os.environ.get(self.variable)
        if not text:
            return self.default
        try:
            return int(text)
        except ValueError:
            raise OptionError(f"{self.variable} is {text!r}. Set it to a whole number.") from None

    def check(self, amount: int) -> None:
        limit = self.current()
        if amount > limit:
            raise LimitError(
                f"{self.subject} has {amount:,} {self.unit}, over the limit of {limit:,}. "
                f"If you trust it, set {self.variable}={amount}."
            )


# The number at which Pillow, too, refuses an image.
PIXELS = Limit("TCODEC_MAX_PIXELS", 178_956_970, "The image", "pixels")
METADATA = Limit("TCODEC_MAX_METADATA_BYTES", 16 << 20, "The metadata", "bytes")
# A stack that is streamed has no limit on its size, only on what is in memory at once.
ARRAY = Limit("TCODEC_MAX_ARRAY_BYTES", 4 << 30, "The array", "bytes")
FRAMES = Limit("TCODEC_MAX_FRAMES", 1_000_000, "The animation", "frames")


def check_group(pixels: int, samples: int) -> None:
    """Of a frame, and of the frames and channels that are in memory with it."""
    PIXELS._replace(subject="A frame").check(pixels)
    PIXELS._replace(subject="A group of frames, at four samples a pixel,").check(samples // 4)
