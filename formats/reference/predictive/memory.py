"""The sections Canvas, Memory and Memorising of formats/predictive-screen.md."""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from ..lossless import Cell, mix

IN_SHEET = 2**31
FACTORS = [0x2545F491, 0x5851F42D, 0x14057B7F, 0x6C078965]
FACTORS += [0x41C64E6D, 0x7FEB352D, 0x2C1B3C6D, 0x297A2D39]
TABLE_SIZES = {
    **{"span length": 52, "span pointer": 32, "span history": 64, "break length": 338},
    **{"break bits": 26, "settled length": 72, "settled pixel": 64},
    **{f"votes {order}": 1352 for order in range(4)},
    **{"best pointer": 1344, "all pointers": 864, "equalities": 512, "misses": 768, "bend": 162},
    **{"expected source": 312, "expected doubt": 252, "expected history": 192},
    **{"lead in doubts": 230, "lead": 304, "second lead": 304, "sides": 324, "clues": 432},
    **{"ends": 64, "history 0": 256, "history 1": 256, "history 2": 256},
}
TABLE_STARTS = dict(zip(TABLE_SIZES, accumulate(TABLE_SIZES.values(), initial=0), strict=False))


def weights_at(contexts: dict[str, int]) -> list[int]:
    return [TABLE_STARTS[table] + context for table, context in contexts.items()]


def vote(in_favour: int, against: int, known: int) -> int:
    def size(count: int) -> int:
        return sum(count >= least for least in (1, 2, 4, 12))

    return (known > 0) + 5 * size(in_favour) + size(against)


class Format:
    """The parts of a pixel that are coded."""

    def __init__(self, channels: int, bits: int) -> None:
        self.bits, self.top = bits, 2**bits - 1
        self.shifts = ([0, 16] if bits == 16 else [8, 24] if channels <= 2 else [8, 0, 16, 24])[
            :channels
        ]
        self.channel_shifts = sorted(self.shifts)

    def part(self, pixel: int, index: int) -> int:
        return pixel >> self.shifts[index] & self.top

    def completed(self, parts: int) -> int:
        if self.bits == 8 and len(self.shifts) <= 2:
            parts |= (parts >> 8 & 255) * 0x10001
        return parts | 0xFF000000 * (self.bits == 8 and len(self.shifts) % 2)

    def pixels(self, row: np.ndarray) -> list[int]:
        return [
            self.completed(int(parts))
            for parts in (row.astype(np.int64) << self.channel_shifts).sum(1)
        ]

    def samples(self, pixels: list[int]) -> np.ndarray:
        grey_from_blue = [
            16 if shift == 8 and len(self.shifts) <= 2 else shift for shift in self.channel_shifts
        ]
        return np.array(pixels)[:, None] >> grey_from_blue & self.top

    def sample_key(self, index: int, known: int, context: int = 0, neighbour: int = 0) -> int:
        return mix(3 + context + 4 * self.shifts[index], neighbour, known)


class Canvas:
    def __init__(self, width: int, rows: int, background: int) -> None:
        self.width, self.rows, self.stride = width, rows, width + 8
        self.pixels = [background] * ((rows + 6) * self.stride + 2056)

    def position(self, y: int) -> int:
        return (y + 6) * self.stride

    def row(self, y: int) -> slice:
        return slice(self.position(y), self.position(y) + self.width)

    def near(self, at: int, right: int, up: int) -> int:
        return self.pixels[at + right - up * self.stride]

    def flat_span(self, at: int, rest: int) -> int:
        colour, flat = self.near(at, -1, 0), 0
        if self.near(at, -2, 0) != colour:
            return 0
        while flat < rest + 2 and all(self.near(at, flat - 2, up) == colour for up in (1, 2, 3)):
            flat += 1
        return rest if flat == rest + 2 else max(flat - 4, 0)

    def count_equal(self, at: int, colour: int, limit: int) -> int:
        return next((i for i in range(limit) if self.pixels[at + i] != colour), limit)

    def window(self, at: int) -> list[list[int]]:
        starts = [at - 8, *(at - up * self.stride - 4 for up in range(1, 6))]
        return [self.pixels[start : start + 8] for start in starts]

    def keys(self, at: int, trail: int) -> list[int]:
        def two(*taps: tuple[int, int]) -> int:
            return self.near(at, *taps[0]) + (self.near(at, *taps[1]) << 32)

        hashed, window = 0, self.window(at)
        for lane, factor in enumerate(FACTORS):
            sums = [0, 0]
            for up, row in enumerate(window):
                value = (sums[up % 2] + row[lane]) * factor % 2**32
                sums[up % 2] = value ^ value >> 15
            hashed += (3 * sums[0] + sums[1]) * factor
        line = mix(1, two((-2, 0), (-1, 0)), self.near(at, -3, 0))
        four = mix(2, two((-1, 1), (0, 1)), two((-1, 0), (1, 1)))
        twelve = mix(
            four,
            two((-3, 0), (-2, 0)),
            two((-1, 2), (0, 2)),
            two((-2, 1), (2, 1)),
            two((1, 2), (0, 3)),
        )
        wide = mix(four, hashed % 2**32)
        return [line, four, twelve, wide, mix(wide, trail)]


