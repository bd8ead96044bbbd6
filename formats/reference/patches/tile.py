"""Tile."""

from .context import Context
from .entropy import Reader, Table
from .model import Model
from .notation import soft_log
from .patch import FIRST_BANK, Patch, read_patch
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


def decode_tile(data: bytes, width: int, height: int, count: int, model: Model) -> list[Plane]:
    tile = Tile(data, model)
    reader = tile.reader
    bases: list[int] = []
    for _ in range(count):
        bases.append(bases[-1] if bases and reader.bits(1) else reader.bits(9))
    varied = reader.bits(1)

    planes: list[Plane] = []
    for role, guides in PLANES[count]:
        planes.append(Plane(width, height, role, [planes[i] for i in guides], model.levels))
    for y in range(0, height, 32):
        for base, plane in zip(bases, planes, strict=True):
            for x in range(0, width, 32):
                if plane is planes[0]:
                    tile.moves[x, y] = tile.read_move(x, y) if varied else 0
                block = Square(32, x, y, 0)
                tile.node(plane, block, max(0, min(base + 6 * tile.moves[x, y], 383)))
                plane.usual += plane.mean_density(block) - (plane.usual >> 3)
            plane.repeat_border(y)
    for plane in planes:
        plane.strength = reader.bits(3)
    return planes


class Tile:
    """What the planes of a tile share."""

    def __init__(self, data: bytes, model: Model) -> None:
        self.reader, self.model = Reader(data), model
        self.changes = Table(CHANGES, 5)
        self.moves: dict[tuple[int, int], int] = {}

    def read_move(self, x: int, y: int) -> int:
        left = self.moves.get((x - 32, y), self.moves.get((x, y - 32), 0))
        above = self.moves.get((x, y - 32), left)
        return (((left + above + 1) >> 1) + self.changes.read(self.reader) + 8) % 16 - 8

    def node(self, plane: Plane, square: Square, q: int) -> None:
        side, x, y, _ = square
        if x >= plane.width or y >= plane.height:
            return
        size = self.model.sizes[side]
        around = Surroundings(plane, square)
        context = Context(size, around, q)
        if side > 4 and context.choice(self.reader, size.split):
            half = side // 2
            corners = (x, y), (x + half, y), (x, y + half), (x + half, y + half)
            for position, corner in enumerate(corners, 1):
                self.node(plane, Square(half, *corner, position), q)
        else:
            patch = read_patch(self.reader, size, around, context)
            plane.samples[square.slices] = rebuild(size, around, patch, q)
            plane.record(square, unit_of(patch, side, q))


def unit_of(patch: Patch, side: int, q: int) -> Unit:
    mass = sum(min(abs(value), 63) for _, value in patch.coefficients)
    if patch.kind >= FIRST_BANK:
        mass = 2 * mass + len(patch.coefficients)
    gains = (*patch.gains, 0, 0)[:2]
    density = soft_log(mass * (2048 // side**2))
    return Unit(side.bit_length() - 2, patch.predictor, patch.kind, gains, density, q)
