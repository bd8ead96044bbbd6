"""The compression figures of the bundled dictionaries, on one thread. See docs/evaluation.md.

vvc           the default by PSNR, against VVC; FOLDER must hold the 24 Kodak images
vvc-max       the same for photo-max at effort 9, and its decoding speed
ssimulacra2   the default against AVIF with tune=iq
butteraugli   the default against JPEG XL; needs butteraugli_main and the jxl extra
qualities     the mean SSIMULACRA 2 at each quality, beside photo@1's
screenshots   the default by PSNR against AVIF, for each image; only when asked for
"""

import argparse
import sys
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from statistics import fmean

from harness import ROOT

from tcodec.dictionary import resolve
from tcodec.errors import TcodecError
from tcodec.evaluation.bdrate import ALL_SCORES, RateCurve, bd_rate
from tcodec.evaluation.cache import cached_sweep
from tcodec.evaluation.curves import PSNR_RANGE, Codec, Curve, Point, measure_point, sweep
from tcodec.evaluation.metrics import BD_RANGES
from tcodec.evaluation.peers import Avif, PerceptualAvif, choose_peers, one_thread
from tcodec.evaluation.samples import Sample
from tcodec.evaluation.subject import Subject
from tcodec.evaluation.tables import full_name
from tcodec.files import find_images
from tcodec.pipeline.sources import open_image

# VTM's mean bits per pixel and RGB PSNR on the Kodak images, as published by CompressAI.
VTM = RateCurve(
    zip(
        (0.0482, 0.1125, 0.2458, 0.4905, 0.8748, 1.4308, 2.3246, 3.6326),
        (26.145, 28.493, 31.200, 34.262, 37.420, 40.424, 43.506, 46.592),
        strict=True,
    )
)
KODAK_AREAS = [768 * 512] * 24
# On Kodak these just cover PSNR_RANGE, in steps about as wide as VTM's.
VVC_QUALITIES = (12, 30, 48, 66, 84)


class Remembering(Subject):
    """tcodec, making each file only once however many figures measure it."""

    def encode(self, sample: Sample, setting: float) -> bytes:
        return remembered_file(self, sample, setting)


remembered_file = cache(Subject.encode)


@cache
def own_curve(codec: Codec, sample: Sample, metric: str) -> Curve:
    return sweep(codec, sample, [metric])


