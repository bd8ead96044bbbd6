"""An image that is open in the viewer: its frames along each axis, and those of its original."""

import io
import math
import threading
import weakref
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import lru_cache
from typing import IO, NamedTuple

from tcodec.container.file import MAGIC, read_header
from tcodec.dictionary import Dictionary
from tcodec.errors import OptionError, UnsupportedImageError
from tcodec.image.stack import Stack
from tcodec.pipeline import decoder
from tcodec.pipeline.comparison import as_coded
from tcodec.pipeline.conversion import as_stack, dictionary_id, open_tpd
from tcodec.pipeline.inputs import whole
from tcodec.pipeline.sources import read_source
from tcodec.pipeline.stacks.decoder import is_stack
from tcodec.viewer.frame import Frame, frame_of, separate_channels

FindDictionary = Callable[[bytes], Dictionary | None]

# tifffile's letters. An axis with any other is shown under its letter.
_AXIS_NAMES = {"T": "Time", "Z": "Depth", "C": "Channel", "S": "Channel", "I": "Page"}
_REDUCTIONS = (8, 4, 2)


class Axis(NamedTuple):
    label: str
    length: int


def is_tpd(file: str | bytes) -> bool:
    with _stream(file) as stream:
        return stream.read(len(MAGIC)) == MAGIC


def read_stack(
    file: str | bytes,
    find: FindDictionary | None = None,
    least_side: int | None = None,
    like: Stack | None = None,
) -> Stack:
    """From the path or the bytes of a file of any format, which stays open while it is in use.

    With `least_side`, a picture may come back smaller, down to that length of its longer side.
    An original is put on the scale of `like`, its decoded image.
    """
    with ExitStack() as closing:
        stream = closing.enter_context(_stream(file))
        if is_tpd(file):
            stack = _read_tpd(stream, find, least_side)
        else:
            content = read_source(stream).content
            stack = as_stack(as_coded(content, like.series[0].metadata) if like else content)
        if not stack.frame_count:
            raise UnsupportedImageError("The file holds an empty array, which has nothing to show.")
        weakref.finalize(stack, closing.pop_all().close)
    return stack


def _stream(file: str | bytes) -> IO[bytes]:
    return open(file, "rb") if isinstance(file, str) else io.BytesIO(file)


def _read_tpd(stream: IO[bytes], find: FindDictionary | None, least_side: int | None) -> Stack:
    id = dictionary_id(stream)
    dictionary = find(id) if find and id else None
    if least_side is None or is_stack(stream):
        return open_tpd(stream, dictionary)
    header = read_header(stream)
    longest = max(header.width, header.height)
    reduce = next((n for n in _REDUCTIONS if longest >= n * least_side), 1)
    return as_stack(decoder.decode_picture(whole(stream), None, dictionary, 1, reduce))


def axes_of(stack: Stack) -> list[Axis]:
    """The axes that pick a frame, and last the one that picks a channel; each may have length 1."""
    first = stack.series[0]
    leading = first.shape[: max(0, first.row_axis)]
    letters = (first.axes or "Q" * len(leading))[: len(leading)]
    if stack.durations or len(stack.series) > 1 or letters in ("", "Q"):
        axes = [Axis("Page" if len(stack.series) > 1 else "Frame", stack.frame_count)]
    else:
        axes = [
            Axis(f"Axis {axis}" if letter == "Q" else _AXIS_NAMES.get(letter, letter), length)
            for axis, (letter, length) in enumerate(zip(letters, leading, strict=True))
        ]
    return [*axes, Axis("Channel", max(map(separate_channels, stack.series)))]


class OpenedImage:
    """Threads may share it. The last frames are kept, so that zooming decodes nothing again."""

    def __init__(self, stack: Stack, read_original: Callable[[], Stack]) -> None:
        self.stack = stack
        self.axes = axes_of(stack)
        self._read_original = lru_cache(maxsize=1)(read_original)
        self._frame_of = lru_cache(maxsize=2)(frame_of)
        self._lock = threading.Lock()

    def decoded(self, position: Sequence[int]) -> Frame:
        """`position` has an index for each axis."""
        with self._lock:
            return self._frame_of(self.stack, *self._frame_and_channel(position))

    def original(self, position: Sequence[int]) -> Frame:
        """It has the shape and the sample type of the decoded frame."""
        decoded = self.decoded(position)
        with self._lock:
            stack = self._read_original()
            if stack.frame_count != self.stack.frame_count:
                raise _mismatch(f"{stack.frame_count:,} frames", f"{self.stack.frame_count:,}")
            frame = self._frame_of(stack, *self._frame_and_channel(position))
        if _described(frame) != _described(decoded):
            raise _mismatch(_described(frame), _described(decoded))
        return frame

    def _frame_and_channel(self, position: Sequence[int]) -> tuple[int, int]:
        lengths = [axis.length for axis in self.axes]
        if len(position) != len(lengths) or not all(
            0 <= index < length for index, length in zip(position, lengths, strict=True)
        ):
            raise OptionError(f"The position {position} is not within the axes {lengths}.")
        flat = sum(index * math.prod(lengths[axis + 1 :]) for axis, index in enumerate(position))
        return divmod(flat, lengths[-1])


def _described(frame: Frame) -> str:
    height, width, _ = frame.samples.shape
    return f"{width} × {height} pixels of {frame.channels} in {frame.samples.dtype}"


def _mismatch(original: str, decoded: str) -> UnsupportedImageError:
    return UnsupportedImageError(f"The original has {original}, and this file has {decoded}.")
