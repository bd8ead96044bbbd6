"""Decoding the patch method's tiles, a strip at a time.

Tiles decode alone, but the restoration filter looks across their borders, so that no seam shows.
Only one strip of planes is held, and the last rows of the one before.
"""

import numpy as np

from tcodec.codec.canvas import UNIT, Canvas
from tcodec.codec.colour import Transform, decoding_rows
from tcodec.codec.layout import Box
from tcodec.codec.tiles import TILE, map_threads
from tcodec.native import patches

_MARGIN = 16  # the furthest that any filter may look
_TILES_PER_THREAD = 12  # in a strip, so that few threads idle at its end


def decode_tiles(
    machine: patches.Machine,
    transform: Transform,
    rows: list[list[Box]],
    parts: list[memoryview],
    region: Box,
    out: np.ndarray,
    threads: int,
) -> None:
    """Fill `out` with the pixels of `region`."""
    if len(parts) == 1:
        canvas = Canvas.empty(transform.planes, rows[0][0].right, rows[0][0].bottom)
        machine.decode(parts[0], canvas)
        colour = decoding_rows(transform)
        machine.write(canvas, colour, transform.lossy_alpha, region.left, region.top, out)
        return

    columns = _touched(region.left, region.right, len(rows[0]))
    needed = _touched(region.top, region.bottom, len(rows))
    per_strip = -(-_TILES_PER_THREAD * (threads - 1) // len(columns)) or 1
    strip, done = None, region.top
    for start in range(0, len(needed), per_strip):
        tiles = [
            (rows[y][x], parts[y * len(rows[0]) + x])
            for y in needed[start : start + per_strip]
            for x in columns
        ]
        strip = _Strip(machine, transform, tiles[0][0], tiles[-1][0], strip)
        map_threads(strip.decode, tiles, threads)
        ready = region.bottom if start + per_strip >= len(needed) else strip.box.bottom - _MARGIN
        ready = min(max(ready, done), region.bottom)
        wanted = Box(region.left, done, region.right, ready)
        boxes = [box._replace(top=box.top - _MARGIN) for box, _ in tiles[: len(columns)]]
        boxes += [box for box, _ in tiles[len(columns) :]]
        pieces = [box.intersect(wanted) for box in boxes if box.overlaps(wanted)]
        work = [(p, out[p.within(region).slices]) for p in pieces]
        map_threads(strip.write, work, threads)
        done = ready


def _touched(start: int, stop: int, count: int) -> range:
    return range(max(0, (start - _MARGIN) // TILE), min(count, (stop + _MARGIN - 1) // TILE + 1))


class _Strip:
    def __init__(
        self,
        machine: patches.Machine,
        transform: Transform,
        first: Box,
        last: Box,
        above: "_Strip | None",
    ) -> None:
        kept = 2 * _MARGIN if above else 0
        self.machine, self.transform = machine, transform
        self.box = Box(first.left, first.top - kept, last.right, last.bottom)
        self.canvas = Canvas.empty(transform.planes, self.box.width, self.box.height)
        if above:
            self.canvas.planes[:, :kept] = above.canvas.planes[:, -kept:]
            self.canvas.sides[:, : kept // UNIT] = above.canvas.sides[:, -kept // UNIT :]

    def decode(self, tile: tuple[Box, memoryview]) -> None:
        self.machine.decode(tile[1], self.canvas.part(tile[0].within(self.box)))

    def write(self, piece: tuple[Box, np.ndarray]) -> None:
        left, top, _, _ = piece[0].within(self.box)
        colour, premultiplied = decoding_rows(self.transform), self.transform.lossy_alpha
        self.machine.write(self.canvas, colour, premultiplied, left, top, piece[1])
