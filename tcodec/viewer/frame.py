"""One frame as it is shown: upright, with any palette looked up, and with what its samples mean."""

from dataclasses import dataclass, replace

import numpy as np

from tcodec.container.mode import Mode
from tcodec.image.picture import Picture
from tcodec.image.stack import Series, Stack
from tcodec.imagefiles.tags import orientation

# EXIF orientation: whether to transpose, and then the steps down and across.
_TURNS = {
    1: (False, 1, 1),
    2: (False, 1, -1),
    3: (False, -1, -1),
    4: (False, -1, 1),
    5: (True, 1, 1),
    6: (True, 1, -1),
    7: (True, -1, -1),
    8: (True, -1, 1),
}


@dataclass(frozen=True, eq=False)
class Frame:
    samples: np.ndarray
    """Height × width × channels, of any sample type."""
    channels: str
    """A letter for each: L, LA, RGB, RGBA or CMYK."""
    white: int | None = None
    """The sample that stands for white; None for measurements, which have no such sample."""
    icc_profile: bytes | None = None
    premultiplied: bool = False
    min_is_white: bool = False

    @property
    def has_alpha(self) -> bool:
        return self.channels.endswith("A")

    @property
    def colour(self) -> np.ndarray:
        return self.samples[..., :-1] if self.has_alpha else self.samples

    def part(self, rows: slice, columns: slice = slice(None)) -> "Frame":
        return replace(self, samples=self.samples[rows, columns])


def separate_channels(series: Series) -> int:
    """How many grey images a frame is shown as, if its channels are no colours; otherwise 1."""
    channels = series.frame_shape[2]
    is_rgb = channels == 3 and series.axes[-1:] in ("", "S")
    return 1 if series.mode or is_rgb else channels


def frame_of(stack: Stack, number: int, channel: int = 0) -> Frame:
    """`channel` counts only where the channels are shown separately."""
    series = stack.series_of(number)
    samples, metadata = stack.frame(number), series.metadata
    mode = series.mode
    if mode is Mode.PALETTE:
        picture = Picture(samples, mode, metadata, series.palette).continuous()
        samples, mode = picture.pixels, picture.mode
    elif mode is Mode.BILEVEL or samples.dtype == bool:
        samples = (samples != 0) * np.uint8(255)
    if (count := separate_channels(series)) > 1:
        samples = samples[..., min(channel, count - 1), None]
    transposed, down, across = _TURNS[orientation(metadata)]
    samples = (samples.swapaxes(0, 1) if transposed else samples)[::down, ::across]
    is_picture = samples.dtype in (np.uint8, np.uint16)
    return Frame(
        samples,
        "CMYK" if mode is Mode.CMYK else ("L", "LA", "RGB", "RGBA")[samples.shape[2] - 1],
        (metadata.max_value or np.iinfo(samples.dtype).max) if is_picture else None,
        metadata.icc_profile,
        bool(metadata.premultiplied),
        series.min_is_white,
    )
