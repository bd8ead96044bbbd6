"""The sections Diagonals to Learning of formats/predictive-photo.md, a diagonal at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

Tap = tuple[int, int]
# fmt: off
OWN_TAPS = [
    (-1, 0), (0, 1), (2, 1), (0, 2), (2, 2), (-2, 1), (-3, 0), (-2, 2),
    (0, 3), (2, 3), (4, 2), (-2, 3), (0, 4), (2, 4), (4, 3), (-4, 1),
]
GUIDE_TAPS = [(0, 0), (0, 1), (2, 1), (2, 0), (1, -1), (-2, 0), (0, 2), (2, 2), (-2, 1), (-1, -1)]
# For each kind of plane: the source (0 for the plane, 1 or 2 for a guide), right and up.
ERROR_INPUTS = [
    [(0, *tap) for tap in OWN_TAPS[:13]],
    [(0, -1, 0), (0, 0, 1), (0, 2, 1), (0, 0, 2), (1, 0, 0), (1, 0, -1), (1, 0, 1),
     (1, 2, 0), (0, 2, 2), (0, -2, 1), (1, 2, 1), (0, -3, 0), (1, -2, 0)],
    [(0, -1, 0), (0, 0, 1), (0, 2, 1), (0, 0, 2), (1, 0, 0), (2, 0, 0), (1, 0, 1),
     (1, 2, 0), (1, 0, -1), (2, 0, 1), (2, 2, 0), (2, 0, -1), (0, 2, 2)],
]
SAMPLE_INPUTS = [
    [(0, *tap) for tap in OWN_TAPS[:8]],
    [(0, -1, 0), (0, 0, 1), (0, 2, 1), (0, 0, 2), (1, 0, 0), (1, 0, 1), (1, 2, 1), (1, 1, -1)],
    [(0, -1, 0), (0, 0, 1), (0, 2, 1), (0, 0, 2), (1, 0, 0), (1, 0, 1), (2, 0, 0), (2, 0, 1)],
]
# fmt: on


def wrap(values: np.ndarray, bits: int) -> np.ndarray:
    return (values + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)


def log256(values: np.ndarray | int) -> np.ndarray:
    octave = np.frexp(values)[1].astype(np.int64) - 1
    return 256 * (octave - 1) + (256 * values >> octave)


def product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return (a * b + 16384) >> 15


def gain_of(spread: np.ndarray) -> np.ndarray:
    return (2**21 - 1) // spread


@dataclass(frozen=True)
class Diagonal:
    t: int
    width: int
    height: int

    @property
    def first(self) -> int:
        return min(max(self.t - self.width + 3, 0) // 3, self.height)

    @property
    def end(self) -> int:
        return min(self.t // 3 + 1, self.height)

    @property
    def y(self) -> np.ndarray:
        return np.arange(self.first, self.end)

    @property
    def x(self) -> np.ndarray:
        return self.t - 3 * self.y


class Grid:
    """A value, or a vector of them, for each diagonal and each row from −4 to the height."""

    def __init__(self, height: int, start: int, *vector: int) -> None:
        self.start = np.full((height + 5, *vector), start, np.int64)
        self.diagonals: dict[int, np.ndarray] = {}

    def __call__(self, at: Diagonal, right: int, up: int) -> np.ndarray:
        rows = self.diagonals.get(at.t + right - 3 * up, self.start)
        return rows[4 + at.first - up : 4 + at.end - up]

    def pair(self, at: Diagonal, right: int, up: int) -> list[np.ndarray]:
        return [self(at, right, up), self(at, right - 1, up)]

    def record(self, at: Diagonal, values: np.ndarray) -> None:
        rows = self.diagonals[at.t] = self.diagonals.get(at.t - 1, self.start).copy()
        rows[4 + at.first : 4 + at.end] = values
        rows[4 + at.end :] = rows[3 + at.end]
        rows[:4] = rows[4]


@dataclass
class Plane:
    height: int
    top: int
    max_error: int
    error_shift: int
    depth: int
    taps: list[int]  # how many the plane has, and each guide
    weights: np.ndarray  # by phase, as they were sent, times 2^weight_shift
    guides: list["Plane"] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.step, self.kind = 2 * self.max_error + 1, min(len(self.guides), 2)
        self.filter_pairs = 13 if self.depth == 3 else 8
        self.samples, self.errors = Grid(self.height, self.top // 2), Grid(self.height, 0)
        self.averages, self.spreads = Grid(self.height, 512), Grid(self.height, 512)
        self.filter = Grid(self.height, 0, 2 * self.filter_pairs)


class Forecast:
    """`prediction` and `log_scale` for the samples of one diagonal of a plane."""

    def __init__(self, plane: Plane, at: Diagonal, arrays: Mapping[str, np.ndarray]) -> None:
        self.plane, self.at, self.sources = plane, at, [plane, *plane.guides]
        self.linear = self.filtered = self.prediction = self.predict_linearly()

        def size(right: int, up: int) -> np.ndarray:
            return abs(plane.errors(at, right, up))

        adjacent = 3 * size(-1, 0) + size(-2, 0) + 3 * size(0, 1) + 2 * size(-1, 1)
        near = (adjacent + size(2, 1) + 3 * size(1, 1) + 2 * size(0, 2) + size(-1, 2)) >> 4
        self.average = (plane.averages(at, -1, 0) + plane.averages(at, 1, 1)) >> 1
        self.spread = ((near + self.average) >> 1) + 64
        to_steps = 256 * (plane.error_shift - 7) - log256(plane.step)
        guides = [self.guide_sizes(guide) for guide in plane.guides[:2]]
        if plane.depth == 0:
            self.log_scale = log256(self.spread - 56) + to_steps
            for here, ahead, past in guides[:1]:
                self.log_scale += (
                    log256(2 * here + ahead + 4 * past) - log256(past) - 768
                ) * 3 >> 2
            return

        log_spread = log256(self.spread)
        ratios = [
            (log256(size + 8) - log_spread) >> 2 for size in (near, self.average, adjacent >> 3)
        ]
        ratios += [(log_spread + to_steps) >> 2, *[0 * near] * 4]
        self.sign = np.where(plane.errors(at, -1, 0) + plane.errors(at, 0, 1) < 0, -1, 1)
        self.gains = [self.sign * gain_of(self.spread)]
        for index, (here, ahead, past) in enumerate(guides):
            around, log_past = ((2 * here + ahead) >> 2) + (past >> 1), log256(past)
            self.gains.append(self.sign * gain_of(np.maximum(around, past)))
            if index == 0:
                shifts = 256 * (plane.guides[0].error_shift - plane.error_shift)
                ratios[4] = (log256(here + (past >> 1)) - log_past) >> 2
                ratios[5] = (log256((ahead + past) >> 2) - log_past) >> 2
                ratios[6] = (log_past - log_spread + shifts) >> 2
            else:
                ratios[7] = (log256(around) - log_past) >> 2
        estimate = layer(np.stack(ratios, 1), arrays["scale"][[plane.kind]], 64)[:, 0]
        self.log_scale = (estimate >> 8) + log_spread + to_steps
        self.apply_filter()
        if plane.depth >= 2:
            self.apply_network(ratios, arrays)

    def guide_sizes(self, guide: Plane) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        here, *ahead = (
            abs(guide.errors(self.at, *tap)) for tap in ((0, 0), (1, 0), (1, -1), (0, -1))
        )
        return here, np.sum(ahead, axis=0), guide.spreads(self.at, 0, 0)

    def predict_linearly(self) -> np.ndarray:
        plane, at = self.plane, self.at
        sent = plane.weights[(at.x % 2 + 2 * (at.y % 2)) % len(plane.weights)]
        total = np.full(len(at.y), 32768 * 1024)
        for source, count in zip(self.sources, plane.taps, strict=True):
            taps, whole = (OWN_TAPS, 1024) if source is plane else (GUIDE_TAPS, 0)
            others, sent = sent[:, : 2 * count - 1], sent[:, 2 * count - 1 :]
            weights = wrap(np.column_stack([whole - others.sum(1), others]), 16)
            samples = [each for tap in taps[:count] for each in source.samples.pair(at, *tap)]
            total += (weights * (np.stack(samples, 1) - 32768)).sum(1)
        return np.clip(wrap(total, 32) >> 3, 0, 128 * plane.top)

    def corrected(self, prediction: np.ndarray, correction: np.ndarray) -> np.ndarray:
        change = (correction * self.spread + 128) >> 8 << self.plane.error_shift
        return np.clip(prediction + self.sign * change, 0, 128 * self.plane.top)

    def apply_filter(self) -> None:
        plane, at = self.plane, self.at
        self.inputs = np.stack(
            [
                product(error, self.gains[source])
                for source, *tap in ERROR_INPUTS[plane.kind][: plane.filter_pairs]
                for error in self.sources[source].errors.pair(at, *tap)
            ],
            1,
        )
        self.weights = wrap(plane.filter(at, -1, 0) + plane.filter(at, 2, 1) + at.t % 2, 16) >> 1
        self.correction = np.clip(wrap((self.weights * self.inputs).sum(1), 32) >> 6, -4096, 4096)
        self.filtered = self.prediction = self.corrected(self.linear, self.correction)

    def apply_network(self, ratios: list[np.ndarray], arrays: Mapping[str, np.ndarray]) -> None:
        plane, at, large = self.plane, self.at, self.plane.depth == 3
        centre = (self.filtered + 64) >> 7
        lean = (self.filtered - 128 * centre) >> plane.error_shift
        differences = []
        for index, *tap in SAMPLE_INPUTS[plane.kind]:
            source = self.sources[index]
            up, base = 7 - source.error_shift, source.samples(at, 0, 0) if index else centre
            for sample in source.samples.pair(at, *tap):
                difference = np.clip(sample - base, -(32767 >> up), 32767 >> up)
                differences.append(product(difference << up, self.gains[index]))
        inputs = [*ratios, self.correction, 128 * centre // plane.top - 64]
        inputs += [lean * self.gains[0] >> 13, np.full_like(lean, 64 * (plane.step > 1))]
        inputs += [*differences[:6], *self.inputs.T]
        if large:
            inputs += differences[6:]
            inputs += [
                (at.x * (65536 // at.width) >> 8) - 128,
                (at.y * (65536 // at.height) >> 8) - 128,
            ]
            inputs += [
                at.x % 2 * 128 - 64,
                at.y % 2 * 128 - 64,
                64 * (at.x % 8 == 0),
                64 * (at.y % 8 == 0),
            ]
        name = f"{'large' if large else 'small'}/{plane.kind}"
        values = np.stack(inputs if large else inputs[:32], 1)
        values = np.clip(layer(values, arrays[f"{name}/0"], 64) >> 8, 0, 32767)
        values = np.clip(layer(values, arrays[f"{name}/1"], 256) >> 10, 0, 32767)
        outputs = np.clip(layer(values, arrays[f"{name}/2"], 256) >> 10, -4096, 4096)
        self.prediction = self.corrected(self.filtered, outputs[:, 0])
        self.log_scale = self.log_scale + outputs[:, 1]

    def learn(self, samples: Sequence[int] | np.ndarray) -> None:
        plane, at = self.plane, self.at
        linear_error, error = (
            np.clip(
                (128 * np.asarray(samples, np.int64) - prediction) >> plane.error_shift,
                -32767,
                32767,
            )
            for prediction in (self.linear, self.filtered)
        )
        plane.samples.record(at, np.asarray(samples))
        plane.errors.record(at, linear_error)
        plane.averages.record(at, (abs(error) + 7 * self.average) >> 3)
        plane.spreads.record(at, self.spread)
        if plane.depth > 0:
            rate = (160 << 15) // (((self.inputs**2).sum(1) >> 1) % 2**30 + 32768)
            change = np.clip(error * self.gains[0] >> 15, -127, 127) * rate
            plane.filter.record(at, wrap(self.weights + product(self.inputs, change[:, None]), 16))


def layer(inputs: np.ndarray, array: np.ndarray, one: int) -> np.ndarray:
    weights = array.astype(np.int64)
    return wrap(inputs @ weights[:, :-1].T + one * weights[:, -1], 32)
