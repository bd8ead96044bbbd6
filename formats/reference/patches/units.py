"""Units: one plane of a tile, and its records."""

from typing import NamedTuple

import numpy as np

from .entropy import Table

# What the filter needs to know about each sample's unit and plane.
FILTER_FIELDS = np.dtype(
    [(name, np.int64) for name in ("left_edge", "top_edge", "density", "q", "strength")]
)


class Unit(NamedTuple):
    size: int = 0
    predictor: int = 0
    kind: int = 0
    gains: tuple[int, ...] = (0, 0)
    density: int = 0
    q: int = 0
    left_edge: bool = False
    top_edge: bool = False
    # Method 4 alone has these two.
    mixing: int = 0
    mixture: int = 0


class Square(NamedTuple):
    side: int
    x: int
    y: int
    position: int

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.y, self.y + self.side), slice(self.x, self.x + self.side)

    def unit_corners(self) -> list[tuple[int, int]]:
        steps = range(0, self.side, 4)
        return [(self.x + across, self.y + down) for down in steps for across in steps]


class Plane:
    def __init__(
        self, width: int, height: int, role: int, guides: list["Plane"], levels: np.ndarray
    ) -> None:
        self.width, self.height, self.role, self.guides = width, height, role, guides
        self.tables = [[Table(row, 8) for row in group] for group in levels.tolist()]
        self.samples = np.zeros((height + -height % 32, width + -width % 32), np.int64)
        self.units: dict[tuple[int, int], Unit] = {}
        self.offsets: dict[str, np.ndarray] = {}  # by head; absent while they are 0
        self.base = self.usual = self.strength = 0

    def unit(self, x: int, y: int) -> Unit:
        return self.units.get((x // 4, y // 4)) or Unit()

    def record(self, square: Square, unit: Unit) -> None:
        for x, y in square.unit_corners():
            if x < self.width and y < self.height:
                edged = unit._replace(left_edge=x == square.x, top_edge=y == square.y)
                self.units[x // 4, y // 4] = edged

    def mean_density(self, square: Square) -> int:
        corners = square.unit_corners()
        return sum(self.unit(x, y).density for x, y in corners) // len(corners)

    def repeat_border(self, top: int) -> None:
        """In the row of blocks at `top`."""
        rows = self.samples[top : top + 32]
        rows[:, self.width :] = rows[:, self.width - 1, None]
        rows[self.height - top :] = self.samples[self.height - 1]

    def facts(self) -> np.ndarray:
        """FILTER_FIELDS for each sample inside the tile."""
        facts = np.empty((self.height, self.width), FILTER_FIELDS)
        for (column, row), unit in self.units.items():
            fields = unit.left_edge, unit.top_edge, unit.density, unit.q, self.strength
            facts[Square(4, 4 * column, 4 * row, 0).slices] = fields
        return facts
