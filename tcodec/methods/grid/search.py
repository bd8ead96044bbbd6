"""Whole-numbered C ≥ 0 with B ≈ D * C and few non-zeros, for atoms of norm 1.

MRNSD with a penalty finds a sparse real C. That is rounded, and then single levels are changed
while the squared error plus the price of the non-zeros falls.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tcodec.methods.tiles import map_threads
from tcodec.tensor.algebra import t_product, t_transpose
from tcodec.tensor.mrnsd import mrnsd

# Patches are solved in batches of about this many coefficients, which stay in the cache.
_BATCH = 1 << 17
# Two rounds for each unit of effort make the paper's 200 steps at the default.
_STEPS_PER_ROUND = 20
# The slope of 0.4·log(1 + level), which is close to a level's cost in bits.
_PENALTY = 0.4
# What a non-zero costs, in squared steps. These two trade size for error at a given step.
_PRICE = 0.3


def find_levels(
    atoms: np.ndarray, patches: np.ndarray, effort: int, threads: int
) -> tuple[np.ndarray, np.ndarray]:
    """The places and the sizes of C's non-zeros, counted by atom, then shift, then patch."""
    transposed = t_transpose(atoms)
    gram = t_product(transposed, atoms)
    patch_count = patches.shape[1]
    batch = max(1, _BATCH // gram[0].size)

    def solve(first: int) -> tuple[np.ndarray, np.ndarray]:
        target = t_product(transposed, patches[:, first : first + batch])
        levels = _refine(gram, target, np.rint(_sparse_solution(gram, target, 2 * effort)))
        patch, shifted_atom = np.nonzero(levels)
        return shifted_atom * patch_count + first + patch, levels[patch, shifted_atom]

    found = map_threads(solve, range(0, patch_count, batch), threads)
    positions, levels = (np.concatenate(parts) for parts in zip(*found, strict=True))
    order = np.argsort(positions)
    return positions[order], levels[order].astype(np.int64)


def _sparse_solution(gram: np.ndarray, target: np.ndarray, rounds: int) -> np.ndarray:
    """Each round weighs the penalty anew, so that it spares what has grown large."""
    overlap = np.maximum(gram.sum((1, 2), keepdims=True), 1)
    coefficients = np.maximum(target, 0) / overlap
    for _ in range(rounds):
        coefficients = mrnsd(
            lambda c: t_product(gram, c),
            target,
            coefficients,
            _STEPS_PER_ROUND,
            penalty=_PENALTY / (coefficients + 1),
            axes=(0, 2),
        )
    return coefficients


def _refine(gram: np.ndarray, target: np.ndarray, start: np.ndarray) -> np.ndarray:
    """The levels as patch × (atom, shift), once no change to a single one pays."""
    atom_count, patch_count, tube = start.shape
    levels = start.swapaxes(0, 1).reshape(patch_count, -1)
    pull = (target - t_product(gram, start)).swapaxes(0, 1).reshape(patch_count, -1)
    # overlaps[atom, :, tube − shift] is that shifted atom's column of the Gram matrix.
    overlaps = sliding_window_view(np.tile(gram.swapaxes(0, 1), 2), tube, axis=2)
    energy = np.maximum(np.diagonal(gram[:, :, 0]), 1e-6).repeat(tube)
    active = np.arange(patch_count)
    for _ in range(atom_count * tube):
        old = levels[active]
        best = old + pull / energy
        new = np.maximum(np.rint(best), 1)
        # Costs relative to a level of zero.
        cost = energy * new * (new - 2 * best) + _PRICE
        gain = (
            energy * old * (old - 2 * best) + np.float32(_PRICE) * (old > 0) - np.minimum(cost, 0)
        )
        at = np.arange(len(active)), gain.argmax(1)
        chosen = np.where(cost[at] < 0, new[at], 0)
        pays = (gain[at] > 0.01) & (chosen != old[at])
        if not pays.any():
            break
        active, places, change = active[pays], at[1][pays], (chosen - old[at])[pays]
        levels[active, places] += change
        column = overlaps[places // tube, :, tube - places % tube].reshape(len(active), -1)
        pull = pull[pays] - change[:, None] * column
    return levels
