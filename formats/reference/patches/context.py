"""Context network."""

import numpy as np

from .entropy import Reader, factor_of, frequencies_of
from .model import Head, Size
from .notation import INVERSES, saturate, soft_log, wrap16, wrap32
from .surroundings import Surroundings
from .units import Unit


class Context:
    def __init__(self, size: Size, around: Surroundings, features: list[int]) -> None:
        self.offsets = around.plane.offsets
        products = saturate(wrap32(size.input @ features) >> 6)
        self.hidden = wrap16(products + size.embeddings[rows_of(around)].sum(0))

    def logits(self, head: Head) -> np.ndarray:
        sums = head.rows[:, :-1] @ np.maximum(self.hidden, 0) + 256 * head.rows[:, -1]
        return wrap32(sums + self.offsets.get(head.name, 0)) >> 8

    def choice(self, reader: Reader, head: Head) -> int:
        frequencies = frequencies_of(self.logits(head))
        symbol = reader.symbol(frequencies)
        change = -((np.array(frequencies) * factor_of(frequencies)) >> 20)
        change[symbol] += 2048
        self.offsets[head.name] = self.offsets.get(head.name, 0) + change
        return symbol


def activity(amount: int, q: int) -> int:
    return soft_log((amount * int(INVERSES[q])) >> 10) - 32


def features_of(around: Surroundings, q: int) -> list[int]:
    plane, (side, x, y, _) = around.plane, around.square
    features = [
        activity(total // (side // 4), q)
        for far, near in around.edge.reshape(2, 2, -1).tolist()
        for total in line_sums(far, near, side, around.reach)
    ]
    along = range(0, side, 4)
    top = [plane.unit(x + i, y - 1).density for i in along]
    left = [plane.unit(x - 1, y + i).density for i in along]
    for densities in top, left:
        features += sum(densities) // (side // 2), max(densities) // 2
    features += plane.unit(x + side, y - 1).density // 2, plane.usual >> 4
    for index, guide in enumerate(plane.guides):
        features += [
            guide.mean_density(around.square) >> 1,
            activity(int(abs(around.guide_patches[index]).sum()) // (side**2 // 4), q),
            soft_log(8 * abs(around.fit(index, around.edge))) >> 1,
        ]
    features += [0, 0, 0] * (2 - len(plane.guides))
    centre_x, centre_y = centre_of(around)
    return [
        *features,
        (q - 224) >> 1,
        around.mean >> 6,
        ((centre_x * (2**20 // plane.width)) >> 14) - 32,
        ((centre_y * (2**20 // plane.height)) >> 14) - 32,
    ]


def line_sums(far: list[int], near: list[int], side: int, reach: int) -> list[int]:
    """The lines start at −2, so their sample i is item i + 2."""
    inside, beyond = range(2, 2 + side), range(2 + side, 2 + side + reach)
    return [
        *(sum(abs(near[i] - far[i + slant]) for i in inside) for slant in range(-2, 3)),
        sum(abs(near[i] - near[i - 1]) for i in inside),
        sum(abs(near[i]) for i in inside),
        side // reach * sum(abs(near[i] - near[i - 1]) for i in beyond),
    ]


def rows_of(around: Surroundings) -> list[int]:
    rows = [around.plane.role, 6 + around.square.position]
    for first, unit in zip((11, 55, 99), three_units(around), strict=True):
        rows += first + unit.size, first + 5 + unit.predictor, first + 37 + unit.kind
    return rows


def three_units(around: Surroundings) -> tuple[Unit, Unit, Unit]:
    plane, (_, x, y, _) = around.plane, around.square
    guide = plane.guides[0].unit(*centre_of(around)) if plane.guides else Unit()
    return plane.unit(x, y - 1), plane.unit(x - 1, y), guide


def centre_of(around: Surroundings) -> tuple[int, int]:
    plane, (side, x, y, _) = around.plane, around.square
    return min(x + side // 2, plane.width - 1), min(y + side // 2, plane.height - 1)
