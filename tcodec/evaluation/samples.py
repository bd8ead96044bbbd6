"""Test images, reduced to the bare pixels that every codec is given."""

import hashlib
from dataclasses import dataclass

import numpy as np
from PIL import Image

from tcodec.image.layout import Layout
from tcodec.imagefiles.modes import Source, to_pixels
from tcodec.lazy import lazy_property
from tcodec.methods.patches.colour import is_cmyk


@dataclass(frozen=True, eq=False)
class Sample:
    """Height × width × channels samples: grey or RGB, with or without alpha, and no metadata."""

    pixels: np.ndarray
    layout: Layout

    @classmethod
    def of(cls, image: Source) -> "Sample":
        """The image in a mode that as many peers as possible can take.

        CMYK becomes RGB, and a wholly opaque alpha is dropped. No peer takes 16-bit colour through
        Pillow, so its high bytes stand in for it; unless it is too dim for them to be a likeness.
        """
        pixels, layout = to_pixels(image)
        if is_cmyk(layout):
            inks = Image.frombytes("CMYK", (layout.width, layout.height), pixels.tobytes())
            return cls.of(inks.convert("RGB"))
        if layout.alpha and pixels[..., -1].min() == np.iinfo(layout.dtype).max:
            pixels, layout = to_pixels(pixels[..., :-1])
        if layout.bits == 16 and layout.channels > 1 and pixels.max() >= 2**15:
            return cls.of((pixels >> 8).astype(np.uint8))
        return cls(pixels, layout)

    @property
    def array(self) -> np.ndarray:
        """The pixels as users hold them: grey has two dimensions."""
        return self.pixels[..., 0] if self.layout.channels == 1 else self.pixels

    @lazy_property
    def image(self) -> Image.Image:
        return Image.fromarray(self.array)

    @property
    def area(self) -> int:
        return self.layout.width * self.layout.height

    @property
    def mode(self) -> str:
        """Pillow's name for the mode, or one in its style where Pillow has none."""
        name = ("L", "LA", "RGB", "RGBA")[self.layout.channels - 1]
        if self.layout.bits == 8:
            return name
        return "I;16" if name == "L" else f"{name};16"

    def digest(self) -> str:
        content = hashlib.sha256(repr((self.mode, self.pixels.shape)).encode())
        content.update(np.ascontiguousarray(self.pixels).data)
        return content.hexdigest()
