"""Fitting one bank of tensor atoms to the patches that chose it.

    minimise ‖R − D * C‖² + ρ‖D − D₀‖²   over D of p × s × n

R holds the residuals as lateral slices, C the coefficients that the encoder found, and D₀ the
present atoms. The solution is one small system for each frequency along the tubes.
"""

import numpy as np

from tcodec.tensor.algebra import t_product, t_solve, t_transpose
from tcodec.training.format import (
    ATOM_ONE,
    HORIZONTAL,
    LOGIT_ONE,
    ROTATED,
    SEPARABLE,
    VERTICAL,
    Arrays,
    from_fixed,
    to_fixed,
)
from tcodec.training.trace import Records

_RIDGE = 300.0  # in squared steps: about thirty uses of an atom
_MOST_PATCHES = 6000
_RARE = 0.12  # an atom used less than this share of the mean starts again
_PRIOR_USES = 8.0  # for each entry, of the present odds of the shifts


class Bank:
    def __init__(self, arrays: Arrays, kind: int) -> None:
        self.kind = kind
        self.atoms = from_fixed(arrays["atoms"], ATOM_ONE)
        self.tube, self.scale, offset, self.anchored = map(int, arrays["form"])
        self.lift = offset / 16
        odds = np.exp2(from_fixed(arrays["shifts"], LOGIT_ONE))
        self.shift_uses = odds / odds.mean(1, keepdims=True) * _PRIOR_USES

    def arrays(self) -> Arrays:
        logits = np.log2(self.shift_uses + 1)
        return {
            "atoms": to_fixed(self.atoms, ATOM_ONE),
            "form": np.array(
                [self.tube, self.scale, round(self.lift * 16), self.anchored], np.int16
            ),
            "shifts": to_fixed(logits - logits.max(1, keepdims=True), LOGIT_ONE),
        }

    def misfit(
        self, records: Records, residuals: np.ndarray, rows: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """C, and R − D * C, for some of this bank's patches."""
        patch, entries, levels = records.sparse_code(rows)
        atoms = self._to_tensor(self.atoms)
        _, count, tube_length = atoms.shape
        shifts = (entries // count + records.anchors[rows][patch]) % tube_length
        coefficients = np.zeros((count, len(rows), tube_length), np.float32)
        values = (levels + np.sign(levels) * self.lift) * self.scale / 64
        coefficients[entries % count, patch, shifts] = values
        return coefficients, self._to_tensor(residuals[rows]) - t_product(atoms, coefficients)

    def update(self, records: Records, residuals: np.ndarray, pace: float, memory: float) -> None:
        rows = np.flatnonzero(records.kinds == self.kind)[:_MOST_PATCHES]
        if len(rows) == 0:
            return
        atoms, entries = self._to_tensor(self.atoms), records.sparse_code(rows)[1]
        coefficients, error = self.misfit(records, residuals, rows)

        shortfall = t_product(t_transpose(atoms), error) * np.sign(coefficients)
        lift = self.lift + shortfall.sum() / (len(entries) + 50) * 64 / self.scale
        self.lift = float(np.clip(lift, -0.4, 0.9))

        gram = t_product(coefficients, t_transpose(coefficients))
        step = t_solve(gram, t_product(coefficients, t_transpose(error)), _RIDGE)
        self.atoms = _normalised(self._from_tensor(atoms + pace * t_transpose(step)))

        radix = len(self.shift_uses)
        self.shift_uses *= memory
        np.add.at(self.shift_uses, (entries % radix, entries // radix), 1)

    def replace_rare_atoms(
        self, records: Records, residuals: np.ndarray, random: np.random.Generator
    ) -> None:
        """Start them again from residuals that the orthogonal bases needed several atoms for."""
        _, entries, _ = records.sparse_code(np.flatnonzero(records.kinds == self.kind))
        uses = np.bincount(entries % len(self.atoms), minlength=len(self.atoms))
        rare = np.flatnonzero(uses < _RARE * uses.mean())
        busy = np.count_nonzero(records.values, axis=1)
        fit = np.isin(records.kinds, (SEPARABLE, ROTATED)) & (busy >= 4) & (busy <= 12)
        if fit.sum() > len(rare):
            chosen = random.choice(np.flatnonzero(fit), len(rare), replace=False)
            self.atoms[rare] = _normalised(residuals[chosen].reshape(-1, *self.atoms.shape[1:]))

    def _to_tensor(self, patches: np.ndarray) -> np.ndarray:
        """Patches as the lateral slices of a tensor whose tubes run along this bank's."""
        patches = patches.reshape(-1, *self.atoms.shape[1:])
        if self.tube == HORIZONTAL:
            return patches.transpose(1, 0, 2)
        if self.tube == VERTICAL:
            return patches.transpose(2, 0, 1)
        return patches.reshape(len(patches), -1).T[:, :, None]

    def _from_tensor(self, tensor: np.ndarray) -> np.ndarray:
        order = (1, 2, 0) if self.tube == VERTICAL else (1, 0, 2)
        return tensor.transpose(order).reshape(self.atoms.shape).astype(np.float32)


def _normalised(atoms: np.ndarray) -> np.ndarray:
    return atoms / (np.linalg.norm(atoms, axis=(1, 2), keepdims=True) + 1e-9)
