"""An image in the one form that the encoder takes and the decoder gives."""

from dataclasses import dataclass, field, replace

import numpy as np

from tcodec.container.metadata import Metadata
from tcodec.container.mode import BY_LABEL, Mode
from tcodec.image.layout import Layout

OPAQUE = 255
# Work on a whole image goes in strips of about this many pixels, to keep its temporaries small.
_STRIP_PIXELS = 1 << 18


@dataclass(frozen=True, eq=False)
class Picture:
    """`pixels` is height × width × channels, of uint8 or native uint16, with any strides.

    In mode 1 they are 0 or 1. In mode P they index `palette`, which has 1 to 256 rows of RGBA.
    """

    pixels: np.ndarray
    mode: Mode
    metadata: Metadata = field(default_factory=Metadata)
    palette: np.ndarray | None = None
    expendable: frozenset[str] = frozenset()
    """Fields of `metadata` that were found outside their usual place in the source. They are
    dropped if `max_bytes` cannot be met otherwise."""

    @property
    def max_value(self) -> int:
        """The sample that means full intensity."""
        largest = 2**self.mode.bits - 1
        return min(self.metadata.max_value or largest, largest)

    @property
    def layout(self) -> Layout:
        height, width, channels = self.pixels.shape
        return Layout(width, height, channels, self.mode.bits, self.mode.alpha)

    def continuous(self) -> "Picture":
        """The same look in a mode whose samples are intensities: L for 1, RGB or RGBA for P.

        Alpha is not premultiplied.
        """
        if self.mode is Mode.BILEVEL:
            return replace(self, pixels=self.pixels * np.uint8(255), mode=Mode.GREY)
        if self.palette is None:
            return self.with_straight_alpha()
        colours = look_up(self.pixels, self.palette)
        return Picture(colours, Mode.RGB if colours.shape[2] == 3 else Mode.RGBA, self.metadata)

    def with_straight_alpha(self) -> "Picture":
        """With premultiplied colours divided by alpha."""
        if not (self.metadata.premultiplied and self.mode.alpha):
            return self
        pixels = self.pixels.copy()
        for rows in strips(self.layout.width, self.layout.height):
            colours, alpha = np.split(pixels[rows].astype(np.int64), [-1], axis=2)
            divided = colours * self.max_value // np.maximum(alpha, 1)
            pixels[rows, :, :-1] = np.minimum(divided, self.max_value)
        return replace(self, pixels=pixels, metadata=replace(self.metadata, premultiplied=None))

    def in_full_range(self) -> "Picture":
        """With samples of fewer bits scaled up, so that the type's largest is full intensity."""
        if not self.metadata.max_value or self.mode in (Mode.BILEVEL, Mode.PALETTE):
            return self
        largest = 2**self.mode.bits - 1
        scaled = np.minimum(np.rint(np.arange(largest + 1) * (largest / self.max_value)), largest)
        table, pixels = scaled.astype(self.pixels.dtype), np.empty_like(self.pixels, order="C")
        for rows in strips(self.layout.width, self.layout.height):
            pixels[rows] = table[self.pixels[rows]]
        return replace(self, pixels=pixels, metadata=replace(self.metadata, max_value=None))

    def with_colour_key(self, key: int | tuple[int, ...]) -> "Picture":
        """With an alpha channel that is clear just where a pixel equals `key`."""
        picture = self.continuous()
        pixels = picture.pixels
        peak = pixels.dtype.type(np.iinfo(pixels.dtype).max)
        alpha = (pixels != np.asarray(key)).any(axis=2, keepdims=True) * peak
        label = ("LA" if pixels.shape[2] == 1 else "RGBA") + (";16" if peak > 255 else "")
        return Picture(np.concatenate([pixels, alpha], axis=2), BY_LABEL[label], self.metadata)


def look_up(indices: np.ndarray, palette: np.ndarray) -> np.ndarray:
    """The colours of `indices`: RGB, or RGBA if any entry of the palette is not opaque."""
    table = np.full((256, 4), (0, 0, 0, OPAQUE), np.uint8)
    table[: len(palette)] = palette
    if (table[:, 3] == OPAQUE).all():
        table = table[:, :3]
    height, width, _ = indices.shape
    colours = np.empty((height, width, table.shape[1]), np.uint8)
    for rows in strips(width, height):
        colours[rows] = table[indices[rows, :, 0]]
    return colours


def strips(width: int, height: int) -> list[slice]:
    """Ranges of rows that cover an image."""
    step = max(1, _STRIP_PIXELS // width)
    return [slice(top, min(top + step, height)) for top in range(0, height, step)]
