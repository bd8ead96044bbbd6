"""Coding a group of frames with a lossy method."""

from dataclasses import dataclass, replace

import numpy as np

from tcodec.container import limits
from tcodec.container.fields import signed
from tcodec.container.file import read_file
from tcodec.container.mode import Mode
from tcodec.container.stack_file import Blocks
from tcodec.container.varint import write_varint
from tcodec.image.picture import Picture
from tcodec.image.stack import Series
from tcodec.pipeline.encoder import encode_picture
from tcodec.pipeline.options import EncodeOptions
from tcodec.pipeline.stacks import cutting
from tcodec.pipeline.stacks.mappings import IntegerGrid
from tcodec.pipeline.stacks.pictures import COPY, record, split_channels


def takes_loss(series: Series) -> bool:
    """Booleans and the indices of a palette are always exact."""
    return series.dtype.kind == "u" and series.palette is None


def frame_cut(series: Series) -> cutting.Cut:
    height, width, channels = series.frame_shape
    limits.check_group(height * width, height * width * channels)
    return cutting.Cut(cutting.grouped(height, width, channels, series.dtype))


@dataclass(frozen=True)
class GroupCoder:
    """Each picture meets the goal of `options`, or has `quality` if rate control gives one."""

    blocks: Blocks
    mode: Mode | None
    options: EncodeOptions
    quality: float | None

    def encode(self, samples: np.ndarray) -> bytes:
        mode = self.mode or (Mode.GREY if samples.itemsize == 1 else Mode.GREY_16)
        frames = samples.reshape(-1, *self.blocks[:3])
        pictures = [picture for frame in frames for picture in split_channels(frame, mode)]
        period = len(pictures) // len(frames)
        options = replace(self.options, embed_dictionary=False)
        if self.quality is not None:
            options = replace(options, max_bytes=None, quality=min(max(self.quality, 0), 100))
        parts = [IntegerGrid().to_bytes(), bytes([0, mode.code]), write_varint(0), signed(0)]
        for number, pixels in enumerate(pictures):
            if number >= period and np.array_equal(pixels, pictures[number - period]):
                parts.append(record(COPY, [period], b""))
            else:
                header, payload = read_file(
                    memoryview(encode_picture(Picture(pixels, mode), options))
                )
                parts.append(record(header.method, (), payload, bool(header.dictionary_id)))
        return b"".join(parts)
