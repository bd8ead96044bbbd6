"""What the samples of a file mean."""

from enum import Enum


class Mode(Enum):
    """Each member is its code in the header, its name, channels, bits and whether it has alpha.

    The names are Pillow's, extended in its style to 16-bit colour, for which it has no mode.
    """

    GREY = 0, "L", 1, 8, False
    GREY_ALPHA = 1, "LA", 2, 8, True
    RGB = 2, "RGB", 3, 8, False
    RGBA = 3, "RGBA", 4, 8, True
    GREY_16 = 4, "I;16", 1, 16, False
    GREY_ALPHA_16 = 5, "LA;16", 2, 16, True
    RGB_16 = 6, "RGB;16", 3, 16, False
    RGBA_16 = 7, "RGBA;16", 4, 16, True
    CMYK = 8, "CMYK", 4, 8, False
    BILEVEL = 9, "1", 1, 8, False
    PALETTE = 10, "P", 1, 8, False

    def __init__(self, code: int, label: str, channels: int, bits: int, alpha: bool) -> None:
        self.code = code
        self.label = label
        self.channels = channels
        self.bits = bits
        self.alpha = alpha

    @property
    def deep_colour(self) -> bool:
        """Whether this has more bits than Pillow can hold with so many channels."""
        return self.bits == 16 and self.channels > 1


BY_CODE = {mode.code: mode for mode in Mode}
BY_LABEL = {mode.label: mode for mode in Mode}