class Figures:
    def __init__(self, samples: dict[str, Sample], peer_cache: Path, peers_only: bool) -> None:
        self.samples, self.peer_cache, self.peers_only = samples, peer_cache, peers_only
        self.visual = Remembering(resolve("photo"), tune="visual")
        self.by_psnr = Subject(resolve("photo"), tune="psnr")

    def by_name(self) -> dict[str, Callable[[], None]]:
        return {
            "vvc": lambda: self.against_vvc(self.by_psnr),
            "vvc-max": lambda: self.against_vvc(Subject(resolve("photo-max@1"), effort=9)),
            "ssimulacra2": partial(self.against_peer, self.visual, PerceptualAvif(), "ssimulacra2"),
            "butteraugli": lambda: self.against_peer(
                self.visual, choose_peers(["jxl"])[0], "butteraugli"
            ),
            "qualities": self.qualities,
            "screenshots": partial(self.against_peer, self.by_psnr, Avif(), "psnr"),
        }

    def peer_curves(self, peer: Codec, metric: str) -> dict[str, Curve]:
        return {
            name: cached_sweep(peer, sample, [metric], self.peer_cache)
            for name, sample in self.samples.items()
            if peer.supports(sample)
        }

    def against_peer(self, ours: Subject, peer: Codec, metric: str) -> None:
        theirs = self.peer_curves(peer, metric)
        if self.peers_only:
            return
        print_table(
            f"{full_name(ours)}, against {full_name(peer)}, by {metric}", "Image", "BD-rate"
        )
        figures = {}
        for name, anchor in theirs.items():
            rates = own_curve(ours, self.samples[name], metric).rates(metric)
            figure = bd_rate(anchor.rates(metric), rates, BD_RANGES.get(metric, ALL_SCORES))
            if figure is not None:
                figures[name] = figure
            print_cells(name, "no curve" if figure is None else f"{figure:+.1f}%")
        if figures:
            worst = max(figures, key=figures.__getitem__)
            print_cells(f"Mean of {len(figures)}", f"{fmean(figures.values()):+.1f}%")
            print_cells(f"Worst: {worst}", f"{figures[worst]:+.1f}%")

    def against_vvc(self, ours: Subject) -> None:
        if self.peers_only:
            return
        samples = list(self.samples.values())
        areas = [sample.area for sample in samples]
        is_kodak = areas == KODAK_AREAS
        ours.decode(ours.encode_at_quality(Sample.of(samples[0].pixels[:64, :64]), 0))  # untimed
        title = f"{full_name(ours)}, effort {ours.effort}: means over {len(samples)} images"
        print_table(title, "Quality", "Bits per pixel", "PSNR", "Decoding, MP/s")
        means: dict[int, tuple[float, float]] = {}
        seconds = []

        def add(quality: int) -> None:
            points = [measure_point(ours, sample, quality, ["psnr"]) for sample in samples]
            rate = fmean(8 * point.size / area for point, area in zip(points, areas, strict=True))
            means[quality] = rate, mean_score(points, "psnr")
            seconds.append(sum(point.decode_seconds for point in points))
            speed = sum(areas) / 1e6 / seconds[-1]
            print_cells(str(quality), f"{rate:.4f}", f"{means[quality][1]:.3f}", f"{speed:.2f}")

        for quality in VVC_QUALITIES:
            add(quality)
        if is_kodak and means[min(means)][1] > PSNR_RANGE[0]:
            add(0)
        if is_kodak and means[max(means)][1] < PSNR_RANGE[1]:
            add(95)
        print(f"\nDecoding: {sum(areas) / 1e6 / fmean(seconds):.2f} MP/s over all these files.")
        figure = bd_rate(VTM, RateCurve(means.values()), PSNR_RANGE)
        if is_kodak and figure is not None:
            print(f"Against VVC, {PSNR_RANGE[0]:g} to {PSNR_RANGE[1]:g} dB: {figure:+.2f}%")
        else:
            print("No figure against VVC, whose curve is that of all 24 Kodak images.")

    def qualities(self) -> None:
        # The first method is frozen, so its curves are kept as a peer's are.
        first = Subject(resolve("photo@1"), tune="visual")
        theirs = self.peer_curves(first, "ssimulacra2")
        if self.peers_only:
            return
        ours = [own_curve(self.visual, sample, "ssimulacra2") for sample in self.samples.values()]
        names = (self.visual.dictionary.label, first.dictionary.label)
        print_table("Mean SSIMULACRA 2 at each quality", "Quality", *names, "Ratio of bytes")
        for quality in first.ladder(next(iter(self.samples.values()))).core:
            sides = [
                [point for curve in curves for point in curve.points if point.setting == quality]
                for curves in (ours, theirs.values())
            ]
            new, old = (sum(point.size for point in points) for points in sides)
            scores = (f"{mean_score(points, 'ssimulacra2'):.1f}" for points in sides)
            print_cells(f"{quality:g}", *scores, f"{new / old:.3f}")


def mean_score(points: list[Point], metric: str) -> float:
    return fmean(point.scores[metric] for point in points)


def print_table(title: str, *header: str) -> None:
    print(f"\n{title}\n")
    print_cells(*header)
    print("|---" + "|--:" * (len(header) - 1) + "|")


def print_cells(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def main() -> None:
    usual = ["vvc", "vvc-max", "ssimulacra2", "butteraugli", "qualities"]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, help="of 8-bit images")
    parser.add_argument(
        "--figure", action="append", choices=[*usual, "screenshots"], help="repeatable"
    )
    parser.add_argument("--every", type=int, default=1, metavar="N", help="only every Nth image")
    parser.add_argument(
        "--cache", type=Path, default=ROOT / "build" / "peer-cache", help="for the peers' curves"
    )
    parser.add_argument("--peers-only", action="store_true", help="only fill the cache")
    arguments = parser.parse_args()
    if arguments.every < 1:
        parser.error("--every takes a positive number")
    paths = sorted(find_images(arguments.folder)) if arguments.folder.is_dir() else []
    if not paths:
        parser.error(f"{arguments.folder} is not a folder of images")
    samples = {
        path.relative_to(arguments.folder).as_posix(): Sample.of(open_image(path))
        for path in paths[:: arguments.every]
    }
    if deep := [name for name, sample in samples.items() if sample.layout.bits != 8]:
        parser.error(f"{deep[0]} is not an 8-bit image; `tcodec eval` measures those")
    figures = Figures(samples, arguments.cache, arguments.peers_only).by_name()
    with one_thread():
        for name in arguments.figure or usual:
            figures[name]()


if __name__ == "__main__":
    try:
        main()
    except TcodecError as error:
        sys.exit(str(error))
