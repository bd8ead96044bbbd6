"""Decoding the patch method's tiles, a strip at a time.

Tiles decode alone, but the restoration filter looks across their borders, so that no seam shows.
Two strips of planes are held: one is turned into pixels while the next decodes.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from tcodec.image.layout import Box
from tcodec.methods.patches.colour import Transform, decoding_rows
from tcodec.methods.patches.planes import UNIT, Planes
from tcodec.methods.tiles import TILE, run_all
from tcodec.native import patches

_MARGIN = 16  # the furthest that any filter may look
_TILES_PER_THREAD = 12  # in a strip, so that few threads idle at its end


def decode_tiles(
    model: patches.Model,
    transform: Transform,
    rows: list[list[Box]],
    parts: list[memoryview],
    region: Box,
    out: np.ndarray,
    threads: int,
) -> None:
    """Fill `out` with the pixels of `region`."""
    if len(parts) == 1:
        planes = Planes.empty(transform.planes, rows[0][0].right, rows[0][0].bottom)
        model.decode(parts[0], planes)
        colour = decoding_rows(transform)
        model.write(planes, colour, transform.lossy_alpha, region.left, region.top, out)
        return

    columns = _touched(region.left, region.right, len(rows[0]))
    needed = _touched(region.top, region.bottom, len(rows))
    per_strip = -(-_TILES_PER_THREAD * threads // len(columns)) if threads > 1 else 1
    strip, done = None, region.top
    writes: list[Callable[[], None]] = []
    for start in range(0, len(needed), per_strip):
        tiles = [
            (rows[y][x], parts[y * len(rows[0]) + x])
            for y in needed[start : start + per_strip]
            for x in columns
        ]
        strip = _Strip(model, transform, tiles[0][0], tiles[-1][0], strip)
        # The writes are short, so they fill the time in which a thread would wait for the others.
        run_all([*(partial(strip.decode, *tile) for tile in tiles), *writes], threads)
        ready = region.bottom if start + per_strip >= len(needed) else strip.box.bottom - _MARGIN
        ready = min(max(ready, done), region.bottom)
        wanted = Box(region.left, done, region.right, ready)
        boxes = [box._replace(top=box.top - _MARGIN) for box, _ in tiles[: len(columns)]]
        boxes += [box for box, _ in tiles[len(columns) :]]
        pieces = [box.intersect(wanted) for box in boxes if box.overlaps(wanted)]
        writes = [partial(strip.write, p, out[p.within(region).slices]) for p in pieces]
        done = ready
    run_all(writes, threads)


def _touched(start: int, stop: int, count: int) -> range:
    return range(max(0, (start - _MARGIN) // TILE), min(count, (stop + _MARGIN - 1) // TILE + 1))


class _Strip:
    def __init__(
        self,
        model: patches.Model,
        transform: Transform,
        first: Box,
        last: Box,
        above: "_Strip | None",
    ) -> None:
        kept = 2 * _MARGIN if above else 0
        self.model, self.transform = model, transform
        self.box = Box(first.left, first.top - kept, last.right, last.bottom)
        self.planes = Planes.empty(transform.planes, self.box.width, self.box.height)
        if above:
            self.planes.padded[:, :kept] = above.planes.padded[:, -kept:]
            self.planes.unit_info[:, : kept // UNIT] = above.planes.unit_info[:, -kept // UNIT :]

    def decode(self, tile: Box, payload: memoryview) -> None:
        self.model.decode(payload, self.planes.part(tile.within(self.box)))

    def write(self, piece: Box, out: np.ndarray) -> None:
        left, top, _, _ = piece.within(self.box)
        colour, premultiplied = decoding_rows(self.transform), self.transform.lossy_alpha
        self.model.write(self.planes, colour, premultiplied, left, top, out)
