"""The lossless method: pixels to a payload of independent tiles, and back (formats/lossless.md).

A tile's length tells its kind, so none needs a header. The bytes of one pixel make a flat tile,
those of all its pixels a stored one, and any length in between a modelled one.
"""

import numpy as np

from tcodec.errors import DamagedFileError
from tcodec.image.layout import Box, Layout
from tcodec.methods.tiles import all_tiles, join_parts, map_threads, split_parts
from tcodec.native import lossless as native


def encode(pixels: np.ndarray, layout: Layout, effort: int, threads: int) -> bytes:
    """The payload for height × width × channels `pixels`. High efforts try both coders."""
    parts = map_threads(
        lambda tile: _encode_tile(pixels[tile.slices], layout, effort), all_tiles(layout), threads
    )
    if len(parts[0]) == _pixel_bytes(layout) and len(set(parts)) == 1:
        return parts[0]
    return join_parts(parts)


def decode(payload: memoryview, layout: Layout, region: Box, threads: int) -> np.ndarray:
    """The pixels of `region`, decoding only the tiles that it touches."""
    pixels = np.empty((region.height, region.width, layout.channels), layout.dtype)
    if len(payload) == _pixel_bytes(layout):
        pixels[:] = _flat_row(payload, layout, region.width)
        return pixels

    def place(job: tuple[Box, memoryview]) -> None:
        tile, part = job
        wanted = tile.intersect(region)
        decoded = _decode_tile(part, layout, tile, rows=wanted.bottom - tile.top)
        pixels[wanted.within(region).slices] = decoded[wanted.within(tile).slices]

    tiles = all_tiles(layout)
    jobs = zip(tiles, split_parts(payload, len(tiles)), strict=True)
    map_threads(place, [job for job in jobs if job[0].overlaps(region)], threads)
    return pixels


def _encode_tile(pixels: np.ndarray, layout: Layout, effort: int) -> bytes:
    height, width, _ = pixels.shape
    stored = np.ascontiguousarray(pixels, _stored_dtype(layout)).tobytes()
    first = stored[: _pixel_bytes(layout)]
    if stored == first * (width * height):
        return first
    modelled = native.encode_tile(stored, width, height, layout.channels, layout.bits, effort)
    return min(stored, modelled.ljust(len(first) + 1, b"\0"), key=len)


def _decode_tile(part: memoryview, layout: Layout, tile: Box, rows: int) -> np.ndarray:
    """At least the first `rows` rows of the tile."""
    flat_size = _pixel_bytes(layout)
    stored_size = flat_size * tile.width * tile.height
    if len(part) == flat_size:
        row = _flat_row(part, layout, tile.width)
        return np.broadcast_to(row, (rows, *row.shape))
    samples: bytes | memoryview | None = None
    if len(part) == stored_size:
        samples = part
    elif flat_size < len(part) < stored_size:
        samples = native.decode_tile(
            bytes(part), tile.width, tile.height, layout.channels, layout.bits, rows
        )
    if samples is None:
        raise DamagedFileError(
            f"The lossless tile at ({tile.left}, {tile.top}) is damaged. "
            "Restore the file from a copy."
        )
    return np.frombuffer(samples, _stored_dtype(layout)).reshape(-1, tile.width, layout.channels)


def _flat_row(pixel: memoryview, layout: Layout, width: int) -> np.ndarray:
    # NumPy repeats a whole row many times faster than it repeats one pixel.
    return np.frombuffer(bytes(pixel) * width, _stored_dtype(layout)).reshape(width, -1)


def _pixel_bytes(layout: Layout) -> int:
    return layout.channels * layout.bits // 8


def _stored_dtype(layout: Layout) -> np.dtype:
    return layout.dtype.newbyteorder("<")
