"""A slow, plain decoder for formats/lossless.md. Damaged input raises ValueError."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from .tiles import split_parts, tile_grid

PRIORS = json.loads(Path(__file__).with_name("lossless_priors.json").read_text())

Value = TypeVar("Value")
Pixel = tuple[int, ...]

# Notation


def clamp(value: int, low: int, high: int) -> int:
    return max(low, min(value, high))


def divide(value: int, divisor: int) -> int:
    """Division that rounds towards zero."""
    return value // divisor if value >= 0 else -(-value // divisor)


def log_steps(value: int, steps: int) -> int:
    octave = value.bit_length() - 1
    return octave * steps + (value * steps >> octave) % steps


def signed_class(value: int, reach: int) -> int:
    length = min(abs(value).bit_length(), reach)
    return reach - length if value < 0 else reach + length


def binary(*flags: bool) -> int:
    return sum(flag << place for place, flag in enumerate(flags))


# Payload


def decode(payload: bytes, width: int, height: int, channels: int, bits: int) -> np.ndarray:
    """The height × width × channels samples, as uint8 or uint16."""
    stored = np.dtype(f"<u{bits // 8}")
    pixels = np.empty((height, width, channels), stored.newbyteorder("="))
    pixel_size = channels * bits // 8
    if len(payload) == pixel_size:
        pixels[:] = np.frombuffer(payload, stored)
        return pixels
    tiles = tile_grid(width, height)
    for tile, part in zip(tiles, split_parts(payload, len(tiles)), strict=True):
        area = pixels[tile.slices]
        if len(part) == pixel_size:
            area[:] = np.frombuffer(part, stored)
        elif len(part) == area.nbytes:
            area[:] = np.frombuffer(part, stored).reshape(area.shape)
        elif pixel_size < len(part) < area.nbytes:
            decode_modelled_tile(Reader(part), area, bits)
        else:
            raise ValueError("No kind of tile has this length.")
    return pixels


# Arithmetic decoder


class Reader:
    def __init__(self, data: bytes) -> None:
        self.data = data + bytes(3)
        self.low, self.high = 0, 2**32 - 1
        self.window, self.taken = int.from_bytes(self.data[:4], "big"), 4

    def bit(self, probability: int) -> int:
        middle = self.low + ((self.high - self.low) * probability >> 16)
        bit = self.window <= middle
        self.low, self.high = (self.low, middle) if bit else (middle + 1, self.high)
        while self.low >> 24 == self.high >> 24:
            if self.taken == len(self.data):
                raise ValueError("The tile is cut short.")
            self.low = self.low * 256 % 2**32
            self.high = self.high * 256 % 2**32 + 255
            self.window = self.window * 256 % 2**32 + self.data[self.taken]
            self.taken += 1
        return int(bit)

    def plain(self, count: int) -> int:
        value = 0
        for _ in range(count):
            value = 2 * value + self.bit(32768)
        return value


# Model


def logistic_table() -> list[int]:
    upper, odds = [], 2**32 - 2**25
    for _ in range(768):
        upper.append(2**48 // (2**32 + odds))
        odds -= odds >> 6
    return [65536 - probability for probability in reversed(upper)] + upper


LOGISTIC = logistic_table()


class Model:
    def __init__(self, reader: Reader, priors: Sequence[int], trust: int) -> None:
        self.reader = reader
        self.logits = [prior * 65536 for prior in priors]
        self.evidence = [trust * 65536] * len(priors)

    def decide(self, weights: Sequence[int]) -> int:
        total = sum(self.logits[i] for i in weights)
        probability = LOGISTIC[clamp(total >> 14, -768, 767) + 768]
        bit = self.reader.bit(probability)
        error = 65536 * bit - probability
        if abs(error) >= 4:
            for i in weights:
                rate = 32767 // ((self.evidence[i] >> 16) + 1)
                logit = self.logits[i] + ((error * rate + 512) >> 10)
                if abs(logit) <= 2**24:
                    self.logits[i] = logit
                self.evidence[i] = min(self.evidence[i] + abs(error), 1023 * 65536)
        return bit


def in_tables(contexts: Sequence[int], sizes: Sequence[int], start: int = 0) -> list[int]:
    """The place of each context, when tables of these sizes lie end to end from `start`."""
    starts = accumulate(sizes[:-1], initial=start)
    return [first + context for first, context in zip(starts, contexts, strict=True)]


# Modelled tile


def decode_modelled_tile(reader: Reader, pixels: np.ndarray, bits: int) -> None:
    height, width, channels = pixels.shape
    coder_type = GraphicCoder if reader.plain(1) else PhotoCoder
    levels = [read_levels(reader, bits) for _ in range(channels)]
    order = [1, 0, 2, 3][:channels] if channels >= 3 else range(channels)
    planes = [channel for channel in order if len(levels[channel]) > 1]
    coder = coder_type(reader, width, height, [len(levels[channel]) - 1 for channel in planes])
    pixels[:] = [values[0] for values in levels]
    for y in range(height):
        for x in range(width):
            for channel, sample in zip(planes, coder.read_pixel(), strict=True):
                pixels[y, x, channel] = levels[channel][sample]


def read_levels(reader: Reader, bits: int) -> Sequence[int]:
    if reader.plain(1):
        return range(2**bits)
    lowest, highest = reader.plain(bits), reader.plain(bits)
    if highest < lowest:
        raise ValueError("The levels are out of order.")
    if highest <= lowest + 1 or reader.plain(1):
        return range(lowest, highest + 1)
    model, levels = Model(reader, [0] * 48, 1), [lowest]
    while levels[-1] < highest:
        extra, gap = 0, 1
        while extra < 16 and model.decide([extra]):
            extra += 1
        for place in reversed(range(extra)):
            gap = 2 * gap + model.decide([16 + 2 * place + (gap == 1)])
        levels.append(levels[-1] + gap)
    if levels[-1] > highest:
        raise ValueError("The levels pass the highest one.")
    return levels


# Neighbours


class Grid(Generic[Value]):
    """Values in scan order. Calling it looks `right` and `up` from the next position."""

    def __init__(self, width: int, zero: Value) -> None:
        self.width, self.zero = width, zero
        self.values: list[Value] = []

    def __call__(self, right: int, up: int) -> Value:
        y, x = divmod(len(self.values), self.width)
        if y == 0:
            column = x - 1 if up else x + right
            return self.values[column] if column >= 0 else self.zero
        row = y - up - (x + right < 0)
        return self.values[max(row, 0) * self.width + clamp(x + right, 0, self.width - 1)]


# Forecast


class LeastSquares:
    def __init__(self, start: Sequence[int], count: int) -> None:
        self.count = count
        self.coefficients: dict[int, np.ndarray] = defaultdict(
            lambda: np.array([*start] + [0] * (count - len(start)), np.int64)
        )
        self.products: dict[int, np.ndarray] = defaultdict(
            lambda: np.zeros((count + 1, count + 1), np.int64)
        )
        self.visit = (-1, -1)
        self.batch: list[list[int]] = []

    def predict(self, x: int, y: int, features: Sequence[int]) -> int:
        strip = x // 16
        if self.visit != (y, strip):
            self.add_batch()
            self.visit = (y, strip)
            self.solve(strip)
        return (int(self.coefficients[strip] @ features) + 128) >> 8

    def learn(self, terms: Sequence[int], spread: int) -> None:
        gain = 2**25 // (spread + sum(map(abs, terms)) // 4 + 16)
        self.batch.append([(term * gain + 32768) >> 16 for term in terms])

    def add_batch(self) -> None:
        if self.batch:
            scaled, products = np.array(self.batch, np.int64), self.products[self.visit[1]]
            products += scaled.T @ scaled - (products >> 3)
            self.batch = []

    def solve(self, strip: int) -> None:
        left, own, right = (self.products[strip + step] for step in (-1, 0, 1))
        system = (left >> 2) + (own >> 1) + (right >> 2)
        coefficients = self.coefficients[strip]
        for i in 2 * list(range(self.count)):
            rest = int(4096 * system[i, -1] - system[i, :-1] @ coefficients)
            step = divide(rest, int(system[i, i]) + 8192)
            coefficients[i] = clamp(int(coefficients[i]) + step, -32767, 32767)


class Forecast(NamedTuple):
    value: int
    spread: int
    far: int


class Plane:
    """The samples of one plane, and what is kept to forecast them."""

    FIRST_START = (512, 2048, 1024, -512, -512, -512)
    LATER_START = (0, 1024, 1024, 0, 0, 0, 0, 0, 0, 0, 0, 4096, 0, -1024, -1024)

    def __init__(self, width: int, top: int, earlier: Sequence["Plane"]) -> None:
        self.top = top
        self.earlier = earlier[::-1][:2]
        self.samples, self.errors, self.wide = Grid(width, 0), Grid(width, 0), Grid(width, 0)
        start = self.LATER_START if earlier else self.FIRST_START
        self.fit = LeastSquares(start, 11 + 6 * len(self.earlier))
        # These describe the latest sample that had a forecast.
        self.features: list[int] = []
        self.target = self.error = self.gradient = 0

    def forecast(self) -> Forecast:
        at = self.samples
        w, n, nw, ne, ww, nn = at(-1, 0), at(0, 1), at(-1, 1), at(1, 1), at(-2, 0), at(0, 2)
        self.gradient = w + n - nw
        self.features = [w - n, w + n - 2 * nw, ne - n, ww - w, nn - n, at(1, 2) - ne]
        self.features += [at(-2, 1) - nw, at(-1, 2) - nw, at(2, 1) - ne]
        self.features += [at(-3, 0) - ww, at(0, 3) - nn]
        for plane in self.earlier:
            self.features += [plane.target, *plane.features[:5]]
        y, x = divmod(len(at.values), at.width)
        value = 8 * (w + n) + (self.fit.predict(x, y, self.features) >> 1)
        nearby = [(3, -1, 0), (3, 0, 1), (2, -1, 1), (2, 1, 1), (1, -2, 0), (1, 0, 2)]
        near = sum(weight * abs(self.errors(right, up)) for weight, right, up in nearby)
        far = self.wide_sum()
        return Forecast(clamp(value, 0, 16 * self.top), (near + 6 * far) // 24 + 1, far // 2)

    def wide_sum(self) -> int:
        return self.wide(-1, 0) + self.wide(1, 1)

    def learn(self, sample: int, forecast: Forecast) -> None:
        self.target = 2 * sample - self.samples(-1, 0) - self.samples(0, 1)
        self.error = 16 * sample - forecast.value
        self.fit.learn([*self.features, self.target], forecast.spread)
        self.append(sample, self.error, (abs(self.error) + 7 * forecast.far + 3) // 8)

    def skip(self, sample: int) -> None:
        self.append(sample, 0, self.wide_sum() * 7 >> 4)

    def append(self, sample: int, error: int, wide: int) -> None:
        self.samples.values.append(sample)
        self.errors.values.append(error)
        self.wide.values.append(wide)


def make_planes(width: int, tops: Sequence[int]) -> list[Plane]:
    planes: list[Plane] = []
    for top in tops:
        planes.append(Plane(width, top, planes))
    return planes


# Photo coder


class PhotoCoder:
    SIZES = (96, 48, 64, 49)
    ZERO, SIGN, AT_END, HALF, BEYOND = range(5)

    def __init__(self, reader: Reader, width: int, height: int, tops: Sequence[int]) -> None:
        self.reader = reader
        self.model = Model(reader, PRIORS["photo"], 32)
        self.planes = make_planes(width, tops)

    def read_pixel(self) -> Pixel:
        samples = []
        for index, plane in enumerate(self.planes):
            forecast = plane.forecast()
            samples.append(self.read_sample(index, plane, forecast))
            plane.learn(samples[-1], forecast)
        return tuple(samples)

    def read_sample(self, index: int, plane: Plane, forecast: Forecast) -> int:
        centre = (forecast.value + 8) >> 4
        lean = forecast.value - 16 * centre
        towards = -1 if centre == plane.top or (lean < 0 and centre > 0) else 1
        shift = max(forecast.spread.bit_length() - 6, 0)
        w, n, ne = plane.samples(-1, 0), plane.samples(0, 1), plane.samples(1, 1)
        earlier = [min((abs(p.error) >> shift + 2).bit_length(), 6) + 1 for p in plane.earlier]
        earlier += [0, 0]
        offsets = [signed_class((other - centre) * towards >> shift, 3) for other in (w, n)]
        scale = log_steps(forecast.spread >> shift, 4) + 4 * min(shift, 2)
        contexts = [
            scale * 3 + min(abs(lean) // 3, 2),
            clamp(log_steps((forecast.far >> shift) + 1, 2) - 4, 0, 11) * 4 + index,
            earlier[0] * 8 + earlier[1],
            offsets[0] * 7 + offsets[1],
        ]
        places = in_tables(contexts, self.SIZES)

        def decide(decision: int) -> int:
            return self.model.decide([10 * place + decision for place in places])

        if decide(self.ZERO):
            return centre
        direction = -towards if 0 < centre < plane.top and decide(self.SIGN) else towards
        end = plane.top if direction > 0 else 0
        low, high = 1, abs(end - centre)
        if high > 1 and end in (w, n, ne):
            if decide(self.AT_END):
                return end
            high -= 1
        step = 0
        while (following := low + (1 << shift + max(step - 4, 0))) <= high:
            if not decide(self.BEYOND + min(step, 5)):
                high = following - 1
                break
            low, step = following, step + 1
        first = True
        while low < high:
            middle = (low + high) // 2
            above = decide(self.HALF) if first else self.reader.plain(1)
            low, high = (middle + 1, high) if above else (low, middle)
            first = False
        return centre + direction * low


# Graphic coder


def mix(state: int, *values: int) -> int:
    for value in values:
        state = ((state ^ state >> 32) + value + 1) * 0x9E3779B97F4A7C15 % 2**64
    return state


def sample_of(pixel: int, plane: int) -> int:
    return pixel >> 16 * plane & 65535


@dataclass
class Follower:
    check: int = 0
    pixel: int = 0
    streak: int = 0


@dataclass
class Cell:
    check: int = -1
    history: int = 1

    def record(self, bit: int) -> None:
        longer = 2 * self.history + bit
        self.history = longer if longer < 128 else 64 + longer % 64


class Trace(NamedTuple):
    hash: int = 0
    missed: bool = False
    calm: int = 0


class GraphicCoder:
    GUESS_SIZES = (1372, 320, 320, 108, 128)
    HALVING_SIZES = (230, 304, 304, 324, 144, 128, 256, 256, 256)
    CALM_START = sum(GUESS_SIZES) + sum(HALVING_SIZES)

    def __init__(self, reader: Reader, width: int, height: int, tops: Sequence[int]) -> None:
        self.model = Model(reader, PRIORS["graphic"], 16)
        self.planes = make_planes(width, tops)
        self.pixels, self.traces = Grid(width, 0), Grid(width, Trace())
        area_bits = (width * height - 1).bit_length()
        self.follower_bits, self.cell_bits = clamp(area_bits, 8, 18), clamp(area_bits + 3, 12, 20)
        self.followers: dict[int, Follower] = defaultdict(Follower)
        self.cells: dict[int, Cell] = defaultdict(Cell)

    def follower(self, key: int) -> Follower:
        entry, check = self.followers[key >> 64 - self.follower_bits], (key >> 16) % 2**32
        if entry.check != check:
            entry.check, entry.pixel, entry.streak = check, 0, 0
        return entry

    def cell(self, key: int, node: int) -> Cell:
        cell = self.cells[((key >> 64 - self.cell_bits) + node) % 2**self.cell_bits]
        if cell.check != (check := (key >> 32) % 512):
            cell.check, cell.history = check, 1
        return cell

    def read_pixel(self) -> Pixel:
        w, n, traces = self.pixels(-1, 0), self.pixels(0, 1), self.traces
        calm = min(traces(-1, 0).calm, traces(1, 1).calm)
        if calm >= 4 and not self.model.decide([self.CALM_START + calm]):
            pixel, trace = self.skip(w), Trace()
        else:
            pixel, trace = self.read_busy_pixel(not_west=calm >= 4)
        if pixel == w == n:
            trace = trace._replace(calm=min(traces(-1, 0).calm, traces(0, 1).calm, 14) + 1)
        self.pixels.values.append(pixel)
        traces.values.append(trace)
        return tuple(sample_of(pixel, index) for index in range(len(self.planes)))

    def skip(self, pixel: int) -> int:
        for index, plane in enumerate(self.planes):
            plane.skip(sample_of(pixel, index))
        return pixel

    def read_busy_pixel(self, not_west: bool) -> tuple[int, Trace]:
        at, traces = self.pixels, self.traces
        w, n, nw, ne = at(-1, 0), at(0, 1), at(-1, 1), at(1, 1)
        four, line = mix(1, w, n, nw, ne), mix(2, w, at(-2, 0), at(-3, 0))
        above = mix(3, at(0, 2), at(-2, 1), at(2, 1), at(-1, 2), at(1, 2), at(0, 3))
        twelve = mix(four, line, above)
        wide = mix(4, *(traces(*to).hash for to in [(-4, 0), (-8, 0), (3, 1), (-1, 3)]), twelve)
        entries = [self.follower(key) for key in (line, four, twelve, wide)]

        guess, rival, order = (n, w, 0) if w == nw else (w, n, 0)
        for number, entry in enumerate(entries, 1):
            if entry.streak >= (2 if number == 1 else 1):
                rival = guess if entry.pixel != guess else rival
                guess, order = entry.pixel, number

        votes = [e.streak + (3 if e.streak and e.pixel != guess else 0) for e in entries]
        alike = binary(guess == w, guess == n, guess == nw, guess == ne, w == nw, n == nw)
        nearby = [(-1, 0), (0, 1), (-1, 1), (1, 1), (-2, 0), (0, 2)]
        misses = binary(*(traces(*to).missed for to in nearby))
        bend = abs(sample_of(w, 0) + sample_of(n, 0) - sample_of(nw, 0) - sample_of(guess, 0))
        unrest = self.planes[0].wide_sum() if self.planes else 0
        cell = self.cell(mix(twelve, guess), 0)
        contexts = [
            ((votes[0] * 7 + votes[1]) * 7 + votes[2]) * 4 + entries[3].streak,
            alike * 5 + order,
            misses * 5 + order,
            min(unrest.bit_length(), 11) * 9 + min(bend.bit_length(), 8),
            cell.history,
        ]
        missed = (not_west and guess == w) or bool(
            self.model.decide(in_tables(contexts, self.GUESS_SIZES))
        )
        cell.record(missed)

        pixel = self.read_missed_pixel(guess, rival) if missed else self.skip(guess)
        for entry in entries:
            entry.streak = min(entry.streak + 1, 3) if entry.pixel == pixel else 1
            entry.pixel = pixel
        return pixel, Trace(twelve >> 32, missed)

    def read_missed_pixel(self, guess: int, rival: int) -> int:
        known = 0
        for index, plane in enumerate(self.planes):
            forecast = plane.forecast()
            clues = [
                sample_of(clue, index) if clue % 65536**index == known else -1
                for clue in (guess, rival)
            ]
            sample = self.read_sample(index, forecast, known, *clues)
            plane.learn(sample, forecast)
            known += sample << 16 * index
        return known

    def read_sample(
        self, index: int, forecast: Forecast, known: int, guess: int, rival: int
    ) -> int:
        plane, later, last = self.planes[index], index > 0, index == len(self.planes) - 1
        planar, spread = plane.gradient, forecast.spread + 4
        if later:
            planar += sample_of(known, index - 1) - plane.earlier[0].gradient
            spread += abs(plane.earlier[0].error) // 8
        planar = clamp(planar, 0, plane.top)
        seeds = 5, mix(6, self.pixels(-1, 0)), mix(7, self.pixels(0, 1))
        keys = [mix(seed, index, known) for seed in seeds]
        values = [plane.samples(*to) for to in [(-1, 0), (0, 1), (1, 1), (-1, 1)]] + [guess, rival]

        low, node = 0, 1
        for bit in reversed(range(plane.top.bit_length())):
            middle, beyond, depth = low + 2**bit, low + 2 * 2**bit, min(bit, 7)
            if middle > plane.top:
                node *= 2
                continue
            side = [1 + (value >= middle) if low <= value < beyond else 0 for value in values]
            lead = forecast.value - 16 * middle + 8
            steps = min(log_steps(abs(lead) * 4 // spread + 2, 2) - 2, 11)
            breadth = clamp(bit + 10 - spread.bit_length(), 0, 9)
            coarse = 2 ** (bit - depth)
            by_forecast = signed_class(divide(lead, 4 * coarse), 9)
            by_gradient = signed_class(divide(2 * (planar - middle) + 1, coarse), 9)
            cells, histories = [], []
            for key in keys:
                cells.append(self.cell(key, node))
                histories.append(cells[-1].history)
            contexts = [
                (11 - steps if lead < 0 else 11 + steps) * 10 + breadth,
                (by_forecast * 8 + depth) * 2 + later,
                (by_gradient * 8 + depth) * 2 + later,
                (27 * side[0] + 9 * side[1] + 3 * side[2] + side[3]) * 4 + depth // 2,
                ((side[4] * 3 + side[5]) * 8 + depth) * 2 + last,
                (binary(low == 0, beyond > plane.top) * 8 + depth) * 4 + 2 * later + last,
                *(history * 2 + later for history in histories),
            ]
            if last and bit == 0 and side[4]:
                above = int(guess == low)
            else:
                weights = in_tables(contexts, self.HALVING_SIZES, sum(self.GUESS_SIZES))
                above = self.model.decide(weights)
            for cell in cells:
                cell.record(above)
            low, node = middle if above else low, 2 * node + above
        return low
