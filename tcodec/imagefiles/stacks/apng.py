"""Drawing the frames of an APNG that has transparency.

Pillow lays a translucent frame over the one before with the wrong alpha, and cannot clear a canvas
whose mode has no alpha. So it is given each frame as one that replaces its box, and stays there.
"""

import struct
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from tcodec.image.layout import Box
from tcodec.image.picture import Picture, strips

KEEP, CLEAR, RESTORE = range(3)


class Control(NamedTuple):
    """What the chunk fcTL says of a frame. `disposal` is what becomes of its box afterwards."""

    box: Box
    disposal: int
    over: bool

    @classmethod
    def of(cls, contents: bytes) -> Self:
        width, height, left, top, disposal, blend = struct.unpack_from(">4x4I4xBB", contents)
        return cls(Box(left, top, left + width, top + height), disposal, bool(blend))


def replacing(contents: bytes) -> bytes:
    """The contents of a chunk fcTL, with neither disposal nor blending."""
    return contents[:24] + bytes(2)


class Drawn(Sequence[Picture]):
    """The frames as they are shown, from `parts` that hold each frame's own samples in its box."""

    def __init__(self, parts: Sequence[Picture], controls: Sequence[Control]) -> None:
        self._parts, self._controls = parts, controls
        self._canvas: np.ndarray | None = None
        self._drawn = 0

    def __len__(self) -> int:
        return len(self._parts)

    def __getitem__(self, number: Any) -> Any:
        if number < self._drawn:
            self._canvas, self._drawn = None, 0
        while self._drawn < number:
            self._next()
        return self._next()

    def _next(self) -> Picture:
        part, control = self._parts[self._drawn].continuous(), self._controls[self._drawn]
        if self._canvas is None:
            self._canvas = np.zeros_like(part.pixels)
        box, shown = control.box.slices, self._canvas.copy()
        if control.over and part.mode.alpha and self._drawn:
            _lay_over(shown[box], part.pixels[box])
        else:
            shown[box] = part.pixels[box]
        if control.disposal != RESTORE:
            self._canvas[box] = 0 if control.disposal == CLEAR else shown[box]
        self._drawn += 1
        return replace(part, pixels=shown)


def _lay_over(ground: np.ndarray, layer: np.ndarray) -> None:
    peak = np.iinfo(ground.dtype).max
    for rows in strips(ground.shape[1], ground.shape[0]):
        under, over = ground[rows], layer[rows]
        front = over[..., -1:] / peak
        back = under[..., -1:] / peak * (1 - front)
        share = np.divide(front, front + back, out=np.zeros_like(front), where=front > 0)
        under[..., :-1] = np.rint(share * over[..., :-1] + (1 - share) * under[..., :-1])
        under[..., -1:] = np.rint((front + back) * peak)
