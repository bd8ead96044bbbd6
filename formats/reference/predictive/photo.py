"""The sections Header, Order and Contexts of formats/predictive-photo.md."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from ..lossless import Model, Reader, read_levels
from .forecast import Diagonal, Forecast, Plane, log256
from .tokens import Distribution, ResidualReader

REFERENCE_WEIGHTS = np.array([[0, 512, -256, 0, 128]])


class Header:
    def __init__(self, data: bytes, depth: int, area: np.ndarray, references: int) -> None:
        height, _, channels = area.shape
        self.reader, self.bits = Reader(data), 8 * area.itemsize
        self.numbers = Model(self.reader, [0] * 48, 2)
        self.levels: dict[int, Sequence[int]] = {}
        self.planes: dict[int, Plane] = {}  # by channel
        self.references: dict[tuple[int, int], Plane] = {}  # by picture and channel
        plain = self.reader.plain
        for channel in [1, 0, 2, 3][:channels] if channels >= 3 else range(channels):
            self.levels[channel] = read_levels(self.reader, self.bits)
            if (top := len(self.levels[channel]) - 1) == 0:
                continue
            max_error = plain(14) if plain(1) else 0
            error_shift, taps = plain(3), [plain(4) + 1]
            guides: list[Plane] = []
            while len(guides) < 4 and plain(1):
                picture, part = divmod(plain(4), 4)
                taps.append(plain(4) + 1)
                parts = channels if picture else len(self.planes)
                if taps[-1] > 10 or picture > references or part >= parts:
                    raise ValueError("A guide does not exist.")
                if picture:
                    plane = Plane(height, 2**self.bits - 1, 0, plain(3), 0, [3], REFERENCE_WEIGHTS)
                    guides.append(self.references.setdefault((picture - 1, part), plane))
                else:
                    guides.append(list(self.planes.values())[part])
            phases, shift = 4 if plain(1) else 1, plain(3)
            count = sum(2 * each - 1 for each in taps)
            weights = np.array(
                [[self.weight() << shift for _ in range(count)] for _ in range(phases)]
            )
            self.planes[channel] = Plane(
                height, top, max_error, error_shift, depth, taps, weights, guides
            )

    def weight(self) -> int:
        extra, gap = 0, 1
        while extra < 16 and self.numbers.decide([extra]):
            extra += 1
        for place in reversed(range(extra)):
            gap = 2 * gap + self.numbers.decide([16 + 2 * place + (gap == 1)])
        return 1 - gap if gap > 1 and self.reader.plain(1) else gap - 1


def decode(
    header_bytes: bytes,
    raw: bytes,
    code: bytes,
    depth: int,
    area: np.ndarray,
    references: Sequence[np.ndarray],
    arrays: Mapping[str, np.ndarray],
) -> None:
    height, width, _ = area.shape
    header, reader = Header(header_bytes, depth, area, len(references)), ResidualReader(raw, code)
    levels = {channel: np.array(values) for channel, values in header.levels.items()}
    for channel, values in levels.items():
        area[..., channel] = values[0]
    distributions: dict[int, dict[tuple[int, int], Distribution]] = defaultdict(dict)
    diagonals = width + 3 * height + 1
    for time in range(diagonals + 4 * len(header.planes)):
        for (picture, channel), plane in header.references.items() if time < diagonals else ():
            at = Diagonal(time, width, height)
            Forecast(plane, at, arrays).learn(references[picture][at.y, at.x, channel])
        for index, (channel, plane) in enumerate(header.planes.items()):
            at = Diagonal(time - 4 * (index + 1), width, height)
            if 0 <= at.t < diagonals:
                forecast = Forecast(plane, at, arrays)
                samples = read_samples(reader, forecast, distributions[index], arrays["counts"])
                area[at.y, at.x, channel] = levels[channel][samples]
                forecast.learn(samples)
    reader.finish()


def read_samples(
    reader: ResidualReader,
    forecast: Forecast,
    distributions: dict[tuple[int, int], Distribution],
    counts: np.ndarray,
) -> np.ndarray:
    plane, at, prediction = forecast.plane, forecast.at, forecast.prediction
    bins = np.clip((forecast.log_scale + 1130) >> 6, 0, 75)
    centre = (prediction + 64) >> 7
    lean = prediction - 128 * centre
    distance = np.minimum(prediction, 128 * plane.top - prediction)
    nearness = log256(distance + 1) - log256(plane.step) - 1792 - forecast.log_scale
    one_sided, upper = (distance < 64 * plane.step) | (nearness < 256), distance < prediction
    leaning = np.minimum(abs(lean) >> 4, 3) * (bins < 24) * (plane.step == 1)
    shapes = np.where(one_sided, 4 + np.clip((nearness + 512) >> 8, 0, 3), leaning)
    contexts = 8 * np.minimum(bins, 32 + bins % 4) + shapes
    phases = (at.x % 2 + 2 * (at.y % 2)) % len(plane.weights)

    keys = list(zip(phases.tolist(), contexts.tolist(), strict=True))
    for key in set(keys) - distributions.keys():
        distributions[key] = Distribution(counts[key[1]])
    shifts = np.maximum((bins - 20) >> 2, 0).tolist()
    residuals = np.array(reader.diagonal([distributions[key] for key in keys], shifts), np.int64)

    alternating = np.where(residuals % 2, 1, -1) * ((residuals + 1) >> 1)
    samples = np.where(
        one_sided,
        np.where(upper, plane.top - plane.step * residuals, plane.step * residuals),
        centre + np.where(lean < 0, -1, 1) * plane.step * alternating,
    )
    return np.clip(samples % 65536 if plane.step == 1 else samples, 0, plane.top)
