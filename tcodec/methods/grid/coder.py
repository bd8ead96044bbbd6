"""The published pipeline as a codec: a sparse C ≥ 0 on a fixed grid, decoded as D * C.

formats/grid.md specifies the payload.
"""

import math
from dataclasses import replace

import numpy as np

from tcodec.container.varint import read_varint, write_varint
from tcodec.dictionary import Dictionary
from tcodec.image.layout import Box, Layout, LossySettings
from tcodec.methods.grid.atoms import atoms_of
from tcodec.methods.grid.levels import damaged, pack_levels, unpack_levels
from tcodec.methods.grid.search import find_levels
from tcodec.methods.lossless import coder as lossless
from tcodec.methods.tiles import all_tiles, join_parts, map_threads, split_parts
from tcodec.tensor.patches import from_patches, to_patches

# A step counts 256ths of a sample value, and sums are held with 24 bits after the point.
_STEP_UNIT = 256
_FRACTION_BITS = 24
# A level times its step stays below this, which keeps every sum within 63 bits.
_PRODUCT_LIMIT = 1 << 31

_EXACT_ALPHA, _LOSSY_ALPHA = b"\0", b"\1"
_STEP_AT_100, _QUALITY_PER_HALVING = 2.0, 16


def encode(
    pixels: np.ndarray,
    layout: Layout,
    dictionary: Dictionary,
    settings: LossySettings,
    threads: int,
) -> bytes:
    atoms = atoms_of(dictionary)
    colours = pixels[..., : layout.channels - layout.alpha]
    colour_part = _encode_planes(colours, layout, atoms, settings, threads)
    if not layout.alpha:
        return colour_part
    alpha, alpha_layout = pixels[..., -1:], layout.one_channel
    kind, alpha_part = _EXACT_ALPHA, lossless.encode(alpha, alpha_layout, settings.effort, threads)
    if settings.alpha_quality is not None:
        settings = replace(settings, quality=settings.alpha_quality)
        lossy_part = _encode_planes(alpha, layout, atoms, settings, threads)
        if len(lossy_part) < len(alpha_part):
            kind, alpha_part = _LOSSY_ALPHA, lossy_part
    return kind + join_parts([colour_part, alpha_part])


def decode(
    payload: memoryview, layout: Layout, dictionary: Dictionary, region: Box, threads: int
) -> np.ndarray:
    atoms = atoms_of(dictionary)
    if not layout.alpha:
        return _decode_planes(payload, layout, atoms, region, threads)
    colour_part, alpha_part = split_parts(payload[1:], 2)
    alpha_layout = layout.one_channel
    if payload[:1] == _EXACT_ALPHA:
        alpha = lossless.decode(alpha_part, alpha_layout, region, threads)
    elif payload[:1] == _LOSSY_ALPHA:
        alpha = _decode_planes(alpha_part, alpha_layout, atoms, region, threads)
    else:
        raise damaged("its alpha is of no known kind")
    colour_layout = replace(layout, channels=layout.channels - 1, alpha=False)
    colours = _decode_planes(colour_part, colour_layout, atoms, region, threads)
    return np.concatenate([colours, alpha], axis=2)


def _encode_planes(
    planes: np.ndarray, layout: Layout, atoms: np.ndarray, settings: LossySettings, threads: int
) -> bytes:
    # Sixteen-bit images often use few of their bits, so their step follows the range in use.
    scale = 1.0 if layout.bits == 8 else max(1.0, (int(planes.max()) - int(planes.min())) / 255)
    size = scale * _STEP_AT_100 * 2 ** ((100 - settings.quality) / _QUALITY_PER_HALVING)
    step = round(size * _STEP_UNIT)
    unit_atoms = (_scaled_atoms(atoms, step) / (size * 2**_FRACTION_BITS)).astype(np.float32)
    parts = []
    for tile in all_tiles(layout):
        patches = to_patches(planes[tile.slices], *atoms.shape[::2]) / np.float32(size)
        positions, levels = find_levels(unit_atoms, patches, settings.effort, threads)
        parts.append(pack_levels(positions, levels))
    return write_varint(step) + join_parts(parts)


def _decode_planes(
    payload: memoryview, layout: Layout, atoms: np.ndarray, region: Box, threads: int
) -> np.ndarray:
    step, offset = read_varint(payload, 0)
    if not 0 < step < _PRODUCT_LIMIT:
        raise damaged("its step is out of range")
    scaled, tiles = _scaled_atoms(atoms, step), all_tiles(layout)
    planes = np.empty((region.height, region.width, layout.channels), layout.dtype)

    def fill(job: tuple[Box, memoryview]) -> None:
        tile, part = job
        if tile.overlaps(region):
            common = tile.intersect(region)
            samples = _decode_tile(
                part, replace(layout, width=tile.width, height=tile.height), scaled, step
            )
            planes[common.within(region).slices] = samples[common.within(tile).slices]

    parts = split_parts(payload[offset:], len(tiles))
    map_threads(fill, list(zip(tiles, parts, strict=True)), threads)
    return planes


def _decode_tile(part: memoryview, tile: Layout, scaled: np.ndarray, step: int) -> np.ndarray:
    """D * C by its definition, in integers: each level adds one atom, shifted along its tube."""
    rows, atom_count, columns = scaled.shape
    patch_count = -(-tile.height // rows) * -(-tile.width // columns) * tile.channels
    positions, levels = unpack_levels(part, atom_count * columns * patch_count)
    if int(levels.max(initial=0)) * step >= _PRODUCT_LIMIT:
        raise damaged("a level is out of range")
    sums = np.full((patch_count, rows, columns), 1 << _FRACTION_BITS - 1, np.int64)
    shifted_atoms, patches = np.divmod(positions, patch_count)
    used, starts, counts = np.unique(shifted_atoms, return_index=True, return_counts=True)
    for shifted_atom, start, count in zip(used.tolist(), starts, counts, strict=True):
        atom, shift = divmod(shifted_atom, columns)
        run = slice(start, start + count)
        sums[patches[run]] += levels[run, None, None] * np.roll(scaled[:, atom], shift, axis=1)
    samples = np.minimum(sums >> _FRACTION_BITS, 2**tile.bits - 1).astype(tile.dtype)
    return from_patches(samples.swapaxes(0, 1), (tile.height, tile.width, tile.channels))


def _scaled_atoms(atoms: np.ndarray, step: int) -> np.ndarray:
    """What a level of 1 adds to a patch: each atom at a norm of one step, in fixed point."""
    wide = atoms.astype(np.int64)
    norms = [math.isqrt(energy * _STEP_UNIT**2) for energy in (wide**2).sum((0, 2)).tolist()]
    gains = [(step << _FRACTION_BITS) // norm if norm else 0 for norm in norms]
    return wide * np.array(gains, np.int64)[:, None]
