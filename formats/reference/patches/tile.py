"""Tile."""

from .context import Context, features_of
from .entropy import Reader, Table
from .model import Model
from .notation import soft_log
from .patch import Patch, read_patch
from .rebuilding import rebuild
from .surroundings import Surroundings
from .units import Plane, Square, Unit

# By the number of planes: each one's role and guides.
PLANES: dict[int, list[tuple[int, list[int]]]] = {
    1: [(0, [])],
    2: [(4, []), (5, [0])],
    3: [(1, []), (2, [0]), (3, [0, 1])],
    4: [(4, []), (5, [0]), (2, [1, 0]), (3, [1, 2])],
}
CHANGES = (14000, 4600, 2100, 1000, 600, 400, 300, 300, 150, 300, 300, 400, 600, 1000, 2100, 4600)


class Tile:
    """What the planes of a tile share. Method 4 extends it."""

    def __init__(self, data: bytes, model: Model) -> None:
        self.reader, self.model = Reader(data), model
        self.changes = Table(CHANGES, 5)
        self.moves: dict[tuple[int, int], int] = {}
        self.planes: list[Plane] = []

    def decode(self, width: int, height: int, count: int) -> list[Plane]:
        planes = self.planes
        for role, guides in PLANES[count]:
            own_guides = [planes[index] for index in guides]
            planes.append(Plane(width, height, role, own_guides, self.model.levels))
        self.read_header()
        for y in range(0, height, 32):
            for plane in planes:
                for x in range(0, width, 32):
                    if plane is planes[0]:
                        self.moves[x, y] = self.read_move(x, y) if self.varied else 0
                    q = max(0, min(plane.base + 6 * self.moves[x, y], 383))
                    self.block(plane, Square(32, x, y, 0), q)
                plane.repeat_border(y)
        for plane in planes:
            plane.strength = self.reader.bits(3)
        return planes

    def read_header(self) -> None:
        for index, plane in enumerate(self.planes):
            same = index > 0 and self.reader.bits(1)
            plane.base = self.planes[index - 1].base if same else self.reader.bits(9)
        self.varied = self.reader.bits(1)

    def read_move(self, x: int, y: int) -> int:
        left = self.moves.get((x - 32, y), self.moves.get((x, y - 32), 0))
        above = self.moves.get((x, y - 32), left)
        return (((left + above + 1) >> 1) + self.changes.read(self.reader) + 8) % 16 - 8

    def block(self, plane: Plane, square: Square, q: int) -> None:
        self.node(plane, square, q)
        plane.usual += plane.mean_density(square) - (plane.usual >> 3)

    def node(self, plane: Plane, square: Square, q: int) -> None:
        side, x, y, _ = square
        around = Surroundings(plane, square)
        context = self.context_of(around, q)
        if side > 4 and context.choice(self.reader, self.model.sizes[side].split):
            half = side // 2
            corners = (x, y), (x + half, y), (x, y + half), (x + half, y + half)
            for position, (left, top) in enumerate(corners, 1):
                if left < plane.width and top < plane.height:
                    self.quarter(plane, Square(half, left, top, position), q)
        else:
            self.patch(around, context, q)

    def quarter(self, plane: Plane, square: Square, q: int) -> None:
        self.node(plane, square, q)

    def context_of(self, around: Surroundings, q: int) -> Context:
        return Context(self.model.sizes[around.square.side], around, features_of(around, q))

    def patch(self, around: Surroundings, context: Context, q: int) -> None:
        plane, square = around.plane, around.square
        size = self.model.sizes[square.side]
        patch = read_patch(self.reader, size, around, context)
        plane.samples[square.slices] = rebuild(size, around, patch, q)
        plane.record(square, unit_of(patch, square.side, q))


def unit_of(patch: Patch, side: int, q: int) -> Unit:
    mass = sum(min(abs(value), 63) for _, value in patch.coefficients)
    if patch.sparse:
        mass = 2 * mass + len(patch.coefficients)
    gains = (*patch.gains, 0, 0)[:2]
    density = soft_log(mass * (2048 // side**2))
    return Unit(side.bit_length() - 2, patch.predictor, patch.kind, gains, density, q)
