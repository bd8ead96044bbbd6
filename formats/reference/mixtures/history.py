"""History."""

from collections import defaultdict

from ..patches.context import centre_of
from ..patches.surroundings import Surroundings
from ..patches.units import Plane
from .recipe import Atom, Mixture, Recipe


class History:
    def __init__(self, references: list[int]) -> None:
        self.mixtures: list[Mixture] = [{}]
        self.recent = ([Atom(number) for number in references] + [Atom()] * 32)[:32]
        self.latest: dict[Plane, list[int]] = defaultdict(lambda: [0, 0])
        self.named: list[Atom] = []  # in this block
        self.last = 0

    def candidates(self, around: Surroundings) -> list[int]:
        """Their numbers, without the zeros that fill the list up."""
        plane, (_, x, y, _) = around.plane, around.square
        units = [guide.unit(*centre_of(around)) for guide in plane.guides]
        units += plane.unit(x - 1, y), plane.unit(x, y - 1)
        offers = [*(unit.mixture for unit in units), *self.latest[plane]]
        return list(dict.fromkeys(filter(None, offers)))[:4]

    def add(self, recipe: Recipe, candidates: list[int]) -> int:
        """The number of the recipe's mixture."""
        self.named += recipe.named
        if recipe.inherited is None:
            self.mixtures.append(recipe.mixture)
            self.last = len(self.mixtures) - 1
        else:
            self.last = candidates[recipe.inherited]
        return self.last

    def end_block(self, plane: Plane) -> None:
        for atom in self.named:
            del self.recent[place_for(atom, self.recent)]
            self.recent.insert(0, atom)
        if self.last not in (0, self.latest[plane][0]):
            self.latest[plane] = [self.last, self.latest[plane][0]]
        self.named, self.last = [], 0


def place_for(atom: Atom, recent: list[Atom]) -> int:
    """That of the first atom that is near it, or else the last."""
    for place, other in enumerate(recent):
        distance = max(abs(other.dx - atom.dx), abs(other.dy - atom.dy))
        if other.reference == atom.reference and distance <= 4:
            return place
    return len(recent) - 1
