"""The section A new pixel of formats/predictive-screen.md."""

from collections.abc import Sequence
from typing import NamedTuple

from ..lossless import Model, binary, clamp, divide, log_steps, signed_class
from .memory import Canvas, Format, Memory, vote, weights_at

AROUND = [(-1, 0), (0, 1), (-1, 1), (1, 1)]


class Sample(NamedTuple):
    part: int
    known: int
    value: int
    doubt: int
    second: int
    wrong: list[int]


class NewPixels:
    def __init__(self, model: Model, memory: Memory, canvas: Canvas, form: Format) -> None:
        self.model, self.memory, self.canvas, self.form = model, memory, canvas, form
        self.outcomes = [0] * 4
        self.at = 0

    def near(self, index: int, right: int, up: int) -> int:
        return self.form.part(self.canvas.near(self.at, right, up), index)

    def read(self, at: int, guesses: Sequence[int]) -> int:
        self.at, form = at, self.form
        known = mask = surprise = 0
        for index, shift in enumerate(form.shifts):
            value, doubt = self.blend(index, known)
            wrong = [form.part(guess, index) if guess & mask == known else -1 for guess in guesses]
            sample = Sample(
                index, known, value, doubt + surprise // 4, self.second(index, known), [*wrong, -1]
            )
            result = self.read_later(sample) if index else self.read_by_halving(sample)
            surprise = abs(16 * result - value)
            known, mask = known | result << shift, mask | form.top << shift
        return form.completed(known)

    def predictors(self, index: int, right: int, up: int) -> list[int]:
        w, n, nw, ne, ww, nn, nne = (
            self.near(index, right + r, up + u) for r, u in [*AROUND, (-2, 0), (0, 2), (1, 2)]
        )
        return [
            w,
            n,
            w + n - nw,
            (w + ne + 1) >> 1,
            2 * w - ww,
            2 * n - nn,
            w + ne - n,
            n + ne - nne,
        ]

    def errors(self, index: int) -> list[tuple[int, ...]]:
        """By predictor, then by neighbour."""
        rows = [
            [self.near(index, *tap) - p for p in self.predictors(index, *tap)] for tap in AROUND
        ]
        return list(zip(*rows, strict=True))

    def blend(self, index: int, known: int) -> tuple[int, int]:
        predictions, errors = self.predictors(index, 0, 0), self.errors(index)
        costs = [1 + sum(map(abs, row)) for row in errors]
        if index:
            here = [self.form.part(known, index - 1) - p for p in self.predictors(index - 1, 0, 0)]
            for i, before in enumerate(self.errors(index - 1)):
                costs[i] += 2 * abs(here[i])
                changes = sum(abs(a - b) for a, b in zip(errors[i], before, strict=True))
                costs.append(1 + changes + (abs(here[i]) >> 2))
                predictions.append(predictions[i] + here[i])
        down = max(min(costs).bit_length() - 16, 0)
        weights = [((min(costs) >> down << 5) // (cost >> down)) ** 3 >> 8 for cost in costs]
        total = sum(weights)
        values = sum(
            w * clamp(p, 0, self.form.top) for w, p in zip(weights, predictions, strict=True)
        )
        doubts = sum(w * cost >> 2 for w, cost in zip(weights, costs, strict=True))
        return (16 * values + total // 2) // total, 16 * doubts // total + 1

    def second(self, index: int, known: int) -> int:
        if index == 0:
            return clamp(self.predictors(0, 0, 0)[2], 0, self.form.top)
        taps = [(-1, 0), (0, 1), (1, 1), (-1, 1), (-2, 0), (0, 2)]
        points = [(self.near(index - 1, *tap), self.near(index, *tap)) for tap in taps]
        low, high = (end(points, key=lambda point: point[0]) for end in (min, max))
        rise, run = self.form.part(known, index - 1) - low[0], high[0] - low[0]
        scaled = divide(2 * rise * (high[1] - low[1]), run) if run else 2 * rise
        return clamp(low[1] + ((scaled + 1) >> 1), 0, self.form.top)

    def read_later(self, sample: Sample) -> int:
        index = sample.part
        seen = self.memory.follower(self.form.sample_key(index, sample.known))
        expected = seen.pixel & self.form.top if seen.count else sample.second
        ruled_out = index == len(self.form.shifts) - 1 and expected in sample.wrong
        lead = min((4 * abs(16 * expected - sample.value) // sample.doubt).bit_length(), 6)
        right = 0
        if not ruled_out and (lead < 4 or seen.count > 2 * seen.rival_count):
            votes = vote(seen.count, seen.rival_count, seen.count)
            agreement = binary(expected == sample.second, expected == (sample.value + 8) >> 4)
            contexts = {
                "expected source": ((index - 1) * 26 + votes) * 4 + agreement,
                "expected doubt": ((index - 1) * 12 + min(sample.doubt.bit_length(), 11)) * 7
                + lead,
                "expected history": (index - 1) * 64 + self.outcomes[index],
            }
            right = self.model.decide(weights_at(contexts))
            self.outcomes[index] = (2 * self.outcomes[index] + right) % 64
            sample.wrong[2] = expected
        result = expected if right else self.read_by_halving(sample)
        seen.record(result, 0)
        return result

    def read_by_halving(self, sample: Sample) -> int:
        index, form = sample.part, self.form
        later, last = index > 0, index == len(form.shifts) - 1
        neighbours = 0, self.canvas.near(self.at, -1, 0), self.canvas.near(self.at, 0, 1)
        keys = [form.sample_key(index, sample.known, *each) for each in enumerate(neighbours, 1)]
        around = [self.near(index, *tap) for tap in ((-1, 0), (0, 1), (1, 1), (-1, 1))]
        low, node = 0, 1
        for place in reversed(range(form.bits)):
            middle, depth = low + 2**place, min(place, 7)
            lead, coarse = sample.value - 16 * middle + 8, 2 ** (place - depth)
            steps = min(log_steps(4 * abs(lead) // sample.doubt + 2, 2) - 2, 11) * (
                -1 if lead < 0 else 1
            )
            second_lead = divide(2 * (sample.second - middle) + 1, coarse)
            cells = [self.memory.cell(key, node) for key in keys]
            contexts = {
                "lead in doubts": (11 + steps) * 10
                + clamp(place + 10 - sample.doubt.bit_length(), 0, 9),
                "lead": signed_class(divide(lead, 4 * coarse), 9) * 16 + 2 * depth + later,
                "second lead": signed_class(second_lead, 9) * 16 + 2 * depth + later,
                "sides": sides(around, low, place) * 4 + depth // 2,
                "clues": sides(sample.wrong, low, place) * 16 + 2 * depth + last,
                "ends": binary(low == 0, middle + 2**place > form.top) * 16 + 2 * depth + later,
                **{f"history {i}": 2 * cell.history + later for i, cell in enumerate(cells)},
            }
            above = self.model.decide(weights_at(contexts))
            for cell in cells:
                cell.record(above)
            low, node = middle if above else low, 2 * node + above
        return low


def sides(values: Sequence[int], low: int, place: int) -> int:
    result = 0
    for value in values:
        half = (value - low) >> place
        result = 3 * result + (half + 1 if half in (0, 1) else 0)
    return result
