import importlib
import io
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageDraw

import tcodec
import tcodec.pillow_plugin
from tcodec.container.file import Method
from tcodec.errors import DamagedFileError, OptionError
from tcodec.image.layout import Box, Layout
from tcodec.methods.lossless import coder as first_method
from tcodec.methods.predictive import coder
from tcodec.methods.table import decode_payload


def layout_of(pixels):
    height, width, channels = pixels.shape
    return Layout(width, height, channels, 8 * pixels.itemsize)


def encode(pixels, effort=5, threads=1, **options):
    return coder.encode(pixels, layout_of(pixels), effort, threads, **options)


def decode(payload, pixels, region=None, **options):
    return decode_payload(Method.PREDICTIVE, payload, layout_of(pixels), None, region, **options)


def page(width=200, height=96):
    image = Image.new("RGB", (width, height), "ivory")
    for top in range(0, height, 16):
        ImageDraw.Draw(image).text((3, top), f"Line {top * 37} of a page of text", "navy")
    return np.array(image)


@st.composite
def pictures(draw, largest=40):
    """Noise, ramps, few values and blocks, at any level and often clipped at an end."""
    shape = draw(st.tuples(*[st.integers(1, largest)] * 2, st.integers(1, 4)))
    dtype = draw(st.sampled_from([np.uint8, np.uint16]))
    top, random = np.iinfo(dtype).max, np.random.default_rng(draw(st.integers(0, 999)))
    values = random.normal(0, draw(st.sampled_from([0, 0.6, 4, 60, top])), shape)
    values += np.indices(shape)[draw(st.integers(0, 1))] * draw(st.sampled_from([0, 1, -7, 900]))
    block, step = draw(st.sampled_from([1, 1, 5])), draw(st.sampled_from([1, 1, 3, 64]))
    values = values.repeat(block, 0).repeat(block, 1)[: shape[0], : shape[1]] // step * step
    return np.clip(values + draw(st.sampled_from([0, top // 2, top])), 0, top).astype(dtype)


@settings(max_examples=300, deadline=None, derandomize=True, database=None)
@given(pictures(), st.sampled_from([0, 0, 1, 2, 2.9, 7, 100, 40000]), st.integers(1, 9))
def test_no_sample_moves_by_more_than_the_bound_which_the_file_records(pixels, bound, effort):
    data = tcodec.encode(pixels, max_error=bound, effort=effort)
    decoded = tcodec.decode(data).reshape(pixels.shape)
    assert decoded.dtype == pixels.dtype
    assert np.abs(decoded.astype(int) - pixels).max() <= bound
    info = tcodec.info(data)
    assert (info.max_error, info.lossless) == (int(bound) or None, bound == 0)


@pytest.fixture(scope="module")
def reference():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).resolve().parents[2] / "formats")
        return importlib.import_module("reference.predictive.payload")


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(pictures(14), st.sampled_from([0, 3]), st.sampled_from([1, 2, 5, 8]), st.integers(0, 2))
def test_the_reference_decoder_agrees(reference, pixels, bound, effort, count):
    references = [pixels // 2, pixels[::-1]][:count]
    payload = encode(pixels, effort, max_error=bound, references=references)
    height, width, channels = pixels.shape
    expected = reference.decode(payload, width, height, channels, 8 * pixels.itemsize, references)
    assert np.array_equal(decode(payload, pixels, references=references), expected)


@pytest.mark.parametrize("effort", [1, 2, 5, 8])
def test_every_instruction_set_gives_back_the_pixels(photograph, every_instruction_set, effort):
    for pixels in photograph, page():
        assert np.array_equal(decode(encode(pixels, effort), pixels), pixels)


def test_more_effort_and_a_wider_bound_give_fewer_bytes(photograph):
    sizes = [len(encode(photograph, effort)) for effort in (1, 2, 5, 8)]
    sizes += [len(encode(photograph, max_error=bound)) for bound in (1, 2, 8)]
    assert sizes == sorted(set(sizes), reverse=True)


def test_photographs_and_text_are_no_larger_than_by_the_first_method(photograph):
    for pixels in photograph, page():
        assert len(encode(pixels)) < 1.03 * len(
            first_method.encode(pixels, layout_of(pixels), 5, 1)
        )


def test_patterns_and_ramps_are_tiny_at_the_least_effort():
    y, x = np.indices((256, 256), np.uint8)
    for pixels in (x + y) % 2 * 255, (x // 8 + y // 8) % 2 * 9, x, y, np.dstack([x, y, x]):
        assert len(encode(np.atleast_3d(pixels), 1)) < 600


def test_a_reference_of_another_gain_saves_bytes():
    noise = np.random.default_rng(0).normal(0, 300, (64, 64, 1))
    before, now = (np.uint16(20000 + gain * noise) for gain in (1, -0.7))
    payload = encode(now, references=[before])
    assert len(payload) < len(encode(now)) / 2
    assert np.array_equal(decode(payload, now, references=[before]), now)


def test_a_photograph_on_a_page_is_an_inset(photograph):
    pixels = page(640, 320)
    pixels[101:197, 333:461] = photograph
    payload = encode(pixels)
    assert payload[0] == 135
    assert np.array_equal(decode(payload, pixels), pixels)


def test_a_region_of_several_tiles_is_that_part_whatever_the_threads(photograph):
    pixels = np.tile(photograph[:20], (1, 9, 1)) + np.arange(1152, dtype=np.uint8)[:, None] // 50
    payload, region = encode(pixels, 1), Box(500, 3, 1100, 17)
    assert payload == encode(pixels, 1, threads=3)
    assert np.array_equal(decode(payload, pixels, region), pixels[region.slices])


def test_a_damaged_payload_is_refused_or_gives_pixels_of_the_same_shape(photograph):
    random = np.random.default_rng(0)
    for pixels in photograph[:24, :32], page(64, 32):
        payload = encode(pixels)
        with pytest.raises(DamagedFileError):
            decode(payload[: len(payload) // 2], pixels)
        for _ in range(150):
            damaged = bytearray(payload)
            damaged[int(random.triangular(0, 0, len(payload)))] = random.integers(256)
            with suppress(DamagedFileError):
                assert decode(bytes(damaged), pixels).shape == pixels.shape


@pytest.mark.parametrize("mode", ["P", "1"])
def test_a_palette_or_bilevel_image_stays_exact_under_a_bound(photograph, mode):
    image = Image.fromarray(photograph).convert(mode)
    data = tcodec.encode(image, max_error=3)
    assert data == tcodec.encode(image, lossless=True)
    assert Image.open(io.BytesIO(data)).mode == mode


@pytest.mark.parametrize(
    "options",
    [{"max_error": bad} for bad in (-1, float("nan"), float("inf"), "2", True)]
    + [{"max_error": 2, other: 1} for other in ("quality", "lossless", "alpha_quality")],
)
def test_a_bad_bound_is_refused(photograph, options):
    with pytest.raises(OptionError, match="max_error"):
        tcodec.encode(photograph, **options)
