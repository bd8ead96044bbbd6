"""The pictures of a group: each is a payload of a coding method, or a copy of an earlier one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tcodec.container.fields import sized
from tcodec.container.file import Method
from tcodec.container.mode import Mode
from tcodec.container.varint import write_varint
from tcodec.dictionary import Dictionary
from tcodec.image.layout import Layout
from tcodec.methods.flat import coder as flat
from tcodec.methods.predictive import coder as predictive
from tcodec.methods.table import exact_coder
from tcodec.methods.tiles import map_threads
from tcodec.pipeline.stacks.references import choose_references

COPY = 7
"""Stands in the place of a method's code, and is none."""
_HAS_MAX_ERROR, _HAS_REPEATS = 2, 4
# A picture counts as enlarged if at most this share of its rows, and of its columns, is new.
_MOST_NEW_LINES = 0.7
# From this effort on the first lossless method is tried too. It wins on some scans, and decodes
# several times more slowly.
_BOTH_METHODS_EFFORT, _FIRST_METHOD_EFFORT = 8, 5
# It sends no weights, and so may save 1% of a plane this small. It is tried on those sooner.
_SMALL_SAMPLES = 128 * 128


def split_channels(block: np.ndarray, mode: Mode) -> list[np.ndarray]:
    """The pictures of a block of height × width × channels."""
    return [block[..., c : c + mode.channels] for c in range(0, block.shape[2], mode.channels)]


def record(
    method: int,
    distances: Sequence[int],
    payload: bytes | memoryview,
    dictionary: bool = False,
    repeats: bytes = b"",
    max_error: int = 0,
) -> bytes:
    """`distances` say how many pictures back its references lie."""
    code = 4 * method + dictionary
    numbers = [code + _HAS_MAX_ERROR, max_error] if max_error else [code]
    numbers += [len(distances) + _HAS_REPEATS * bool(repeats), *distances]
    return b"".join([*map(write_varint, numbers), repeats, sized(payload)])


@dataclass(frozen=True)
class PictureCoder:
    """Codes pictures without loss. `frames_per_volume` is that of `cutting.Cut`."""

    effort: int
    threads: int
    frames_per_volume: int = 1
    dictionary: Dictionary | None = None

    def records(self, pictures: Sequence[np.ndarray], mode: Mode, period: int) -> list[bytes]:
        """`period` is the number of pictures in a block."""
        references = choose_references(pictures, period, self.frames_per_volume)
        threads = max(1, self.threads // len(pictures))

        def encode(number: int) -> bytes:
            pixels, distances = pictures[number], references[number]
            if flat.is_flat(pixels):
                return record(Method.FLAT, (), flat.encode(pixels, _layout(pixels, mode), 1, 1))
            earlier = [pictures[number - distance] for distance in distances]
            if earlier and np.array_equal(pixels, earlier[0]):
                return record(COPY, distances[:1], b"")
            trials = []
            if lines := _new_lines(pixels):
                kept = np.ix_(*lines)
                repeats = np.packbits(~np.concatenate(lines), bitorder="little").tobytes()
                small = [picture[kept] for picture in (pixels, *earlier)]
                trials.append(self._record(small, distances, mode, threads, repeats))
                if len(trials[0]) > 4 * len(repeats):
                    return trials[0]
            trials.append(self._record([pixels, *earlier], distances, mode, threads))
            return min(trials, key=len)

        return map_threads(encode, range(len(pictures)), self.threads)

    def _record(
        self,
        pictures: Sequence[np.ndarray],
        distances: Sequence[int],
        mode: Mode,
        threads: int,
        repeats: bytes = b"",
    ) -> bytes:
        """Of the first of `pictures`; the others are its references."""
        pixels, *earlier = pictures
        layout, dictionary = _layout(pixels, mode), self.dictionary
        payload = predictive.encode(
            pixels, layout, self.effort, threads, references=earlier, dictionary=dictionary
        )
        best = record(Method.PREDICTIVE, distances, payload, dictionary is not None, repeats)
        small = pixels.size <= _SMALL_SAMPLES and not earlier
        if self.effort >= (_FIRST_METHOD_EFFORT if small else _BOTH_METHODS_EFFORT):
            payload = exact_coder(Method.LOSSLESS).encode(
                pixels, layout, _FIRST_METHOD_EFFORT, threads
            )
            best = min(best, record(Method.LOSSLESS, (), payload, False, repeats), key=len)
        return best


def _layout(pixels: np.ndarray, mode: Mode) -> Layout:
    height, width, channels = pixels.shape
    return Layout(width, height, channels, mode.bits, mode.alpha)


def _new_lines(pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Which rows and which columns differ from the one before; None unless few do.

    Few do in a band that was enlarged to the resolution of the others, as satellites' often are.
    """
    lines = []
    for view in pixels, pixels.swapaxes(0, 1):
        step = 1 + view.shape[1] // 16
        for part in view[:, step // 2 :: step], view:  # a few samples settle it for most pictures
            new = np.concatenate([[True], (part[1:] != part[:-1]).any(axis=(1, 2))])
            if new.mean() > _MOST_NEW_LINES:
                return None
        lines.append(new)
    return lines[0], lines[1]
