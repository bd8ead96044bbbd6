"""A slow, plain decoder for formats/grid.md. Damaged input raises ValueError."""

import math

import numpy as np
import zstandard

from . import lossless
from .tiles import read_varint, split_parts, tile_grid

# Dictionary


def check_atoms(atoms: np.ndarray) -> None:
    if atoms.dtype != np.uint8 or atoms.ndim != 3 or not atoms.any():
        raise ValueError("The atoms are not a 3-D array of uint8 with a value above zero.")
    p, s, n = atoms.shape
    if p > 64 or n > 64 or s > 8 * p:
        raise ValueError("The dictionary is too large.")


# Payload


def decode(
    payload: bytes,
    width: int,
    height: int,
    channels: int,
    bits: int,
    alpha: bool,
    atoms: np.ndarray,
) -> np.ndarray:
    """The height × width × channels samples. `atoms` is the dictionary's array of that name."""
    check_atoms(atoms)
    if not alpha:
        return decode_planes(payload, width, height, channels, bits, atoms)
    colour_part, alpha_part = split_parts(payload[1:], 2)
    if payload[0] == 0:
        opacity = lossless.decode(alpha_part, width, height, 1, bits)
    elif payload[0] == 1:
        opacity = decode_planes(alpha_part, width, height, 1, bits, atoms)
    else:
        raise ValueError("The kind of alpha is unknown.")
    return np.dstack(
        [decode_planes(colour_part, width, height, channels - 1, bits, atoms), opacity]
    )


# Planes


def decode_planes(
    data: bytes, width: int, height: int, planes: int, bits: int, atoms: np.ndarray
) -> np.ndarray:
    step, offset = read_varint(data, 0)
    if not 0 < step < 2**31:
        raise ValueError("The step is out of range.")
    p, s, n = atoms.shape
    pixels = np.empty((height, width, planes), f"uint{bits}")
    tiles = tile_grid(width, height)
    for tile, part in zip(tiles, split_parts(data[offset:], len(tiles)), strict=True):
        down, across = math.ceil(tile.height / p), math.ceil(tile.width / n)
        shape = s, n, planes, across, down
        levels = read_levels(part, math.prod(shape), step)
        sums = add_atoms(levels, shape, step, atoms)[: tile.height, : tile.width]
        pixels[tile.slices] = np.minimum((sums + 2**23) >> 24, 2**bits - 1)
    return pixels


# Levels


def read_levels(part: bytes, places: int, step: int) -> dict[int, int]:
    """The non-zero levels, by position."""
    if not part:
        return {}
    count, offset = read_varint(part, 0)
    if not 0 < count <= places:
        raise ValueError("The number of levels is out of range.")
    content = unpack(part[offset:], 10 * count)
    numbers = list(content[: 2 * count])
    if len(content) != 2 * count + 4 * numbers.count(255):
        raise ValueError("The content has the wrong length.")
    offset = 2 * count
    for index, byte in enumerate(content[: 2 * count]):
        if byte == 255:
            numbers[index] += int.from_bytes(content[offset : offset + 4], "little")
            offset += 4
    levels, position = {}, -1
    for gap, size in zip(numbers[:count], numbers[count:], strict=True):
        position += gap + 1
        if position >= places or (size + 1) * step >= 2**31:
            raise ValueError("A position or a level is out of range.")
        levels[position] = size + 1
    return levels


def unpack(frame: bytes, most: int) -> bytes:
    try:
        header = zstandard.get_frame_parameters(frame)
        if header.content_size != zstandard.CONTENTSIZE_UNKNOWN or header.window_size > 2**17:
            raise ValueError("The frame states a size, or has too large a window.")
        stream = zstandard.ZstdDecompressor().decompressobj()
        content = stream.decompress(frame)
    except zstandard.ZstdError as error:
        raise ValueError("The frame is damaged.") from error
    if not stream.eof or len(content) > most:
        raise ValueError("The frame is cut short, or holds too much.")
    return content


# Samples


def add_atoms(
    levels: dict[int, int], shape: tuple[int, int, int, int, int], step: int, atoms: np.ndarray
) -> np.ndarray:
    p, s, n = atoms.shape
    _, _, planes, across, down = shape
    wide = atoms.astype(np.int64)
    norms = [math.isqrt(2**16 * int((wide[:, atom] ** 2).sum())) for atom in range(s)]
    gains = [2**24 * step // norm if norm else 0 for norm in norms]
    sums = np.zeros((down * p, across * n, planes), np.int64)
    for position, level in levels.items():
        atom, shift, plane, column, row = np.unravel_index(position, shape)
        shifted = wide[:, atom, (np.arange(n) - shift) % n]
        sums[row * p : (row + 1) * p, column * n : (column + 1) * n, plane] += (
            level * gains[atom] * shifted
        )
    return sums
