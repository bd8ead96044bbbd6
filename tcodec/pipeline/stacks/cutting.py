"""How an array is cut into blocks and groups, and how many groups are in memory at once."""

import math

import numpy as np

from tcodec.container.stack_file import Blocks
from tcodec.image.stack import Series

# To reach a frame, a decoder may need those before it in its group.
_GROUP_BLOCKS = 8
# Samples of more than 16 bits, and floats, pass through several arrays of int64.
_NARROW_GROUP_SAMPLES = 1 << 24
_WIDE_GROUP_SAMPLES = 1 << 21
_GROUPS_IN_MEMORY = 2
# Each picture has some tens of bytes of its own, so smaller frames are set one under another.
_SMALL_FRAME, _MERGED_FRAMES = 48 * 48, 128 * 128
_THIN, _FOLDED_WIDTH = 8, 512


def exact_blocks(series: Series) -> Blocks:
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
    return Blocks(height, width, channels, min(max(fitting, 1), _GROUP_BLOCKS))


def groups_at_once(blocks: Blocks, dtype: np.dtype, threads: int) -> int:
    """More threads never take more memory than two of the largest groups do."""
    return min(threads, max(1, _GROUPS_IN_MEMORY * _group_samples(dtype) // blocks.group_size))


def _group_samples(dtype: np.dtype) -> int:
    narrow = dtype.kind != "f" and dtype.itemsize <= 2
    return _NARROW_GROUP_SAMPLES if narrow else _WIDE_GROUP_SAMPLES
