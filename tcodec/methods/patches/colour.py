"""Pixels to the planes that the patch codec sees, and the integer matrix that leads back.

The transform is orthonormal, so squared error in the planes is squared error in RGB, and one step
suits them all. Its two chroma axes turn to fit each image. Lossy alpha is coded first, and the
colours are multiplied by it about mid-grey: then squared error in the planes is the mean of the
squared errors over black and over white.

Method 4 may instead take luma and two colour differences, whose errors the eye judges apart.
"""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from tcodec.container.varint import write_varint
from tcodec.image.layout import Layout
from tcodec.methods.patches.alpha_fill import fill_hidden
from tcodec.methods.patches.planes import Planes

_ONE = 1 << 13  # of the matrix
_FINEST_UNIT = _ONE // 16
_MAX_SAMPLE = 4095
_ANGLES = 32  # in half a turn
_QUARTER_TURN = (4096, 4076, 4017, 3920, 3784, 3612, 3406, 3166, 2896,
                 2598, 2276, 1931, 1567, 1189, 799, 401, 0)  # fmt: skip
_LUMA = (2365, 2365, 2365)
_CHROMA = ((2896, 0, -2896), (-1672, 3344, -1672))
_FROM_LUMA_CHROMA = ((2365, 3011, -319), (2365, -1085, -319), (2365, -1085, 3777))
_SAMPLES = 10_000

LUMA_CHROMA = 64  # in place of an angle


def is_cmyk(layout: Layout) -> bool:
    return layout.channels == 4 and not layout.alpha


@dataclass(frozen=True)
class Transform:
    """How one image's channels become planes. 16-bit colours lie between `low` and `high`."""

    channels: int  # of the image
    bits: int
    alpha: bool
    lossy_alpha: bool = False
    angle: int = 0
    low: int = 0
    high: int = 255
    # For the encoder alone: the share of that range which is left without a few stray values.
    usual_share: float = field(default=1, compare=False)

    @property
    def exact_alpha(self) -> bool:
        return self.alpha and not self.lossy_alpha

    @property
    def planes(self) -> int:
        return self.channels - self.exact_alpha

    @property
    def form(self) -> int:
        """The two choices that exemplars' planes follow, as bits."""
        return (self.angle == LUMA_CHROMA) + 2 * self.lossy_alpha

    @classmethod
    def fit(cls, pixels: np.ndarray, layout: Layout, lossy_alpha: bool) -> "Transform":
        colours = pixels[..., : layout.channels - layout.alpha]
        low, high = (0, 255) if layout.bits == 8 else (int(colours.min()), int(colours.max()))
        share = 1 if layout.bits == 8 else _usual_span(colours) / max(1, high - low)
        angle = _main_chroma_angle(colours) if layout.channels > 2 else 0
        # A constant alpha costs a byte or two when exact, and lossy coding would only stain it.
        lossy_alpha = lossy_alpha and layout.alpha and bool(np.ptp(pixels[..., -1]))
        return cls(layout.channels, layout.bits, layout.alpha, lossy_alpha, angle, low, high, share)

    def to_bytes(self) -> bytes:
        header = bytes([self.angle | self.lossy_alpha << 5]) if self.channels > 1 else b""
        if self.bits == 16:
            header += write_varint(self.low) + write_varint(self.high - self.low)
        return header

    def to_planes(self, pixels: np.ndarray) -> Planes:
        rows, count = decoding_rows(self), self.planes
        channels = [pixels[..., c].astype(np.float32) - float(rows[c, count]) for c in range(count)]
        if self.lossy_alpha:
            opacity = pixels[..., -1].astype(np.float32) / (2**self.bits - 1)
            for channel in channels[:-1]:
                channel *= opacity
        elif self.alpha:
            channels = list(fill_hidden(np.array(channels), pixels[..., -1] > 0))
        planes = Planes.empty(count, pixels.shape[1], pixels.shape[0])
        for plane, weights in zip(
            planes.samples, np.linalg.inv(rows[:, :count] / _ONE), strict=True
        ):
            mixed = sum(c * float(w) for c, w in zip(channels, weights, strict=True) if w)
            plane[:] = np.rint(mixed).clip(-_MAX_SAMPLE, _MAX_SAMPLE)
        return planes


@lru_cache(maxsize=64)
def decoding_rows(transform: Transform) -> np.ndarray:
    """For each channel: its weights on the planes, its centre, and its least and greatest value."""
    count, low, high = transform.planes, transform.low, transform.high
    # Sixteen-bit values fill the planes' range however small a part of theirs they use.
    reach = 8000 if count < 3 else 4096
    unit = (
        _FINEST_UNIT
        if transform.bits == 8
        else max(_FINEST_UNIT, _divide_rounding_up((high - low) * _ONE, reach))
    )
    basis = [[4096]] if count < 3 else _colour_basis(transform.angle)
    limits = [(low + high + 1) // 2, low, high]
    rows = [[(weight * unit + 2048) >> 12 for weight in row] + limits for row in basis]
    if count % 2 == 0:  # alpha or black is the first plane and the last channel
        last = [unit, *[0] * (count - 1), *limits]
        if transform.lossy_alpha:
            opaque = 2**transform.bits - 1
            alpha_unit = (1024 if count == 2 else 591) * (opaque // 255)
            last = [alpha_unit, *[0] * (count - 1), (opaque + 1) // 2, 0, opaque]
        rows = [*([0, *row] for row in rows), last]
    return np.array(rows, np.int32)


def _divide_rounding_up(value: int, divisor: int) -> int:
    return -(-value // divisor)


def _colour_basis(angle: int) -> list[list[int]]:
    if angle == LUMA_CHROMA:
        return [list(row) for row in _FROM_LUMA_CHROMA]
    return [list(row) for row in zip(_LUMA, *_chroma_axes(angle), strict=True)]


def _chroma_axes(angle: int) -> list[list[int]]:
    half = _ANGLES // 2
    cosine = _QUARTER_TURN[angle] if angle <= half else -_QUARTER_TURN[_ANGLES - angle]
    sine = _QUARTER_TURN[abs(half - angle)]
    return [
        [(a * first + b * second + 2048) >> 12 for first, second in zip(*_CHROMA, strict=True)]
        for a, b in ((cosine, sine), (-sine, cosine))
    ]


def _sampling_stride(colours: np.ndarray) -> int:
    return max(1, round((colours.shape[0] * colours.shape[1] / _SAMPLES) ** 0.5))


def _usual_span(colours: np.ndarray) -> float:
    apart = _sampling_stride(colours)
    low, high = np.quantile(colours[::apart, ::apart], (0.001, 0.999))
    return float(high - low)


def _main_chroma_angle(colours: np.ndarray) -> int:
    """The direction in which chroma changes most between nearby pixels."""
    apart = _sampling_stride(colours)
    here, there = colours[:-3:apart, :-3:apart, :3], colours[3::apart, 3::apart, :3]
    red, green, blue = np.moveaxis(here.astype(np.float32) - there, 2, 0)
    change = (red - blue) * 0.5**0.5 + 1j * (2 * green - red - blue) * 6**-0.5
    # Bits grow more slowly than energy, so a few strong edges must not decide alone.
    doubled = (change**2 / (abs(change) + 4)).sum()
    return round(np.angle(doubled) / 2 / np.pi * _ANGLES) % _ANGLES
