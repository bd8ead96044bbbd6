"""The figures drawn from an evaluation's points: BD-rates and speeds."""

from collections.abc import Iterator
from dataclasses import dataclass
from statistics import fmean

from tcodec.evaluation.bdrate import ALL_SCORES, RateCurve, bd_rate
from tcodec.evaluation.curves import Codec
from tcodec.evaluation.metrics import BD_RANGES
from tcodec.evaluation.results import Results

BEST_PEER = "best peer"
BEST_PER_IMAGE = "best peer of each image"


@dataclass(frozen=True)
class Comparison:
    """BD-rates of `codec` against another, for each image on which their curves overlap.

    With `net`, each codec's smallest file was first taken off its sizes.
    """

    codec: str
    against: str
    metric: str
    net: bool
    per_image: dict[str, float]
    note: str = ""

    @property
    def mean(self) -> float:
        return fmean(self.per_image.values())

    @property
    def worst(self) -> tuple[str, float]:
        return max(self.per_image.items(), key=lambda item: item[1])


@dataclass(frozen=True)
class Speed:
    """Megapixels per second of CPU time, over all points, and how many images' times are reused."""

    codec: Codec
    images: int
    encode: float
    decode: float
    reused: int


def compare(results: Results) -> list[Comparison]:
    """tcodec against each peer, the best one and its other curves; the peers against the first."""
    return [
        comparison
        for metric in results.metrics
        for net in (False, True)
        for comparison in _compare(results, metric, net)
        if comparison.per_image
    ]


def _compare(results: Results, metric: str, net: bool) -> Iterator[Comparison]:
    codecs = results.judged_by(metric)
    subjects = [codec for codec in codecs if codec in results.subjects]
    peers = [codec for codec in codecs if codec in results.peers]
    rates: dict[Codec, dict[str, RateCurve]] = {
        codec: {
            image.name: image.curves[codec].rates(metric, net)
            for image in results.images
            if codec in image.curves
        }
        for codec in codecs
    }
    within = BD_RANGES.get(metric, ALL_SCORES)

    def versus(codec: Codec, anchor: Codec) -> Comparison:
        shared = [name for name in rates[codec] if name in rates[anchor]]
        figures = {
            name: bd_rate(rates[anchor][name], rates[codec][name], within) for name in shared
        }
        known = {name: figure for name, figure in figures.items() if figure is not None}
        return Comparison(codec.name, anchor.name, metric, net, known)

    for index, subject in enumerate(subjects):
        against_peers = [found for peer in peers if (found := versus(subject, peer)).per_image]
        yield from against_peers
        if len(against_peers) > 1:
            yield from _against_best(against_peers)
        yield from (versus(subject, other) for other in subjects[index + 1 :])
    yield from (versus(peer, peers[0]) for peer in peers[1:])


def _against_best(comparisons: list[Comparison]) -> Iterator[Comparison]:
    """The best peer is the one against which the codec does worst."""
    best = max(comparisons, key=lambda comparison: comparison.mean)
    yield Comparison(best.codec, BEST_PEER, best.metric, best.net, best.per_image, best.against)
    each: dict[str, float] = {}
    for comparison in comparisons:
        for name, figure in comparison.per_image.items():
            each[name] = max(figure, each.get(name, figure))
    yield Comparison(best.codec, BEST_PER_IMAGE, best.metric, best.net, each)


def speeds(results: Results) -> list[Speed]:
    found = []
    for codec in results.codecs:
        curves = [(im.area, im.curves[codec]) for im in results.images if codec in im.curves]
        megapixels = sum(area * len(curve.points) for area, curve in curves) / 1e6
        points = [point for _, curve in curves for point in curve.points]
        encoding = sum(point.encode_seconds for point in points)
        decoding = sum(point.decode_seconds for point in points)
        if encoding and decoding:
            reused = sum(curve.reused for _, curve in curves)
            found.append(
                Speed(codec, len(curves), megapixels / encoding, megapixels / decoding, reused)
            )
    return found
