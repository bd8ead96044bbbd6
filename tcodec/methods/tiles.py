"""The grid of independent tiles, the table of their lengths, and work on them in threads."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from tcodec.container.varint import write_varint
from tcodec.image.layout import Box, Layout

TILE = 512
# Tiles cost bytes, since each starts its statistics afresh, so small images stay whole.
WHOLE_UP_TO = 1024

Item = TypeVar("Item")
Result = TypeVar("Result")


def tile_rows(layout: Layout, side: int = TILE) -> list[list[Box]]:
    """The tiles, row by row."""
    width, height = layout.width, layout.height
    if max(width, height) <= WHOLE_UP_TO:
        side = WHOLE_UP_TO
    return [
        [Box(x, y, min(x + side, width), min(y + side, height)) for x in range(0, width, side)]
        for y in range(0, height, side)
    ]


def all_tiles(layout: Layout, side: int = TILE) -> list[Box]:
    return [tile for row in tile_rows(layout, side) for tile in row]


def join_parts(parts: Sequence[bytes]) -> bytes:
    """The lengths of all parts but the last, then the parts."""
    return b"".join([*(write_varint(len(part)) for part in parts[:-1]), *parts])


def map_threads(
    work: Callable[[Item], Result], items: Sequence[Item], threads: int
) -> list[Result]:
    """`work` on each item, in order. No pool outlives the call, so a fork inherits none."""
    if threads == 1 or len(items) < 2:
        return [work(item) for item in items]
    from concurrent.futures import ThreadPoolExecutor

    pool = ThreadPoolExecutor(min(threads, len(items)))
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)


def run_all(jobs: Sequence[Callable[[], None]], threads: int) -> None:
    map_threads(lambda job: job(), jobs, threads)
