"""Recipe: reading one, and the mixture that it stands for."""

from collections.abc import Callable
from typing import NamedTuple

from ..patches.entropy import Reader
from ..patches.notation import divide, rounded
from .references import THIS_TILE

OWN, RECENT, FAR, FIRST_CANDIDATE = range(4)
REFERENCE_WIDTHS = (0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6, 7, 8, 9, 11)
SHARES = (-40, -24, -15, -9, -5, 5, 8, 11, 15, 19, 24, 29, 35, 42, 52, 64)
FACTORS = (32, 40, 46, 52, 56, 59, 62, 64, 66, 69, 73, 78, 86, 96, 112, 128)


class Atom(NamedTuple):
    reference: int = THIS_TILE
    dx: int = 0
    dy: int = 0

    def moved(self, across: int, down: int) -> "Atom":
        dx, dy = ((shift + 2**15) % 2**16 - 2**15 for shift in (self.dx + across, self.dy + down))
        return Atom(self.reference, dx, dy)


Mixture = dict[Atom, int]  # weights, in the mixture's order


class Recipe(NamedTuple):
    inherited: int | None  # the candidate that it takes as it is
    mixture: Mixture
    named: list[Atom]


class RecipeReader(NamedTuple):
    reader: Reader
    choice: Callable[[str], int]  # reads a symbol with the head of that name
    candidates: list[Mixture]  # always four
    recent: list[Atom]
    most_atoms: int

    def read(self) -> Recipe | None:
        origin = self.choice("base")
        if origin == 0:
            return None
        candidate = origin - FIRST_CANDIDATE if origin >= FIRST_CANDIDATE else None
        named = [self.read_atom(origin, {})] if candidate is None else []
        base = {named[0]: 4096} if candidate is None else self.candidates[candidate]
        changes = self.choice("new_changes" if candidate is None else "changes")
        if changes == 0:
            return Recipe(candidate, base, named)
        terms = []
        for _ in range(changes - 1):
            origin = self.choice("origin")
            if origin >= FIRST_CANDIDATE:
                term = self.candidates[origin - FIRST_CANDIDATE]
            else:
                atom = self.read_atom(origin, base)
                term = {atom: sum(base.values())}
                named += [atom] * (origin != OWN)
            terms.append((term, SHARES[self.choice("weight")]))
        factor = FACTORS[self.choice("gain")]
        return Recipe(None, largest(weighted_sum(base, terms), self.most_atoms, factor), named)

    def read_atom(self, origin: int, base: Mixture) -> Atom:
        own = [*base, *[Atom()] * 16]
        if origin == FAR:
            reference = self.reader.number(REFERENCE_WIDTHS, self.choice("reference"))
            prefix = "copy_" if reference == THIS_TILE else ""
            start = Atom() if THIS_TILE in (reference, own[0].reference) else own[0]
            across, down = self.read_shift(prefix + "across"), self.read_shift(prefix + "down")
            return start._replace(reference=reference).moved(across, down)
        name, atoms = ("own", own) if origin == OWN else ("recent", self.recent)
        start = atoms[self.choice(name)]
        nudge = self.choice(name + "_nudge")
        return start.moved(nudge % 5 - 2, nudge // 5 - 2)

    def read_shift(self, head: str) -> int:
        token = self.choice(head)
        if token == 0:
            return 0
        count = (token - 1) // 2
        magnitude = 2**count + self.reader.bits(count)
        return magnitude if token % 2 else -magnitude


def weighted_sum(base: Mixture, terms: list[tuple[Mixture, int]]) -> Mixture:
    total: Mixture = {}
    for mixture, share in [(base, 64 - sum(share for _, share in terms)), *terms]:
        for atom, weight in mixture.items():
            total[atom] = total.get(atom, 0) + share * weight
    return total


def largest(total: Mixture, most_atoms: int, factor: int) -> Mixture:
    ordered = sorted(filter(total.get, total), key=lambda atom: -abs(total[atom]))
    kept, rest = ordered[:most_atoms], sum(total[atom] for atom in ordered[most_atoms:])
    weights = {atom: rounded((total[atom] + divide(rest, len(kept))) * factor, 12) for atom in kept}
    return {atom: max(-32767, min(weight, 32767)) for atom, weight in weights.items()}
