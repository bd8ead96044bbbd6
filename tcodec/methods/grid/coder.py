"""The published pipeline as a codec: a sparse C ≥ 0 on a fixed grid, decoded as D * C.

formats/grid.md specifies the payload.
"""

import math
from dataclasses import replace

import numpy as np

from tcodec.container.varint import write_varint
from tcodec.dictionary import Dictionary
from tcodec.image.layout import Layout, LossySettings
from tcodec.methods.grid.atoms import atoms_of
from tcodec.methods.grid.levels import pack_levels
from tcodec.methods.grid.search import find_levels
from tcodec.methods.lossless import coder as lossless
from tcodec.methods.tiles import all_tiles, join_parts
from tcodec.tensor.patches import to_patches

# A step counts 256ths of a sample value, and sums are held with 24 bits after the point.
_STEP_UNIT = 256
_FRACTION_BITS = 24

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


def _scaled_atoms(atoms: np.ndarray, step: int) -> np.ndarray:
    """What a level of 1 adds to a patch: each atom at a norm of one step, in fixed point."""
    wide = atoms.astype(np.int64)
    norms = [math.isqrt(energy * _STEP_UNIT**2) for energy in (wide**2).sum((0, 2)).tolist()]
    gains = [(step << _FRACTION_BITS) // norm if norm else 0 for norm in norms]
    return wide * np.array(gains, np.int64)[:, None]
