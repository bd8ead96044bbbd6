"""What a trained dictionary gains on images that it has not seen, and what it costs.

It prints BD-rates by PSNR, the dictionary's bytes and the images that pay for them at the default
quality, its times over photo@1's on one thread, and two checks: small dark spots must survive, and
an unlike image must cost little more than with photo.
"""

import argparse
import math
from functools import partial
from pathlib import Path
from statistics import fmean

import numpy as np
from controls import Control, mean_bd_rate, read_samples
from harness import ROOT, race
from PIL import Image

import tcodec
from tcodec.dictionary import Dictionary, resolve, to_bytes
from tcodec.evaluation.cache import cached_sweep
from tcodec.evaluation.peers import Avif, Jpeg2000, WebP, one_thread
from tcodec.evaluation.samples import Sample
from tcodec.evaluation.subject import Subject
from tcodec.image.distortion import psnr
from tcodec.methods.mixtures.exemplars import FOLDER

TIMED_PIXELS = 400_000
SPOTS, SPOT_SIDE, SPOT_DEPTH = 12, 4, 30


def time_ratios(dictionary: Dictionary, samples: list[Sample]) -> tuple[float, float]:
    """For encoding and for decoding, at the default quality and tune, once both are loaded."""
    timed = samples[: math.ceil(TIMED_PIXELS / samples[0].area)]
    subjects = [Subject(own, tune="visual") for own in (dictionary, resolve("photo@1"))]

    def encode(subject: Subject) -> list[bytes]:
        return [subject.encode_at_quality(sample, 60) for sample in timed]

    def decode(subject: Subject, files: list[bytes]) -> list[np.ndarray]:
        return [subject.decode(data) for data in files]

    decoding = race(*(partial(decode, own, encode(own)) for own in subjects), rounds=9)
    encoding = race(*(partial(encode, own) for own in subjects), rounds=2)
    return encoding[0] / encoding[1], decoding[0] / decoding[1]


def spot_error_ratio(label: str, samples: list[Sample]) -> float:
    """The squared error on darkened spots at the default quality, over photo@1's."""
    random, errors = np.random.default_rng(0), np.zeros(2)
    for sample in samples:
        spots = np.zeros(sample.pixels.shape[:2], bool)
        for y, x in random.integers(np.array(spots.shape) - SPOT_SIDE, size=(SPOTS, 2)):
            spots[y : y + SPOT_SIDE, x : x + SPOT_SIDE] = True
        pixels = sample.pixels.copy()
        pixels[spots] -= np.minimum(pixels[spots], SPOT_DEPTH)
        for index, name in enumerate((label, "photo@1")):
            decoded = tcodec.decode(tcodec.encode(pixels, dictionary=name), dictionary=name)
            errors[index] += np.square(decoded.reshape(pixels.shape) - 1.0 * pixels)[spots].sum()
    return errors[0] / errors[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("images", type=Path, help="a folder to measure on")
    parser.add_argument("dictionary", help="NAME[@VERSION], an ID or a file")
    parser.add_argument("--every", type=int, default=1, help="measure every Nth image")
    parser.add_argument("--spots", action="store_true", help="for a fixed camera's 8-bit images")
    parser.add_argument("--cache", type=Path, default=ROOT / "build" / "peers", help="of the peers")
    arguments = parser.parse_args()
    dictionary, photo = resolve(arguments.dictionary), resolve("photo")
    samples = read_samples(arguments.images, arguments.every)
    own, first, second = (
        Control().curves(d, samples) for d in (dictionary, resolve("photo@1"), photo)
    )
    print(f"{dictionary.label} on {len(samples)} images")
    print(f"Against photo@1: {mean_bd_rate(first, own):+.1f}%")
    print(f"Against {photo.label}: {mean_bd_rate(second, own):+.1f}%")
    with one_thread():
        for peer in (Jpeg2000(),) if samples[0].layout.bits == 16 else (Avif(), WebP()):
            curves = [cached_sweep(peer, s, ["psnr"], arguments.cache).rates() for s in samples]
            print(f"Against {peer.title}: {mean_bd_rate(curves, own):+.1f}%")

    saved, subject = [], Subject(photo)
    for sample, old, new in zip(samples, second, own, strict=True):
        if overlap := old.overlap(new):
            decoded = subject.decode(subject.encode_at_quality(sample, 60))
            score = float(np.clip(psnr(sample.pixels, decoded, sample.layout), *overlap))
            saved.append(old.size_at(score) - new.size_at(score))
    size, exemplars = len(to_bytes(dictionary)), len(dictionary.arrays.get(FOLDER + "table", ()))
    print(f"{size:,} bytes with {exemplars} exemplars, paid for after {size / fmean(saved):,.0f}")
    encoding, decoding = time_ratios(dictionary, samples)
    print(f"Time over photo@1's: encoding {encoding:.2f}, decoding {decoding:.2f}")
    unlike = [Sample.of(Image.open(ROOT / "corpus" / "chelsea.png"))]
    change = mean_bd_rate(*(Control().curves(d, unlike) for d in (photo, dictionary)))
    print(f"An unlike image, against photo: {change:+.1f}%")
    if arguments.spots:
        ratio = spot_error_ratio(arguments.dictionary, samples)
        print(f"Squared error on spots, over photo@1's: {ratio:.2f}")


if __name__ == "__main__":
    main()
