"""Making the frames of a stack smaller. libtpd does the same for a single picture."""

from dataclasses import replace

import numpy as np

from tcodec.container.metadata import Metadata
from tcodec.container.mode import Mode
from tcodec.errors import OptionError
from tcodec.image.stack import Series, Stack, read_in_units


def reduced_metadata(metadata: Metadata, factor: int) -> Metadata:
    """With the resolution at which the smaller picture prints at the same size."""
    if metadata.dpi is None:
        return metadata
    return replace(metadata, dpi=(metadata.dpi[0] / factor, metadata.dpi[1] / factor))


def reduced_stack(stack: Stack, factor: int) -> Stack:
    """Each frame `factor` times smaller, with its sides rounded up."""
    if factor == 1:
        return stack
    return replace(stack, series=tuple(_reduced_series(each, factor) for each in stack.series))


def _reduced_series(series: Series, factor: int) -> Series:
    if len(series.shape) < 2:
        raise OptionError(f"An array of shape {series.shape} has no frames. Leave reduce out.")
    height, width, channels = series.frame_shape
    height, width, axis = -(-height // factor), -(-width // factor), series.row_axis
    # Indices cannot be averaged, and booleans would lose thin lines.
    looked_up = series.mode in (Mode.BILEVEL, Mode.PALETTE) and series.size > 0
    small = series.resized(height, width)
    if looked_up:
        mode = series.picture(0).continuous().mode
        small = replace(small, dtype=np.dtype("u1"), mode=mode, palette=None, min_is_white=False)
        small = replace(small, tiff_pages=b"")
        if (channels := mode.channels) > 1:
            axes = small.axes and small.axes[: axis + 2] + "S"
            shape = (*small.shape[: axis + 2], channels)
            small = replace(small, shape=shape, axes=axes, frame_rank=3)
    weighted = small.mode is not None and small.mode.alpha and not series.metadata.premultiplied

    def frame(number: int) -> np.ndarray:
        full = series.picture(number).continuous().pixels if looked_up else series.frame(number)
        return _box_means(full, factor, weighted)

    read = read_in_units(frame, height * width * channels, small.native_dtype)
    return replace(small, read=read, metadata=reduced_metadata(series.metadata, factor))


def _box_means(frame: np.ndarray, factor: int, weighted: bool) -> np.ndarray:
    """If `weighted`, the last channel is alpha, by which the others are weighted."""

    def sums(values: np.ndarray) -> np.ndarray:
        for axis in 0, 1:
            starts = np.arange(0, values.shape[axis], factor)
            values = np.add.reduceat(values, starts, axis, np.float64)
        return values

    with np.errstate(invalid="ignore", over="ignore"):
        means = sums(frame) / sums(np.broadcast_to(True, (*frame.shape[:2], 1)))
    if weighted:
        alpha = frame[..., -1:].astype(np.float64)
        opacity = sums(alpha)
        np.divide(sums(frame[..., :-1] * alpha), opacity, means[..., :-1], where=opacity > 0)
    if frame.dtype.kind in "iu":  # a double may round a 64-bit integer up, out of its type
        return np.minimum(means // 1 + (means % 1 >= 0.5), _largest_double(frame.dtype)).astype(
            frame.dtype
        )
    return means >= 0.5 if frame.dtype.kind == "b" else means.astype(frame.dtype)


def _largest_double(dtype: np.dtype) -> float:
    return float(np.floor(np.nextafter(float(np.iinfo(dtype).max + 1), 0)))
