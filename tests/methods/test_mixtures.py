"""Method 4's encoder, with dictionaries whose exemplars are put in directly."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont

import tcodec
from tcodec.container.file import Method
from tcodec.dictionary import Dictionary, resolve
from tcodec.image.distortion import psnr
from tcodec.image.layout import Box, Layout, LossySettings
from tcodec.methods.lossless import coder as lossless
from tcodec.methods.mixtures import coder
from tcodec.methods.mixtures.exemplars import Basis, Exemplar, pictures_of, to_arrays
from tcodec.methods.patches.effort import EFFORTS
from tcodec.methods.table import decode_payload

PHOTO = resolve("photo@2")


def layout_of(pixels, alpha=False):
    height, width, channels = pixels.shape
    return Layout(width, height, channels, 8 * pixels.itemsize, alpha)


def holding(*pictures, alpha=False):
    layouts = [layout_of(picture, alpha) for picture in pictures]
    exemplars = [
        Exemplar(layout, Method.LOSSLESS, lossless.encode(picture, layout, 1, 1))
        for picture, layout in zip(pictures, layouts, strict=True)
    ]
    return Dictionary("mixtures", {**PHOTO.arrays, **to_arrays(exemplars, Basis(3))})


def round_trip(pixels, dictionary=PHOTO, alpha=False, references=(), **settings):
    """The payload's length, its PSNR and its pixels."""
    layout = layout_of(pixels, alpha)
    payload = coder.encode(pixels, layout, dictionary, LossySettings(**settings), 1, references)
    decoded = decode_payload(Method.MIXTURES, payload, layout, dictionary, references=references)
    return len(payload), psnr(pixels, decoded, layout), decoded


def assert_saves(share, with_references, without):
    assert with_references[0] < (1 - share) * without[0]
    assert with_references[1] > without[1] - 0.5


def grainy(pixels, seed=0, spread=12):
    """With detail that only a reference can predict."""
    grain = np.random.default_rng(seed).normal(0, spread, pixels.shape)
    return (pixels + grain).clip(0, 255).astype(np.uint8)


@pytest.fixture(scope="module")
def scene(photograph):
    return grainy(photograph)


