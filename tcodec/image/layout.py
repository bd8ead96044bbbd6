"""What every coding method is told about the pixels and about the wanted result."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

Tune = Literal["visual", "psnr"]


class Box(NamedTuple):
    """A rectangle of pixels; `right` and `bottom` lie outside it."""

    left: int
    top: int
    right: int
    bottom: int

    @property
    def width(self) -> int:
        return self.right - self.left

    @property
    def height(self) -> int:
        return self.bottom - self.top

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.bottom), slice(self.left, self.right)

    def intersect(self, other: "Box") -> "Box":
        """The common part, whose width or height is not positive if there is none."""
        return Box(
            max(self.left, other.left),
            max(self.top, other.top),
            min(self.right, other.right),
            min(self.bottom, other.bottom),
        )

    def overlaps(self, other: "Box") -> bool:
        common = self.intersect(other)
        return common.width > 0 and common.height > 0

    def within(self, other: "Box") -> "Box":
        """This box, measured from the top left corner of `other`."""
        x, y = other.left, other.top
        return Box(self.left - x, self.top - y, self.right - x, self.bottom - y)


@dataclass(frozen=True)
class Layout:
    """An array of height × width × channels samples. `alpha` marks the last channel as opacity."""

    width: int
    height: int
    channels: int
    bits: int = 8
    alpha: bool = False

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(np.uint8 if self.bits == 8 else np.uint16)

    @property
    def box(self) -> Box:
        return Box(0, 0, self.width, self.height)

    @property
    def one_channel(self) -> "Layout":
        """That of a single channel, such as alpha, coded by itself."""
        return Layout(self.width, self.height, 1, self.bits)


@dataclass(frozen=True)
class LossySettings:
    """One lossy encoding. Rate control may take `quality` beyond 0..100, within QUALITY_RANGE."""

    quality: float = 60
    alpha_quality: float | None = None
    effort: int = 5
    tune: Tune = "visual"


QUALITY_RANGE = (-60.0, 130.0)
