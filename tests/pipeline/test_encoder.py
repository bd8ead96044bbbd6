import io
import math
import re
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageDraw

import tcodec
from tcodec.container.file import Method
from tcodec.errors import TargetError
from tcodec.image.distortion import psnr
from tcodec.image.layout import QUALITY_RANGE
from tcodec.imagefiles.modes import to_pixels
from tcodec.methods.table import exact_coder
from tcodec.pipeline import rate


def measured(pixels, data):
    original, layout = to_pixels(pixels)
    return psnr(original, tcodec.decode(data), layout)


@pytest.fixture
def drawing():
    image = Image.new("RGB", (160, 96), "blue")
    ImageDraw.Draw(image).line([(3, 3), (150, 20), (20, 90), (20, 5), (140, 80)], "red")
    return np.asarray(image)


@pytest.mark.parametrize("colour", [(0,), (255,), (255, 255, 255), (13, 200, 77), (1, 2, 3, 4)])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_one_colour_is_exact_in_two_dozen_bytes(colour, dtype):
    pixels = np.full((300, 1100, len(colour)), colour, dtype)
    data = tcodec.encode(pixels, quality=50)
    assert len(data) <= 24
    assert np.array_equal(tcodec.decode(data), pixels.squeeze())


def test_one_odd_pixel_is_not_taken_for_a_flat_image():
    pixels = np.zeros((600, 600), np.uint8)
    pixels[-1, -1] = 1
    assert np.array_equal(tcodec.decode(tcodec.encode(pixels, lossless=True)), pixels)


@pytest.mark.parametrize(("channels", "dtype"), [(1, np.uint8), (3, np.uint8), (1, np.uint16)])
def test_noise_at_quality_100_is_faithful_and_not_much_larger_than_raw(channels, dtype):
    peak = np.iinfo(dtype).max
    noise = np.random.default_rng(0).integers(0, peak, (64, 64, channels), dtype, endpoint=True)
    data = tcodec.encode(noise, quality=100)
    assert len(data) < 1.05 * noise.nbytes
    assert measured(noise, data) > 40


def test_a_drawing_gets_the_lossless_method_when_that_is_smaller(drawing):
    assert tcodec.encode(drawing, quality=80) == tcodec.encode(drawing, lossless=True)


@pytest.mark.parametrize("mode", ["RGB", "L"])
def test_a_photograph_does_not_pay_for_a_lossless_attempt(photograph, mode, monkeypatch):
    monkeypatch.delattr(exact_coder(Method.PREDICTIVE), "encode")
    image = Image.fromarray(photograph).convert(mode)
    for options in ({"quality": 10}, {"quality": 80}, {"psnr": 36}, {"max_bytes": 2000}):
        assert not tcodec.info(tcodec.encode(image, **options)).lossless


