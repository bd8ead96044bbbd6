import subprocess
import sys

import pytest

from tcodec.dictionary import resolve
from tcodec.evaluation.bdrate import bd_rate
from tcodec.evaluation.curves import DEEP_RATES, sweep
from tcodec.evaluation.gain import measure_gain
from tcodec.evaluation.peers import Avif
from tcodec.evaluation.samples import Sample
from tcodec.evaluation.subject import Subject


@pytest.fixture
def bundled():
    return resolve("photo")


def test_a_dictionary_gains_nothing_over_itself(by_mode, bundled):
    images = [by_mode["RGB"], by_mode["RGBA"]]
    gain = measure_gain(images, bundled, bundled, threads=2)
    assert (gain.images, gain.against_baseline, gain.bytes_saved) == (2, 0, 0)
    samples = map(Sample.of, images)
    each = [bd_rate(sweep(Avif(), s).rates(), sweep(Subject(bundled), s).rates()) for s in samples]
    assert (gain.peer, gain.against_peer) == ("AVIF", pytest.approx(sum(each) / 2))


def test_an_image_that_the_peer_refuses_is_still_measured(by_mode, bundled, monkeypatch):
    def refuse(*_):
        raise RuntimeError("Failed to encode image")

    monkeypatch.setattr(Avif, "encode", refuse)
    gain = measure_gain([by_mode["RGB"]], bundled, bundled)
    assert (gain.against_baseline, gain.against_peer) == (0, None)


def test_a_baseline_whose_files_are_50_bytes_longer_loses_by_that(by_mode, bundled, monkeypatch):
    padded = bundled.renamed("padded", 1)
    encode, decode = Subject.encode_at_quality, Subject.decode

    def padding(subject):
        return 50 * (subject.dictionary is padded)

    monkeypatch.setattr(
        Subject, "encode_at_quality", lambda s, *a: bytes(padding(s)) + encode(s, *a)
    )
    monkeypatch.setattr(Subject, "decode", lambda s, data: decode(s, data[padding(s) :]))
    gain = measure_gain([by_mode["RGB"]], bundled, padded)
    assert gain.against_baseline < -2
    assert gain.bytes_saved == pytest.approx(50, abs=2)


def test_sixteen_bits_are_measured_by_rate_and_against_jpeg_2000(by_mode, bundled):
    sample = Sample.of(by_mode["I;16"])
    rates = [8 * point.size / sample.area for point in sweep(Subject(bundled), sample).points]
    assert rates == pytest.approx(DEEP_RATES, rel=0.1)
    gain = measure_gain([by_mode["I;16"]], bundled, bundled)
    assert gain.peer == "JPEG 2000"
    assert gain.against_peer is not None


def test_no_images_give_no_figures(bundled):
    gain = measure_gain([], bundled, bundled)
    assert (gain.against_baseline, gain.against_peer, gain.bytes_saved) == (None, None, None)


def test_it_needs_no_extra():
    program = """
import sys
sys.modules.update(dict.fromkeys(["matplotlib", "skimage", "bjontegaard", "pillow_jxl"]))
import numpy as np
from tcodec.dictionary import resolve
from tcodec.evaluation.gain import measure_gain
image = np.random.default_rng(0).integers(90, 160, (32, 32), np.uint8)
print(measure_gain([image], resolve("photo"), resolve("photo")).against_baseline)
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "0.0\n"
