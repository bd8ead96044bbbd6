"""The sections Payload, Tiles and Arrays of formats/predictive.md."""

import json
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

import numpy as np

from ..tiles import Tile, read_varint, split_parts
from . import photo, screen

Arrays = Mapping[str, np.ndarray]
PHOTO, SPLIT, INSETS = 128, 132, 135


@cache
def constants() -> Arrays:
    listed = json.loads(Path(__file__).with_name("constants.json").read_text())
    return {name: np.reshape(array["values"], array["shape"]) for name, array in listed.items()}


def decode(
    payload: bytes,
    width: int,
    height: int,
    channels: int,
    bits: int,
    references: Sequence[np.ndarray] = (),
    dictionary: Arrays | None = None,
) -> np.ndarray:
    """The height × width × channels samples, as uint8 or uint16."""
    own = {
        name: array for name, array in (dictionary or {}).items() if name.startswith("lossless/")
    }
    if dictionary is not None and not own:
        raise ValueError("The dictionary has no arrays for the method.")
    arrays = {**constants(), **{name.removeprefix("lossless/"): own[name] for name in own}}
    pixels = np.empty((height, width, channels), f"uint{bits}")
    references = [np.reshape(reference, pixels.shape) for reference in references]
    side = 1024
    if len(payload) == pixels[0, 0].nbytes:
        side = max(width, height)
    elif max(width, height) > side:
        if not payload or not 8 <= payload[0] <= 11:
            raise ValueError("The tiles have no valid size.")
        side, payload = 1 << payload[0], payload[1:]
    tiles = [
        Tile(left, top, side, side).slices
        for top in range(0, height, side)
        for left in range(0, width, side)
    ]
    for tile, part in zip(tiles, split_parts(payload, len(tiles)), strict=True):
        decode_tile(part, pixels[tile], [each[tile] for each in references], arrays, True)
    return pixels


def decode_tile(
    data: bytes, area: np.ndarray, references: list[np.ndarray], arrays: Arrays, outermost: bool
) -> str:
    """Fills `area`, and returns the tile's kind."""

    def decode_part(part: bytes, *where: slice) -> None:
        decode_tile(part, area[where], [each[where] for each in references], arrays, False)

    stored, everything = f"<u{area.itemsize}", slice(None)
    if len(data) == area[0, 0].nbytes:
        area[:] = np.frombuffer(data, stored)
        return "flat"
    if len(data) == area.nbytes:
        area[:] = np.frombuffer(data, stored).reshape(area.shape)
        return "stored"
    if not area[0, 0].nbytes < len(data) < area.nbytes:
        raise ValueError("No kind of tile has this length.")
    if data[0] < PHOTO:
        screen.decode(data, area, references, arrays)
        return "screen"
    first, rest = take_part(data[1:])
    if data[0] < SPLIT:
        photo.decode(first, *take_part(rest), data[0] - PHOTO, area, references, arrays)
        return f"photo {data[0] - PHOTO}"
    if (channels := data[0] - SPLIT + 1) < area.shape[2]:
        decode_part(first, everything, everything, slice(channels))
        decode_part(rest, everything, everything, slice(channels, None))
        return "split"
    if data[0] != INSETS or not outermost:
        raise ValueError("The tile is of no known kind.")
    decode_part(first, everything)
    height, width, _ = area.shape
    area_left = width * height
    while rest:
        edges, offset = [], 0
        for _ in range(4):
            edge, offset = read_varint(rest, offset)
            edges.append(edge)
        left, top, right, bottom = edges
        area_left -= (right - left) * (bottom - top)
        if not (left < right <= width and top < bottom <= height and area_left >= 0):
            raise ValueError("An inset does not fit its tile.")
        inset, rest = take_part(rest[offset:])
        decode_part(inset, slice(top, bottom), slice(left, right))
    return "insets"


def take_part(data: bytes) -> tuple[bytes, bytes]:
    """A part that follows its length, and the rest."""
    first, rest = split_parts(data, 2)
    return first, rest
