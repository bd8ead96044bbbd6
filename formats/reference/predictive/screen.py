"""The sections Header to A guessed pixel of formats/predictive-screen.md."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..lossless import Model, Reader, binary, clamp
from .memory import IN_SHEET, Canvas, Follower, Format, Memory, longer_trail, vote, weights_at
from .new_pixel import AROUND, NewPixels

UNGUIDED, CONFIRMED, CUT_SHORT, COPIED = range(4)
NEAREST = {(0, 6), (0, 7), (1, 2), (1, 3), (1, 4), (1, 5), (1, 6), (2, 3), (2, 4), (2, 5)}


class Pointer(NamedTuple):
    position: int = 0
    length: int = 0

    @property
    def length_class(self) -> int:
        return min((self.length + 1).bit_length() * 3 // 4, 7)


class Candidate(NamedTuple):
    pointer: Pointer
    pixel: int
    distance: int

    @property
    def cost(self) -> int:
        return self.distance - self.pointer.length.bit_length()


def decode(
    data: bytes,
    area: np.ndarray,
    references: Sequence[np.ndarray],
    arrays: Mapping[str, np.ndarray],
) -> None:
    if area[0, 0].nbytes > 4:
        raise ValueError("A screen tile has pixels of over 32 bits.")
    coder = ScreenCoder(Reader(data), area, references, arrays)
    for y in range(len(area)):
        area[y] = coder.form.samples(coder.read_row(y))


def read_sheet(arrays: Mapping[str, np.ndarray], bits: int) -> tuple[Canvas | None, Memory | None]:
    sheet = arrays.get("exemplars/sheet8", arrays.get("exemplars/sheet16"))
    if sheet is None or 8 * sheet.itemsize != bits:
        return None, None
    form, memory = Format(32 // bits, bits), Memory(int(arrays["table_bits"][0]), 18)
    canvas = Canvas(sheet.shape[1], len(sheet), form.pixels(sheet[0])[0])
    for y, row in enumerate(sheet):
        canvas.pixels[canvas.row(y)] = form.pixels(row)
    memory.memorise(canvas, len(sheet), IN_SHEET, form)
    return canvas, memory


class ScreenCoder:
    def __init__(
        self,
        reader: Reader,
        area: np.ndarray,
        references: Sequence[np.ndarray],
        arrays: Mapping[str, np.ndarray],
    ) -> None:
        height, self.width, channels = area.shape
        self.form = form = Format(channels, 8 * area.itemsize)
        reader.plain(1)
        table_bits = 8 + 2 * reader.plain(3)
        if table_bits > clamp((height * self.width).bit_length() + 4, 8, 22):
            raise ValueError("The table is too large for the tile.")
        uses_reference = bool(references) and reader.plain(1)
        parts, part = 0, form.top
        for shift in form.shifts:
            if not reader.plain(1):
                part = 0 if reader.plain(1) else reader.plain(form.bits)
            parts |= part << shift

        self.model = Model(reader, np.clip(arrays["screen"][0], -256, 256).tolist(), 0)
        self.model.evidence = [65536 * clamp(int(trust), 1, 1023) for trust in arrays["screen"][1]]
        self.sheet, base = read_sheet(arrays, form.bits)
        self.memory = Memory(table_bits, 18 if base else min(table_bits + 2, 20), base)
        self.first_row = height + 6 if uses_reference else 0
        self.canvas = Canvas(self.width, self.first_row + height, form.completed(parts))
        self.new_pixels = NewPixels(self.model, self.memory, self.canvas, form)
        self.links: dict[int, Pointer] = {}  # by position
        self.missed: set[int] = set()
        self.wrong: list[int] = []
        self.carried, self.hits, self.trail, self.span_outcomes = Pointer(), 0, 0, 0
        if uses_reference:
            for y, row in enumerate(references[0]):
                self.canvas.pixels[self.canvas.row(y)] = form.pixels(row)
            self.memory.memorise(self.canvas, height, 0, form)
            self.carried, self.hits = Pointer(self.canvas.position(0), 1023), 256

    def decide(self, contexts: dict[str, int]) -> int:
        return self.model.decide(weights_at(contexts))

    def source(self, position: int) -> tuple[Canvas, int]:
        if self.sheet and position >= IN_SHEET:
            return self.sheet, position - IN_SHEET
        return self.canvas, position

    def moved(self, pointer: Pointer, right: int, down: int) -> Pointer:
        canvas, at = self.source(pointer.position)
        change = right + down * canvas.stride
        inside = canvas.position(0) <= at + change < canvas.position(canvas.rows)
        if pointer.position and (inside or canvas is self.canvas):
            return Pointer(pointer.position + change, pointer.length)
        return Pointer()

    def read_row(self, y: int) -> list[int]:
        start, x, self.trail = self.canvas.position(self.first_row + y), 0, 0
        while x < self.width:
            self.wrong = []
            if flat := self.canvas.flat_span(start + x, self.width - x):
                x += self.read_flat_span(start + x, x, flat)
            elif self.hits >= 256 and self.carried.position:
                x += self.read_copied_span(start + x, x, min(self.width - x, 64))
                if not self.wrong:
                    continue
            if x < self.width and not self.read_settled_pixel(start + x):
                self.read_pixel(start + x)
            x += 1
        self.carried = self.moved(self.carried, -self.width, 1)
        return self.canvas.pixels[start : start + self.width]

    def read_span(self, kind: int, x: int, length: int) -> int:
        size, ends = length.bit_length(), binary(x == 0, x + length == self.width)
        broken = self.decide(
            {
                "span length": kind * 13 + size,
                "span pointer": kind * 8 + self.carried.length_class,
                "span history": self.span_outcomes * 4 + ends,
            }
        )
        self.span_outcomes = (2 * self.span_outcomes + broken) % 16
        if not broken:
            return length
        extra, place = 0, 1
        while extra + 1 < size and self.decide(
            {"break length": ((kind == COPIED) * 13 + size) * 13 + extra}
        ):
            extra += 1
        for bit in reversed(range(extra)):
            possible = (2 * place + 1) << bit <= length
            place = 2 * place + (possible and self.decide({"break bits": 2 * bit + (place == 1)}))
        return place - 1

    def read_flat_span(self, at: int, x: int, length: int) -> int:
        colour, kind = self.canvas.pixels[at - 1], UNGUIDED
        if self.carried.length >= 8:
            canvas, source = self.source(self.carried.position)
            visible = min(length, at - source) if canvas is self.canvas else length
            flat = canvas.count_equal(source, colour, visible)
            kind, length = (CUT_SHORT, flat) if flat < visible else (CONFIRMED, length)
            if length == 0:
                return 0
        equal = self.read_span(kind, x, length)
        self.canvas.pixels[at : at + equal] = [colour] * equal
        self.carried = self.moved(self.carried, equal, 0)
        self.wrong += [colour] * (equal < length)
        return equal

    def read_copied_span(self, at: int, x: int, length: int) -> int:
        canvas, source = self.source(self.carried.position)
        equal = self.read_span(COPIED, x, length)
        for i in range(equal):
            self.canvas.pixels[at + i] = canvas.pixels[source + i]
        self.wrong += [canvas.pixels[source + equal]] * (equal < length)
        self.carried = self.moved(self.carried, equal, 0)
        return equal

    def link_above(self, at: int) -> Pointer:
        return self.links.get(at - self.canvas.stride, Pointer())

    def candidate(self, pointer: Pointer, at: int) -> Candidate:
        canvas, source = self.source(pointer.position)
        here, there = self.canvas.window(at), canvas.window(source)
        places = ((up, i) for up in range(6) for i in range(8) if here[up][i] != there[up][i])
        return Candidate(
            pointer, canvas.pixels[source], sum(4 if place in NEAREST else 1 for place in places)
        )

    def keep(self, at: int, pixel: int, link: Pointer) -> None:
        self.canvas.pixels[at], self.links[at] = pixel, link
        self.trail, self.carried = longer_trail(self.trail, pixel), self.moved(link, 1, 0)

    def read_settled_pixel(self, at: int) -> bool:
        above, (position, length) = self.link_above(at), self.carried
        continues = above.length and above.position + self.canvas.stride == position
        if self.wrong or length < 32 or position >= IN_SHEET or not continues:
            return False
        _, guess, distance = self.candidate(self.carried, at)
        if distance:
            return False
        w, n, nw, _ = (self.canvas.near(at, *tap) for tap in AROUND)
        goes_on = self.link_above(at + 1).position == above.position + 1
        contexts = {
            "settled length": self.carried.length_class * 9 + min(self.hits.bit_length(), 8),
            "settled pixel": binary(
                guess == w, guess == n, w == nw, n == nw, position in self.missed, goes_on
            ),
        }
        if not self.decide(contexts):
            self.wrong.append(guess)
            return False
        self.hits += 1
        self.keep(at, guess, Pointer(position, min(length + 1, 1023)))
        return True

    def read_pixel(self, at: int) -> None:
        candidates: dict[int, Candidate] = {}

        def add(pointer: Pointer) -> Candidate | None:
            if pointer.position and pointer.position not in candidates:
                candidates[pointer.position] = self.candidate(pointer, at)
            return candidates.get(pointer.position)

        above, above_right = self.link_above(at), self.link_above(at + 1)
        inherited = [
            add(each)
            for each in (self.carried, self.moved(above, 0, 1), self.moved(above_right, -1, 1))
        ]
        if self.first_row:
            add(Pointer(at - self.first_row * self.canvas.stride))
        followers, order = [], 0
        for key in self.canvas.keys(at, self.trail):
            followers.append(self.memory.follower(key))
            order = len(followers) if followers[-1].count else order
        best = cheapest(list(candidates.values()))
        if order >= 2 and not (best and best.distance == 0 and best.pointer.length):
            add(Pointer(followers[order - 1].position))
        clues = Clues(followers, order, list(candidates.values()), inherited)

        for pixel in self.guesses(at, clues):
            if pixel not in self.wrong and len(self.wrong) < 4:
                if self.read_guess(at, pixel, clues):
                    break
                self.wrong.append(pixel)
        else:
            pixel = self.new_pixels.read(at, [self.wrong[0], self.wrong[:2][-1]])
        if self.wrong:
            self.missed.add(at)
        for follower in followers:
            follower.record(pixel, at)
        kept = cheapest([each for each in clues.candidates if each.pixel == pixel])
        self.hits = self.hits + 1 if kept and kept.pointer.position == self.carried.position else 0
        best = cheapest(clues.candidates)
        link = Pointer(best.pointer.position) if best else Pointer()
        self.keep(
            at,
            pixel,
            Pointer(kept.pointer.position, min(kept.pointer.length + 1, 1023)) if kept else link,
        )

    def gradient(self, at: int) -> int:
        w, n, nw, _ = (self.canvas.near(at, *tap) for tap in AROUND)
        shifts = range(0, 32, self.form.bits)
        return sum(((w >> s) + (n >> s) - (nw >> s) & self.form.top) << s for s in shifts)

    def guesses(self, at: int, clues: "Clues") -> Iterator[int]:
        best = cheapest(clues.candidates)
        if best and best.cost < (0 if clues.order >= 4 else 4 if clues.order == 3 else 16):
            yield best.pixel
        for follower in reversed(clues.followers[1 : clues.order]):
            yield from [follower.pixel] * (follower.count > 0) + [follower.rival] * (
                follower.rival_count > 0
            )
        yield from (each.pixel for each in clues.candidates if each.pointer.length >= 4)
        if clues.followers[0].count > 1:
            yield clues.followers[0].pixel
        if not self.wrong:
            yield self.gradient(at)

    def read_guess(self, at: int, guess: int, clues: "Clues") -> int:
        tried, later, votes = len(self.wrong), bool(self.wrong), []
        for each in clues.followers:
            first = each.count * (each.pixel not in self.wrong)
            second = each.rival_count * (each.rival not in self.wrong)
            in_favour = first if each.pixel == guess else second if each.rival == guess else 0
            votes.append(vote(in_favour, first + second - in_favour, each.count))

        def opinion(each: Candidate | None) -> int:
            return 0 if not each or each.pixel in self.wrong else 1 + (each.pixel == guess)

        opinions = 0
        for inherited in clues.inherited:
            opinions = 3 * opinions + opinion(
                inherited if inherited and inherited.pointer.length else None
            )
        best, wide = cheapest(clues.candidates), clues.followers[3]
        length, distance = (
            (best.pointer.length_class, min(best.distance.bit_length(), 6)) if best else (0, 0)
        )
        wide_opinion = 0 if not wide.count else 1 if wide.rival_count else 2 + (wide.pixel == guess)
        w, n, nw, ne = around = [self.canvas.near(at, *tap) for tap in AROUND]
        equalities = binary(
            *(guess == each for each in around), w == nw, n == nw, guess == self.gradient(at)
        )
        misses = binary(
            *(at + r - u * self.canvas.stride in self.missed for r, u in [*AROUND, (-2, 0), (0, 2)])
        )
        w, n, nw, ne, own = (self.form.part(each, 0) for each in (*around, guess))
        unrest, bend = abs(w - nw) + abs(n - nw) + abs(n - ne), abs(w + n - nw - own)
        return self.decide(
            {
                **{f"votes {i}": (later * 26 + votes[i]) * 26 + votes[i + 1] for i in range(4)},
                "best pointer": (((later * 3 + opinion(best)) * 7 + distance) * 8 + length) * 4
                + wide_opinion,
                "all pointers": (tried * 27 + opinions) * 8 + length,
                "equalities": tried * 128 + equalities,
                "misses": (later * 64 + misses) * 6 + clues.order,
                "bend": (later * 9 + min(unrest.bit_length(), 8)) * 9 + min(bend.bit_length(), 8),
            }
        )


class Clues(NamedTuple):
    followers: list[Follower]
    order: int
    candidates: list[Candidate]
    inherited: list[Candidate | None]


def cheapest(candidates: Sequence[Candidate]) -> Candidate | None:
    return min(candidates, key=lambda candidate: candidate.cost, default=None)