def hard_for_lossy_coding(photograph):
    random = np.random.default_rng(0)
    y, x = np.mgrid[:128, :128]
    grey = photograph[:128, :128, 1]
    return {
        "checkerboard": ((x + y) % 2 * 255).astype(np.uint8),
        "coarse checkerboard": ((x // 5 + y // 5) % 2 * 255).astype(np.uint8),
        "gradient": np.dstack([x * 2, y * 2, x + y]).astype(np.uint8),
        "deep gradient": (x * 130.3 + y * 77.7).astype(np.uint16),
        "bowl": (x * x + y * y).astype(np.uint16),
        "xor": (x ^ y).astype(np.uint8) * 2,
        "wave": (128 + 100 * np.sin(1.1 * x + 0.7 * y)).astype(np.uint8),
        "tiled noise": np.tile(random.integers(0, 256, (12, 12, 3), np.uint8), (10, 10, 1)),
        "photon counts": random.poisson(4, (96, 96)).astype(np.uint16),
        "few levels": (random.poisson(9, (96, 96)) ** 2.5).astype(np.uint16),
        "false colour": random.integers(0, 256, (256, 3), np.uint8)[grey],
        "one row": photograph[:1],
        "wide": np.hstack([grey[:24]] + [((x + y) % 2 * 255).astype(np.uint8)[:24]] * 9),
    }


@pytest.mark.parametrize("goal", [{"quality": 30}, {"quality": 90}, {"psnr": 50}], ids=str)
def test_a_lossy_file_is_never_larger_than_the_quickest_lossless_one(photograph, goal):
    for name, pixels in hard_for_lossy_coding(photograph).items():
        limit = len(tcodec.encode(pixels, lossless=True, effort=1))
        assert len(tcodec.encode(pixels, effort=2, **goal)) <= limit, name


def test_a_cap_that_the_quickest_lossless_file_meets_gives_an_exact_one(photograph):
    for name, pixels in hard_for_lossy_coding(photograph).items():
        limit = len(tcodec.encode(pixels, lossless=True, effort=1))
        assert np.array_equal(tcodec.decode(tcodec.encode(pixels, max_bytes=limit)), pixels), name


@pytest.fixture
def hot_pixel(photograph):
    noise = np.random.default_rng(0).integers(0, 40, (96, 96))
    pixels = (photograph[:96, :96, 1] * 2.5 + noise).astype(np.uint16)
    pixels[50, 60] = 65535
    return pixels


@pytest.mark.parametrize("dictionary", ["photo@1", "photo"])
@pytest.mark.parametrize("channels", [1, 3])
def test_quality_still_rises_beside_a_hot_pixel(hot_pixel, dictionary, channels):
    pixels = np.dstack([hot_pixel, hot_pixel[::-1], hot_pixel.T])[..., :channels].squeeze()
    files = [tcodec.encode(pixels, q, dictionary=dictionary) for q in range(20, 101, 10)]
    scores = [measured(pixels, data) for data in files]
    assert all(a < b or b == math.inf for a, b in pairwise(scores))
    assert scores[4] < scores[-1]
    for data in files[4:]:
        assert tcodec.decode(data).max() > 65535 - 20


def test_psnr_and_max_bytes_reach_past_the_planes_beside_a_hot_pixel(hot_pixel):
    bounded = tcodec.encode(hot_pixel, max_error=2)
    floor = measured(hot_pixel, bounded) - 0.01
    data = tcodec.encode(hot_pixel, psnr=floor)
    assert measured(hot_pixel, data) >= floor and len(data) <= len(bounded)
    assert measured(hot_pixel, tcodec.encode(hot_pixel, max_bytes=len(bounded))) >= floor


def test_alpha_stays_exact_beside_a_hot_pixel(hot_pixel):
    pixels = np.dstack([hot_pixel, hot_pixel.T * 7 + 1])
    assert np.array_equal(tcodec.decode(tcodec.encode(pixels, 70))[..., 1], pixels[..., 1])


def test_size_and_psnr_rise_with_quality(photograph):
    files = [tcodec.encode(photograph, quality) for quality in range(0, 101, 20)]
    assert np.all(np.diff([len(data) for data in files]) > 0)
    assert np.all(np.diff([measured(photograph, data) for data in files]) > 0)


@pytest.mark.parametrize("cap", [300, 1500, 6000])
def test_max_bytes_is_a_cap_that_is_nearly_filled(photograph, cap):
    assert 0.97 * cap <= len(tcodec.encode(photograph, max_bytes=cap)) <= cap


def test_max_bytes_counts_the_metadata(photograph):
    stream = io.BytesIO()
    xmp = np.random.default_rng(0).bytes(1000)
    Image.fromarray(photograph).save(stream, "TPD", max_bytes=2000, xmp=xmp)
    assert 1940 <= stream.tell() <= 2000


@pytest.mark.parametrize("mode", ["RGB", "1"])
def test_a_cap_that_cannot_be_met_says_what_can(photograph, mode):
    image = Image.fromarray(photograph).convert(mode)
    with pytest.raises(TargetError, match=r"smallest file has \d+ bytes") as raised:
        tcodec.encode(image, max_bytes=10)
    smallest = int(re.search(r"has (\d+) bytes", str(raised.value))[1])
    assert len(tcodec.encode(image, max_bytes=smallest)) <= smallest


def test_a_cap_with_room_for_the_exact_image_gets_it(photograph):
    exact = tcodec.encode(photograph, lossless=True)
    assert tcodec.encode(photograph, max_bytes=len(exact)) == exact
    assert tcodec.encode(photograph, max_bytes=10**400) == exact


@pytest.mark.parametrize("floor", [28, 36.5, 44])
@pytest.mark.parametrize("channels", [1, 3, 4])
def test_psnr_is_a_floor_that_is_barely_passed(channels, floor):
    # A whole photograph: at 28 dB a small crop takes so few bytes that one of them is worth 0.2 dB.
    with Image.open(Path(__file__).parents[2] / "corpus" / "chelsea.png") as image:
        colours = np.asarray(image.convert("RGB"))
    pixels = np.dstack([colours, colours[::-1, :, 0]])[..., :channels]
    assert floor <= measured(pixels, tcodec.encode(pixels, psnr=floor)) <= floor + 0.15


@pytest.mark.parametrize("floor", [99, math.inf])
def test_a_psnr_beyond_the_lossy_method_is_met_exactly(photograph, floor):
    assert np.array_equal(tcodec.decode(tcodec.encode(photograph, psnr=floor)), photograph)


def test_the_search_needs_few_encodings_on_a_smooth_curve():
    qualities = []

    def encode(quality):
        qualities.append(quality)
        return bytes(round(9000 * math.exp(0.05 * quality - 0.0001 * quality**2)))

    assert 48_750 <= len(rate.fit_size(encode, 50_000, 400_000).data) <= 50_000
    assert len(qualities) <= 4


@pytest.mark.parametrize("edge", [-59.9, -20, 61, 129])
def test_the_search_finds_a_fitting_file_on_a_staircase(edge):
    def encode(quality):
        assert QUALITY_RANGE[0] <= quality <= QUALITY_RANGE[1]
        return bytes(100 if quality < edge else 1001)

    assert len(rate.fit_size(encode, 1000, 8000).data) == 100
