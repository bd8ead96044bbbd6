import inspect
import math
import subprocess
import sys

import numpy as np
import pytest

import tcodec
from tcodec import errors
from tcodec.dictionary import resolve

SIGNATURES = {
    "encode": "(image, quality=None, *, psnr=None, max_bytes=None, lossless=False, max_error=None, "
    "dictionary='photo', embed_dictionary=False, effort=5, tune='visual', alpha_quality=None, "
    "strip=False, axes=None, threads=None)",
    "decode": "(data, *, index=None, region=None, reduce=1, dictionary=None, threads=None)",
    "info": "(data)",
    "verify": "(data, *, dictionary=None)",
    "deblur": "(blurred, psf, *, noise=None, boundary='unknown', dictionary='admm16', "
    "method='splitting', iterations=None, precondition=False, regulariser='none', "
    "weight=None, progress=None)",
    "train": "(images, name, *, start='photo', minutes=None, steps=None, seed=0, threads=None, "
    "size=8000000, exemplars=True, lossless=False)",
    "Pack": "(path)",
    "Info": "(width, height, mode, lossless, dictionary_id, dictionary, dictionary_embedded, "
    "metadata, shape=None, dtype='uint8', axes=None, frames=1, durations=None, max_error=None)",
}


def test_the_public_names_are_fixed():
    assert sorted(tcodec.__all__) == sorted([*SIGNATURES, "TcodecError"])


@pytest.mark.parametrize("name", SIGNATURES)
def test_the_public_signatures_are_fixed(name):
    parameters = inspect.signature(getattr(tcodec, name)).parameters.values()
    bare = inspect.Signature([each.replace(annotation=each.empty) for each in parameters])
    assert str(bare) == SIGNATURES[name]


def test_decoding_imports_no_heavy_library(photograph):
    script = "import sys, tcodec; tcodec.decode(sys.stdin.buffer.read()); print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", script], input=tcodec.encode(photograph), capture_output=True
    )
    modules = set(done.stdout.decode().split())
    assert "tcodec.pipeline.decoder" in modules, done.stderr
    assert not modules & {"scipy", "rich", "click", "matplotlib", "dask", "tcodec.pipeline.encoder"}
    assert not modules & {"tempfile", "tcodec.files", "tcodec.dictionary.registering"}


@pytest.mark.parametrize(
    "options",
    [
        {"quality": 101},
        {"quality": -1},
        {"quality": "high"},
        {"quality": math.nan},
        {"quality": True},
        {"psnr": 0},
        {"max_bytes": 0},
        {"max_bytes": 100.5},
        {"effort": 0},
        {"effort": None},
        {"tune": "ssim"},
        {"alpha_quality": 200},
        {"threads": 0},
        {"quality": 0, "lossless": True},
        {"psnr": 40, "max_bytes": 1000},
        {"lossless": True, "alpha_quality": 50},
    ],
    ids=str,
)
def test_a_bad_option_is_refused_by_name(photograph, options):
    with pytest.raises(errors.OptionError) as raised:
        tcodec.encode(photograph, **options)
    assert all(name in str(raised.value) for name in options)


def test_the_default_is_quality_60_and_numpy_numbers_serve_as_options(photograph):
    options = {"quality": np.float32(60), "effort": np.int64(5), "threads": np.uint8(1)}
    assert tcodec.encode(photograph, **options) == tcodec.encode(photograph)


@pytest.mark.parametrize("options", [{}, {"lossless": True}], ids=str)
def test_a_region_is_that_part_of_the_whole(photograph, options):
    data = tcodec.encode(np.tile(photograph[:40], (1, 9, 1)), **options)
    part = tcodec.decode(data, region=(500, 3, 1030, 38))
    assert np.array_equal(part, tcodec.decode(data)[3:38, 500:1030])


@pytest.mark.parametrize(
    "region", [(0, 0, 9, 8), (-1, 0, 4, 4), (4, 4, 4, 8), (0, 0, 4), (0, 0, 2.5, 4), 7], ids=str
)
def test_a_region_outside_the_image_is_refused(region):
    with pytest.raises(errors.OptionError, match="region"):
        tcodec.decode(tcodec.encode(np.zeros((8, 8), np.uint8)), region=region)


def test_any_buffer_decodes_to_a_writable_array(photograph):
    data = tcodec.encode(photograph)
    for buffer in (bytearray(data), memoryview(data), np.frombuffer(data, np.uint8)):
        pixels = tcodec.decode(buffer)
        assert pixels.flags.writeable
        assert np.array_equal(pixels, tcodec.decode(data))
    with pytest.raises(errors.OptionError, match="the bytes or the path"):
        tcodec.decode(7)


def test_info_names_the_size_the_mode_and_the_dictionary(photograph):
    photo = resolve("photo")
    lossy = tcodec.info(tcodec.encode(photograph))
    assert (lossy.size, lossy.mode, lossy.lossless) == ((128, 96), "RGB", False)
    assert (lossy.dictionary, lossy.dictionary_id) == (photo.label, photo.id.hex())
    exact = tcodec.info(tcodec.encode(photograph, lossless=True))
    assert (exact.lossless, exact.dictionary, exact.dictionary_id) == (True, None, None)


def test_a_missing_dictionary_is_named_and_can_be_given(
    photograph, foreign_dictionary, private_registry
):
    data = tcodec.encode(photograph, dictionary=foreign_dictionary)
    wanted = resolve(foreign_dictionary).id.hex()
    assert tcodec.info(data).dictionary == wanted
    for attempt in (tcodec.decode, tcodec.verify, lambda d: tcodec.decode(d, dictionary="photo")):
        with pytest.raises(errors.MissingDictionaryError, match=wanted) as raised:
            attempt(data)
        assert str(private_registry) in str(raised.value)
    assert tcodec.decode(data, dictionary=foreign_dictionary).shape == photograph.shape


def test_a_file_with_its_dictionary_embedded_opens_anywhere(photograph, foreign_dictionary):
    plain = tcodec.encode(photograph, dictionary=foreign_dictionary)
    expected = tcodec.decode(plain, dictionary=foreign_dictionary)
    data = tcodec.encode(photograph, dictionary=foreign_dictionary, embed_dictionary=True)
    foreign_dictionary.unlink()
    assert np.array_equal(tcodec.decode(data), expected)
    info = tcodec.info(data)
    assert (info.dictionary, info.dictionary_embedded) == ("foreign@1", True)
