"""How an array is cut into blocks and groups, and how many groups are in memory at once."""

import math
from typing import NamedTuple

import numpy as np

from tcodec.container import limits
from tcodec.container.stack_file import MAX_GROUP_BLOCKS, Blocks
from tcodec.image.stack import Series

RUN = 8
"""How many frames in a row may be predicted from each other, and so be needed to decode one."""
# The same for all the runs at one place in the volumes of a group.
_MOST_LINKED_FRAMES = 32
# Samples of more than 16 bits, and floats, pass through several arrays of int64.
_NARROW_GROUP_SAMPLES = 1 << 24
_WIDE_GROUP_SAMPLES = 1 << 21
_GROUPS_IN_MEMORY = 2
# Each picture has some tens of bytes of its own, so smaller frames are set one under another.
_SMALL_FRAME, _MERGED_FRAMES = 48 * 48, 128 * 128
_THIN, _FOLDED_WIDTH = 8, 512


class Cut(NamedTuple):
    blocks: Blocks
    frames_per_volume: int = 1
    """If above 1, a group holds several time points of so many frames each. A frame is often more
    like itself a moment ago than like the slice or the channel before it."""


def exact_cut(series: Series) -> Cut:
    blocks = _exact_blocks(series)
    leading = series.shape[: max(0, series.row_axis)]
    time = series.axes.find("T", 0, len(leading))
    if time < 0:
        time = next((axis for axis, length in enumerate(leading) if length > 1), 0)
    frames = math.prod(leading[time + 1 :])
    if frames > 1 and blocks[:3] == series.frame_shape:
        fitting = min(_group_samples(series.dtype) // blocks.size, MAX_GROUP_BLOCKS) // frames
        volumes = min(fitting, leading[time], RUN, _MOST_LINKED_FRAMES // min(frames, RUN))
        if volumes > 1:
            return Cut(blocks._replace(per_group=volumes * frames), frames)
    return Cut(blocks)


def _exact_blocks(series: Series) -> Blocks:
    """A block is a frame, unless frames are very small, very large or very thin."""
    height, width, channels = (max(1, side) for side in series.frame_shape)
    most = _group_samples(series.dtype)
    if width <= _THIN and height > _FOLDED_WIDTH**2 // 64 and series.mode is None:
        height, width, channels = 1, height, width * channels  # a table: its columns are unrelated
    if (height == 1 and width > 2 * _FOLDED_WIDTH) or width * channels > most:
        if channels * _FOLDED_WIDTH > most:
            channels = 1
        width = _FOLDED_WIDTH
        height = math.ceil(max(1, series.size) / (width * channels))
    if height * width < _SMALL_FRAME:
        height *= _MERGED_FRAMES // (height * width)
    strips = math.ceil(height / max(1, most // (width * channels)))
    return grouped(math.ceil(height / strips), width, channels, series.dtype)


def grouped(height: int, width: int, channels: int, dtype: np.dtype) -> Blocks:
    fitting = _group_samples(dtype) // (height * width * channels)
    return Blocks(height, width, channels, min(max(fitting, 1), RUN))


def groups_at_once(blocks: Blocks, dtype: np.dtype, threads: int) -> int:
    """More threads never take more memory than two of the largest groups do."""
    return min(threads, max(1, _GROUPS_IN_MEMORY * _group_samples(dtype) // blocks.group_size))


def _group_samples(dtype: np.dtype) -> int:
    """Within a lowered limit on pixels too, so that the file decodes under that limit."""
    narrow = dtype.kind != "f" and dtype.itemsize <= 2
    return min(_NARROW_GROUP_SAMPLES if narrow else _WIDE_GROUP_SAMPLES, limits.PIXELS.current())
