"""The pictures of a group: each is a payload of a coding method, or a copy of an earlier one."""

from collections.abc import Sequence

import numpy as np

from tcodec.container.fields import sized
from tcodec.container.file import Method
from tcodec.container.mode import Mode
from tcodec.container.varint import write_varint
from tcodec.image.layout import Layout
from tcodec.methods.flat import coder as flat
from tcodec.methods.table import exact_coder
from tcodec.methods.tiles import map_threads
from tcodec.pipeline.stacks.references import MOST_REFERENCES, choose_references

COPY = 7
"""Stands in the place of a method's code, and is none."""


def split_channels(block: np.ndarray, mode: Mode) -> list[np.ndarray]:
    """The pictures of a block of height × width × channels."""
    return [block[..., c : c + mode.channels] for c in range(0, block.shape[2], mode.channels)]


def record(
    method: int, distances: Sequence[int], payload: bytes | memoryview, dictionary: bool = False
) -> bytes:
    """`distances` say how many pictures back its references lie."""
    numbers = [4 * method + dictionary, len(distances), *distances]
    return b"".join([*map(write_varint, numbers), sized(payload)])


def exact_records(
    pictures: Sequence[np.ndarray], mode: Mode, period: int, effort: int, threads: int
) -> list[bytes]:
    """`period` is the number of pictures in a block."""
    references = choose_references(pictures, period, MOST_REFERENCES)
    inner_threads = max(1, threads // len(pictures))

    def encode(number: int) -> bytes:
        pixels = pictures[number]
        height, width, channels = pixels.shape
        layout = Layout(width, height, channels, mode.bits, mode.alpha)
        if flat.is_flat(pixels):
            return record(Method.FLAT, (), flat.encode(pixels, layout, effort, 1))
        for distance in dict.fromkeys([*references[number][:1], period]):
            if distance <= number and np.array_equal(pixels, pictures[number - distance]):
                return record(COPY, [distance], b"")
        payload = exact_coder(Method.LOSSLESS).encode(pixels, layout, effort, inner_threads)
        return record(Method.LOSSLESS, (), payload)

    return map_threads(encode, range(len(pictures)), threads)