def longer_trail(trail: int, pixel: int) -> int:
    return (2 * trail + (mix(0, pixel) >> 32)) % 2**32


@dataclass
class Follower:
    check: int = 0
    pixel: int = 0
    rival: int = 0
    position: int = 0
    count: int = 0
    rival_count: int = 0

    def record(self, seen: int, where: int) -> None:
        if self.count == 0 or seen == self.pixel:
            self.pixel, self.position, self.count = seen, where, min(self.count + 1, 31)
            self.rival_count -= self.rival_count > 1 and self.count % 4 == 3
            return
        self.rival_count = self.rival_count + 1 if seen == self.rival else 1
        self.rival = seen
        self.count -= self.count // 4
        if self.rival_count >= self.count:
            self.pixel, self.rival, self.position = self.rival, self.pixel, where
            self.count, self.rival_count = self.rival_count, self.count


class Memory:
    def __init__(self, bits: int, cell_bits: int, base: "Memory | None" = None) -> None:
        self.bits, self.cell_bits, self.base = bits, cell_bits, base
        self.buckets: dict[int, list[Follower]] = defaultdict(
            lambda: [Follower() for _ in range(4)]
        )
        self.cells: dict[int, Cell] = {}
        if base:
            self.cells = {index: replace(cell) for index, cell in base.cells.items()}

    def bucket(self, key: int) -> list[Follower]:
        return self.buckets[key >> (66 - self.bits)]

    def follower(self, key: int) -> Follower:
        check, bucket = (key >> 24) % 65536 | 1, self.bucket(key)
        for entry in bucket:
            if entry.check == check:
                return entry
        weakest = min(bucket, key=lambda entry: entry.check and (entry.count or 255))
        inherited = (
            [entry for entry in self.base.bucket(key) if entry.check == check] if self.base else []
        )
        vars(weakest).update(vars(inherited[0] if inherited else Follower(check)))
        return weakest

    def cell(self, key: int, node: int) -> Cell:
        index, check = (
            ((key >> (64 - self.cell_bits)) + node) % 2**self.cell_bits,
            (key >> 32) % 512,
        )
        cell = self.cells.setdefault(index, Cell(check, 1))
        if cell.check != check:
            cell.check, cell.history = check, 1
        return cell

    def memorise(self, canvas: Canvas, height: int, origin: int, form: Format) -> None:
        for y in range(height):
            at, end, trail = canvas.position(y), canvas.position(y) + canvas.width, 0
            while at < end:
                at += canvas.count_equal(at, canvas.pixels[at - 1], canvas.flat_span(at, end - at))
                if at == end:
                    break
                pixel, found = canvas.pixels[at], False
                for key in canvas.keys(at, trail):
                    follower = self.follower(key)
                    found |= follower.count > 0 and follower.pixel == pixel
                    follower.record(pixel, origin + at)
                if not found:
                    self.memorise_samples(
                        pixel, canvas.near(at, -1, 0), canvas.near(at, 0, 1), form
                    )
                at, trail = at + 1, longer_trail(trail, pixel)

    def memorise_samples(self, pixel: int, west: int, north: int, form: Format) -> None:
        first, known = form.part(pixel, 0), 0
        for context, neighbour in enumerate((0, west, north), 1):
            key = form.sample_key(0, 0, context, neighbour)
            for place in reversed(range(form.bits)):
                self.cell(key, (first + 2**form.bits) >> (place + 1)).record(first >> place & 1)
        for index in range(1, len(form.shifts)):
            known |= form.part(pixel, index - 1) << form.shifts[index - 1]
            self.follower(form.sample_key(index, known)).record(form.part(pixel, index), 0)
