"""The encoders' sizes on corpus/ stay within 1% of those recorded in compression.json.

To guard another dictionary or option, add a line to LOSSY or LOSSLESS. Then, or after a change that
is meant to move a figure, record the figures with `python tests/test_compression.py NAME...`.
"""

import json
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import tcodec
from tcodec.evaluation.bdrate import RateCurve, bd_rate
from tcodec.files import find_images

RECORD = Path(__file__).with_name("compression.json")
CORPUS = Path(__file__).resolve().parents[1] / "corpus"
SIDE = 256  # of each image's central part, which keeps the test quick
QUALITIES = 20, 40, 60, 80
TOLERANCE = 1  # per cent

LOSSY = {
    "photo@1": {"dictionary": "photo@1", "tune": "psnr"},
    "photo@1-visual-effort-2": {"dictionary": "photo@1", "effort": 2},
    "photo@2": {"dictionary": "photo@2", "tune": "psnr"},
    "photo@2-visual": {"dictionary": "photo@2"},
    "photo-max@1": {"dictionary": "photo-max@1", "tune": "psnr"},
    "photo-max@1-visual": {"dictionary": "photo-max@1"},
}
LOSSLESS = {
    "lossless": {},
    "lossless-effort-1": {"effort": 1},
    "lossless-effort-8": {"effort": 8},
}


@cache
def images():
    parts = []
    for path in find_images(CORPUS):
        pixels = np.asarray(Image.open(path))
        top, left = ((length - SIDE) // 2 for length in pixels.shape[:2])
        parts.append(pixels[top : top + SIDE, left : left + SIDE])
    return parts


def lossy_point(quality, options):
    """The images' total bytes, and their mean PSNR."""
    files = [tcodec.encode(image, quality, **options) for image in images()]
    errors = [
        np.square(tcodec.decode(data) - image.astype(float)).mean()
        for data, image in zip(files, images(), strict=True)
    ]
    return sum(map(len, files)), round(np.mean(10 * np.log10(255**2 / np.array(errors))), 4)


def measure(name):
    if name in LOSSY:
        return [lossy_point(quality, LOSSY[name]) for quality in QUALITIES]
    return sum(len(tcodec.encode(image, lossless=True, **LOSSLESS[name])) for image in images())


@pytest.mark.parametrize("name", LOSSY)
def test_the_bd_rate_is_the_one_recorded(name):
    recorded = json.loads(RECORD.read_text())[name]
    assert abs(bd_rate(RateCurve(recorded), RateCurve(measure(name)))) < TOLERANCE


@pytest.mark.parametrize("name", LOSSLESS)
def test_the_lossless_bytes_are_those_recorded(name):
    assert measure(name) == pytest.approx(json.loads(RECORD.read_text())[name], TOLERANCE / 100)


if __name__ == "__main__":
    figures = json.loads(RECORD.read_text())
    figures |= {name: measure(name) for name in sys.argv[1:]}
    kept = [name for name in (*LOSSY, *LOSSLESS) if name in figures]
    lines = ",\n".join(f' "{name}": {json.dumps(figures[name])}' for name in kept)
    RECORD.write_text(f"{{\n{lines}\n}}\n")
