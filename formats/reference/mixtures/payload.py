"""Payload, and Preview."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .. import tiles
from ..container import MIXTURES, PREDICTIVE, File, Mode
from ..patches.colour import Transform, to_channels
from ..patches.payload import join_and_filter, read_transform
from ..patches.units import Plane
from ..tiles import read_varint, split_parts, tile_grid
from .mixing import Windows
from .model import Model
from .references import DecodePicture, Exemplars, References, read_exemplars
from .tile import Tile

LARGE_TILES, HAS_PREVIEW = 1, 2


class Header(NamedTuple):
    transform: Transform
    grid: list[tiles.Tile]
    preview: bytes | None
    rest: bytes


def decode(file: File, arrays: Mapping[str, np.ndarray], decode_exact: DecodePicture) -> np.ndarray:
    """The height × width × channels samples. `decode_exact` decodes payloads of other methods."""
    return decode_with(file, Model(arrays), read_exemplars(arrays), decode_exact)


def decode_preview(
    file: File, arrays: Mapping[str, np.ndarray], decode_exact: DecodePicture
) -> np.ndarray | None:
    preview = read_header(file).preview
    if preview is None:
        return None
    width, height = (file.width + 7) // 8, (file.height + 7) // 8
    small = File(file.mode, MIXTURES, width, height, b"", {}, preview)
    model = Model(arrays)
    try:
        return decode_with(small, model, Exemplars([]), decode_exact)
    except ValueError:
        return None


def decode_with(
    file: File, model: Model, exemplars: Exemplars, decode_exact: DecodePicture
) -> np.ndarray:
    def decode_nested(picture: File) -> np.ndarray:
        if picture.method == MIXTURES:
            return decode_with(picture, model, Exemplars([]), decode_exact)
        size = picture.width, picture.height
        return decode_once(decode_exact, picture.mode, picture.method, size, picture.payload)

    transform, grid, _, rest = read_header(file)
    exact_alpha = file.mode.alpha and not transform.lossy_alpha
    count, parts = file.mode.channels - exact_alpha, split_parts(rest, len(grid) + exact_alpha)
    opacity = []
    if exact_alpha:
        grey, size = Mode("", 1, file.mode.bits, False), (file.width, file.height)
        opacity = [decode_once(decode_exact, grey, PREDICTIVE, size, parts.pop())]
    references = References(file, transform, exemplars, decode_nested)

    def decode_tile(tile: tiles.Tile, part: bytes) -> list[Plane]:
        windows = Windows(references, tile.left, tile.top)
        return Tile(part, model, windows).decode(tile.width, tile.height, count)

    planes = join_and_filter(grid, parts, decode_tile, count, model)
    return np.dstack([*to_channels(planes, transform), *opacity]).astype(f"uint{file.mode.bits}")


@lru_cache(maxsize=64)
def decode_once(
    decode_exact: DecodePicture, mode: Mode, method: int, size: tuple[int, int], payload: bytes
) -> np.ndarray:
    """Many files share an exemplar, and the exact methods are slow."""
    return decode_exact(File(mode, method, *size, b"", {}, payload))


def read_header(file: File) -> Header:
    payload, (_, channels, bits, alpha) = file.payload, file.mode
    transform, offset = read_transform(payload, channels, bits, alpha, method_4=True)
    grid, extras, preview = tile_grid(file.width, file.height), 0, None
    if len(grid) > 1:
        extras, offset = read_varint(payload, offset)
    if extras > LARGE_TILES + HAS_PREVIEW:
        raise ValueError("The payload has an invalid flag.")
    if extras & LARGE_TILES:
        grid = tile_grid(file.width, file.height, 2048)
    if extras & HAS_PREVIEW:
        length, start = read_varint(payload, offset)
        preview, offset = payload[start : start + length], start + length
        if offset > len(payload):
            raise ValueError("The preview runs past the end of the payload.")
    return Header(transform, grid, preview, payload[offset:])