@pytest.mark.parametrize("tune", ["psnr", "visual"])
def test_size_and_psnr_rise_with_quality(photograph, tune):
    points = [round_trip(photograph, quality=q, tune=tune)[:2] for q in range(0, 101, 10)]
    assert all(a[0] < b[0] and a[1] < b[1] for a, b in pairwise(points))
    assert points[-1][1] > 42


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize(
    ("channels", "alpha", "alpha_quality"),
    [(1, False, None), (2, True, None), (2, True, 80), (3, False, None), (4, False, None)]
    + [(4, True, quality) for quality in (None, 80)],
)
def test_every_layout_gains_from_an_exemplar(scene, dtype, channels, alpha, alpha_quality):
    ramp = np.linspace(-100, 400, 64).clip(0, 255) * np.ones((48, 1))
    pixels = scene[:48, :64, : channels - 1 + channels % 2]
    pixels = np.dstack([pixels, ramp]) if channels % 2 == 0 else pixels
    pixels = pixels.astype(dtype) * dtype(np.iinfo(dtype).max // 255)
    settings = {"alpha": alpha, "quality": 80, "alpha_quality": alpha_quality}
    known = round_trip(pixels, holding(pixels, alpha=alpha), **settings)
    assert_saves(0.5, known, round_trip(pixels, **settings))
    assert known[2].dtype == dtype
    if alpha and alpha_quality is None:
        assert np.array_equal(known[2][..., -1], pixels[..., -1])


@pytest.mark.parametrize("effort", [1, 5, 9])
@pytest.mark.parametrize("tune", ["psnr", "visual"])
def test_an_exemplar_is_found_after_the_camera_has_moved(scene, effort, tune):
    pixels, settings = scene[5:69, 11:107], {"effort": effort, "tune": tune}
    found = round_trip(pixels, holding(scene[::-1], scene), **settings)
    assert_saves(0.7, found, round_trip(pixels, **settings))


def test_a_mixture_of_noisy_exemplars_beats_the_best_one(scene, monkeypatch):
    pixels = scene[:64, :96]
    dictionary = holding(*(grainy(pixels, seed, 8) for seed in range(1, 7)))
    mixed = round_trip(pixels, dictionary, quality=70, tune="psnr")
    monkeypatch.setitem(EFFORTS, 5, EFFORTS[5]._replace(most_atoms=1))
    assert_saves(0.3, mixed, round_trip(pixels, dictionary, quality=70, tune="psnr"))


@pytest.mark.parametrize("shape", [(1, 1, 3), (3, 70, 1), (33, 31, 3)])
def test_exemplars_of_another_size_and_mode_do_no_harm(scene, photograph, shape):
    others = scene[:1, :1], scene[..., :1], scene[:9].astype(np.uint16) * 200
    pixels = photograph[::-1][: shape[0], : shape[1], : shape[2]]
    size, _, decoded = round_trip(pixels, holding(*others), quality=90, tune="psnr")
    assert abs(decoded.astype(int) - pixels).mean() < 4
    assert size <= 1.1 * round_trip(pixels, quality=90, tune="psnr")[0] + 4


def test_exemplars_come_back_as_they_were_put_in(scene):
    pictures = scene[:9, :20], scene[:30, :7, :1].astype(np.uint16) * 99
    assert all(map(np.array_equal, pictures_of(holding(*pictures)), pictures))
    assert (len(pictures_of(holding(*pictures))), pictures_of(PHOTO)) == (2, [])


def test_the_previous_frame_predicts_one_that_has_moved(scene):
    previous, pixels = round_trip(scene[:80, :112])[2], scene[3:83, 6:118]
    assert_saves(0.5, round_trip(pixels, references=[previous]), round_trip(pixels))


def test_repeated_text_is_copied(monkeypatch):
    page, random = Image.new("L", (320, 160), 240), np.random.default_rng(0)
    for top in range(0, 160, 13):
        words = random.choice(["exemplar", "mixture", "window", "shift", "weight"], 8)
        ImageDraw.Draw(page).text((2, top), " ".join(words), 20, ImageFont.load_default_imagefont())
    pixels = np.asarray(page)[..., None]
    copied = round_trip(pixels, tune="psnr")
    monkeypatch.setitem(EFFORTS, 5, EFFORTS[5]._replace(least_repeats=1))
    assert_saves(0.4, copied, round_trip(pixels, tune="psnr"))


def test_a_copy_reaches_across_a_large_tile(scene):
    half = np.tile(scene[:32, :60, :1], (1, 9, 1))
    alone, twice = (round_trip(np.tile(half, (1, count, 1)), tune="psnr") for count in (1, 2))
    assert twice[0] < 1.4 * alone[0]


@pytest.mark.parametrize("target", [{"psnr": 30}, {"psnr": 44}, {"max_bytes": 400}])
def test_targets_are_met_with_exemplars(scene, target):
    pixels, dictionary = grainy(scene[:64, :64], 1, 4), holding(scene)
    data = tcodec.encode(pixels, dictionary=dictionary, **target)
    decoded = tcodec.decode(data, dictionary=dictionary)
    assert not tcodec.info(data).lossless
    assert len(data) <= target.get("max_bytes", len(data))
    assert psnr(pixels, decoded, layout_of(pixels)) >= target.get("psnr", 30)


@pytest.mark.parametrize("size", [(1100, 40), (40, 1100)])
def test_every_tile_finds_its_part_of_an_exemplar_and_decodes_alone(photograph, size):
    exemplar = grainy(np.asarray(Image.fromarray(photograph).resize(size))[..., :1])
    pixels, dictionary, layout = grainy(exemplar, 1, 1), holding(exemplar), layout_of(exemplar)
    payloads = [coder.encode(pixels, layout, dictionary, LossySettings(), n) for n in (1, 3)]
    assert payloads[0] == payloads[1]
    assert len(payloads[0]) < 0.05 * round_trip(pixels)[0]
    whole = decode_payload(Method.MIXTURES, payloads[0], layout, dictionary, threads=3)
    for start, stop in (0, 1), (500, 520), (530, 1025), (1099, 1100):
        region = Box(start, 3, stop, 40) if size[0] > size[1] else Box(3, start, 40, stop)
        part = decode_payload(Method.MIXTURES, payloads[0], layout, dictionary, region)
        assert np.array_equal(part, whole[region.slices])


@pytest.fixture(scope="module")
def previewed(photograph):
    """A layout, and payloads with a preview and without."""
    pixels = grainy(np.asarray(Image.fromarray(photograph).resize((1043, 101))))
    layout, settings = layout_of(pixels), LossySettings(70, effort=1)
    plain = coder.encode(pixels, layout, PHOTO, settings, 1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(coder, "_LEAST_PIXELS_WITH_PREVIEW", 100_000)
        return layout, coder.encode(pixels, layout, PHOTO, settings, 1), plain


def reduced(layout, payload, factor, region=None):
    return decode_payload(Method.MIXTURES, payload, layout, PHOTO, region, reduce=factor)


def test_a_preview_is_small_and_shows_the_image(previewed):
    layout, payload, plain = previewed
    assert len(plain) < len(payload) < 1.08 * len(plain)
    preview, averaged = reduced(layout, payload, 8), reduced(layout, plain, 8)
    assert preview.shape == averaged.shape == (13, 131, 3)
    assert 30 < psnr(preview, averaged, replace(layout, width=131, height=13)) < 60


def test_a_preview_is_reduced_in_bands_that_do_not_show():
    pixels = np.random.default_rng(0).integers(0, 256, (2 * 256 + 11, 21, 3), np.uint8)
    assert np.array_equal(coder._reduced(pixels), Image.fromarray(pixels).reduce(8))


def test_a_preview_is_read_without_the_tiles(previewed):
    layout, payload, plain = previewed
    without_tiles = payload[: len(payload) - len(plain) + 2]
    assert np.array_equal(reduced(layout, without_tiles, 8), reduced(layout, payload, 8))


def test_a_region_on_the_previews_pixels_is_that_part_of_it(previewed):
    layout, payload, _ = previewed
    part = reduced(layout, payload, 8, Box(504, 16, 1043, 64))
    assert np.array_equal(part, reduced(layout, payload, 8)[2:8, 63:])


@pytest.mark.parametrize(("factor", "region"), [(1, None), (4, None), (8, Box(3, 0, 803, 96))])
def test_other_reductions_do_not_use_the_preview(previewed, factor, region):
    layout, *payloads = previewed
    assert np.array_equal(*(reduced(layout, payload, factor, region) for payload in payloads))
