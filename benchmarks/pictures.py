"""The README's two pictures: the PSNR curves of an evaluation, and files of equal size."""

import argparse
from pathlib import Path

import numpy as np
from harness import ROOT
from matplotlib.figure import Figure
from PIL import Image

from tcodec.dictionary import resolve
from tcodec.evaluation.curves import as_pixels
from tcodec.evaluation.peers import DefaultAvif, Jpeg, WebP
from tcodec.evaluation.plots import rate_distortion
from tcodec.evaluation.run import EvalSettings, Evaluation
from tcodec.evaluation.samples import Sample
from tcodec.evaluation.sizing import encode_near
from tcodec.evaluation.subject import Subject
from tcodec.image.distortion import psnr

BYTES = 11_000
CROP = np.s_[30:222, 130:322]


def side_by_side() -> Figure:
    sample = Sample.of(Image.open(ROOT / "corpus" / "astronaut.png"))
    panels = {"Original": sample.pixels}
    for codec in (Jpeg(), WebP(), DefaultAvif(), Subject(resolve("photo"), tune="visual")):
        _, data = encode_near(codec, sample, BYTES)
        pixels = as_pixels(codec.decode(data), sample)
        score = psnr(sample.pixels, pixels, sample.layout)
        panels[f"{codec.name.split()[0]}: {len(data):,} bytes, {score:.1f} dB"] = pixels
    figure = Figure(figsize=(12.5, 2.75), layout="constrained")
    for axes, (title, pixels) in zip(figure.subplots(1, len(panels)), panels.items(), strict=True):
        axes.imshow(pixels[CROP], interpolation="nearest")
        axes.set_title(title, fontsize=10)
        axes.set_axis_off()
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("images", type=Path, help="the folder for the curves")
    parser.add_argument("--cache", type=Path, default=ROOT / "build" / "peers", help="of the peers")
    arguments = parser.parse_args()
    results = Evaluation(arguments.images, EvalSettings(metrics=("psnr",)), arguments.cache).run()
    if curves := rate_distortion(results, results.images, "psnr"):
        curves.savefig(ROOT / "docs" / "rate-distortion.png", dpi=110)
    side_by_side().savefig(ROOT / "docs" / "equal-size.png", dpi=110)


if __name__ == "__main__":
    main()
