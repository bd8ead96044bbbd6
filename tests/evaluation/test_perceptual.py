import math
import shutil

import pytest
from PIL import Image
from ssimulacra2 import compute_ssimulacra2

from tcodec.evaluation import perceptual
from tcodec.evaluation.metrics import measure
from tcodec.imagefiles.modes import to_pixels


def score(original, decoded, metric="ssimulacra2"):
    (a, layout), (b, _) = to_pixels(original), to_pixels(decoded)
    return measure(a, b, layout, [metric]).get(metric)


@pytest.mark.parametrize("mode", ["L", "RGB"])
def test_ssimulacra2_is_what_the_package_gives_for_two_files(by_mode, mode, tmp_path):
    images = by_mode[mode], by_mode[mode] & 0xF0
    paths = [tmp_path / "a.png", tmp_path / "b.png"]
    for image, path in zip(images, paths, strict=True):
        Image.fromarray(image).save(path)
    assert score(*images) == compute_ssimulacra2(*paths) < 95


def test_ssimulacra2_sees_alpha_and_not_the_colours_that_it_hides(by_mode):
    original = by_mode["RGBA"]
    hidden, stained = original.copy(), original.copy()
    hidden[:, 0, :3] = 0
    stained[..., 3] &= 0xC0
    assert score(original, hidden) == 100
    assert score(original, stained) < 80


def test_an_exact_image_is_off_the_curve_and_a_deep_or_tiny_one_has_no_score(by_mode):
    assert score(by_mode["RGB"], by_mode["RGB"]) == math.inf
    assert score(by_mode["I;16"], by_mode["I;16"] // 2) is None
    assert score(by_mode["L"][:7], by_mode["L"][:7] // 2) is None


def test_a_large_image_is_scored_at_its_centre(by_mode, monkeypatch):
    original, decoded = by_mode["RGB"], by_mode["RGB"] & 0xF0
    expected = score(original[10:30, 12:36], decoded[10:30, 12:36])
    monkeypatch.setattr(perceptual, "SSIMULACRA2_MOST_PIXELS", 20 * 24)
    assert score(original, decoded) == expected


@pytest.mark.skipif(not shutil.which("butteraugli_main"), reason="needs libjxl-devtools")
def test_butteraugli_falls_as_the_error_grows(by_mode):
    original = by_mode["RGB"]
    fine, coarse = (score(original, original & mask, "butteraugli") for mask in (0xFE, 0xC0))
    assert fine > 0 > coarse
