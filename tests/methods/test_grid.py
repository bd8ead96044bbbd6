import importlib
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import zstandard
from numpy.testing import assert_allclose, assert_array_equal

import tcodec
from tcodec.container.file import Method
from tcodec.container.varint import write_varint
from tcodec.dictionary import Dictionary, resolve
from tcodec.errors import DamagedFileError, DictionaryError
from tcodec.image.distortion import psnr
from tcodec.image.layout import QUALITY_RANGE, Box, Layout, LossySettings
from tcodec.methods.grid import coder as grid
from tcodec.methods.grid.levels import pack_levels
from tcodec.methods.table import decode_payload
from tcodec.tensor.algebra import t_product
from tcodec.tensor.patches import from_patches

ADMM16 = resolve("admm16")
# Not square, and with an atom of zeros.
ODD_ATOMS = np.random.default_rng(0).integers(0, 256, (3, 5, 4), np.uint8)
ODD_ATOMS[:, 2] = 0
ODD = Dictionary("grid", {"atoms": ODD_ATOMS})


@pytest.fixture
def reference(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).resolve().parents[2] / "formats")
    module = importlib.import_module("reference.grid")
    return lambda payload, layout, dictionary: module.decode(
        payload, *vars(layout).values(), dictionary.arrays["atoms"]
    )


def layout_of(pixels, alpha=False):
    height, width, channels = pixels.shape
    return Layout(width, height, channels, 8 * pixels.itemsize, alpha)


def encode(pixels, layout, dictionary=ADMM16, threads=1, **settings):
    settings = LossySettings(**{"effort": 1, **settings})
    return grid.encode(pixels, layout, dictionary, settings, threads)


def decode(payload, layout, dictionary=ADMM16, region=None):
    return decode_payload(Method.GRID, payload, layout, dictionary, region, 2)


@pytest.mark.parametrize("bits", [8, 16])
@pytest.mark.parametrize(
    ("channels", "alpha"), [(1, False), (2, True), (3, False), (4, True), (4, False)]
)
def test_every_layout_comes_back_close_from_both_decoders(
    photograph, reference, channels, alpha, bits
):
    pixels = photograph[:17, :33, [0, 1, 2, 1][:channels]]
    pixels = pixels if bits == 8 else pixels * np.uint16(257)
    layout = layout_of(pixels, alpha)
    payload = encode(pixels, layout, quality=80)
    decoded = decode(payload, layout)
    assert decoded.dtype == pixels.dtype
    assert psnr(pixels, decoded, layout) > 38
    assert_array_equal(decoded[..., channels - alpha :], pixels[..., channels - alpha :])
    assert_array_equal(reference(payload, layout, ADMM16), decoded)


def test_decoding_is_the_t_product_and_nothing_else():
    levels = np.random.default_rng(1).integers(0, 4, (5, 4, 6))  # atom, shift, patch
    positions = np.flatnonzero(levels)
    payload = write_varint(10 * 256) + pack_levels(positions, levels.ravel()[positions])
    norms = np.maximum(np.linalg.norm(ODD_ATOMS, axis=(0, 2), keepdims=True), 1)
    expected = from_patches(t_product(ODD_ATOMS / norms, 10.0 * levels.swapaxes(1, 2)), (6, 12, 1))
    assert_allclose(decode(payload, Layout(12, 6, 1), ODD), expected, atol=0.51)


def test_size_and_psnr_rise_with_quality(photograph):
    pixels = photograph[:48, :48, :1]
    layout = layout_of(pixels)
    payloads = [encode(pixels, layout, quality=quality) for quality in (0, 30, 60, 90)]
    points = [(len(data), psnr(pixels, decode(data, layout), layout)) for data in payloads]
    assert all(a[0] < b[0] and a[1] < b[1] for a, b in pairwise(points))


@pytest.mark.parametrize("quality", QUALITY_RANGE)
@pytest.mark.parametrize("dictionary", [ADMM16, ODD])
def test_extreme_samples_and_qualities_stay_in_range(reference, dictionary, quality):
    pixels = np.random.default_rng(2).choice(np.array([0, 65535], np.uint16), (9, 7, 1))
    for image in pixels, pixels[:1, :1] | 65535, pixels * 0:
        layout = layout_of(image)
        payload = encode(image, layout, dictionary, quality=quality)
        decoded = decode(payload, layout, dictionary)
        assert_array_equal(decoded, reference(payload, layout, dictionary))
        assert psnr(image, decoded, layout) >= psnr(image, image * 0, layout)


def test_twelve_bits_in_sixteen_keep_their_detail(photograph):
    pixels = photograph[:32, :32, :1] * np.uint16(16)
    layout = layout_of(pixels)
    error = decode(encode(pixels, layout), layout) - pixels.astype(float)
    assert error.std() < 0.2 * pixels.std()


def test_an_alpha_quality_makes_a_detailed_alpha_smaller(photograph, reference):
    pixels = photograph[:32, :32, :2]
    layout = layout_of(pixels, alpha=True)
    lossy = encode(pixels, layout, alpha_quality=30)
    assert len(lossy) < len(encode(pixels, layout))
    assert_array_equal(decode(lossy, layout), reference(lossy, layout, ADMM16))
    assert 0 < np.abs(decode(lossy, layout)[..., 1] - pixels[..., 1].astype(int)).mean() < 10


def test_tiles_give_any_region_and_the_same_bytes_on_any_threads(photograph, reference):
    pixels = np.tile(photograph[:2, :, :2], (1, 9, 1))
    layout = layout_of(pixels, alpha=True)
    payload = encode(pixels, layout, quality=-10)
    assert encode(np.asfortranarray(pixels), layout, quality=-10, threads=3) == payload
    whole = reference(payload, layout, ADMM16)
    for region in layout.box, Box(500, 1, 1030, 2), Box(1100, 0, 1101, 1):
        assert_array_equal(decode(payload, layout, region=region), whole[region.slices])


def test_long_gaps_and_large_levels_come_back():
    one_pixel = Dictionary("grid", {"atoms": np.ones((1, 1, 1), np.uint8)})
    positions, levels = np.array([0, 255, 511, 90_000]), np.array([255, 256, 1, 60_000])
    payload = write_varint(256) + pack_levels(positions, levels)  # a level adds 1
    by_position = decode(payload, Layout(301, 300, 1, 16), one_pixel).T.ravel()
    assert_array_equal(np.flatnonzero(by_position), positions)
    assert_array_equal(by_position[positions], levels)


def frame(content, **options):
    stream = zstandard.ZstdCompressor(
        compression_params=zstandard.ZstdCompressionParameters(**{"window_log": 17, **options})
    ).compressobj()
    return stream.compress(content) + stream.flush()


FORGED = {
    "empty": b"",
    "no step": b"\0",
    "huge step": write_varint(2**31),
    "no levels": b"\1\0" + frame(b""),
    "too many levels": b"\1" + write_varint(2**60) + frame(b"\0\0"),
    "outside": b"\1\1" + frame(bytes([20, 0])),
    "huge level": b"\1\1" + frame(bytes([0, 255, 255, 255, 255, 255])),
    "no excess": b"\1\1" + frame(bytes([0, 255])),
    "bomb": b"\1\1" + frame(bytes(10**6)),
    "stated size": b"\1\1" + zstandard.compress(b"\0\0"),
    "huge window": b"\1\1" + frame(b"\0\0", window_log=20),
    "cut frame": b"\1\1" + frame(b"\0\0")[:-1],
}


@pytest.mark.parametrize("name", FORGED)
def test_both_decoders_refuse_a_forged_payload(name, reference):
    layout = Layout(4, 3, 1)
    assert decode(b"\1\1" + frame(b"\0\0"), layout, ODD).shape == (3, 4, 1)
    with pytest.raises(DamagedFileError):
        decode(FORGED[name], layout, ODD)
    with pytest.raises(ValueError, match=r"\.$"):
        reference(FORGED[name], layout, ODD)


def test_the_decoders_agree_on_altered_payloads(photograph, reference):
    pixels = photograph[:3, :8, :2]
    layout = layout_of(pixels, alpha=True)
    payload = encode(pixels, layout, ODD, alpha_quality=0)
    for index in range(len(payload)):
        flipped = payload[:index] + bytes([payload[index] ^ 0x41]) + payload[index + 1 :]
        for altered in flipped, payload[:index]:
            try:
                decoded = decode(altered, layout, ODD)
            except DamagedFileError:
                with pytest.raises(ValueError, match=r"\.$"):
                    reference(altered, layout, ODD)
            else:
                assert_array_equal(decoded, reference(altered, layout, ODD))


@pytest.mark.parametrize(
    "arrays",
    [
        {},
        {"atoms": np.ones((4, 4), np.uint8)},
        {"atoms": np.ones((4, 4, 4), np.int16)},
        {"atoms": np.zeros((4, 4, 4), np.uint8)},
        {"atoms": np.ones((4, 0, 4), np.uint8)},
        {"atoms": np.ones((4, 4, 65), np.uint8)},
        {"atoms": np.ones((4, 33, 4), np.uint8)},
    ],
)
def test_a_forged_dictionary_is_refused(arrays):
    with pytest.raises(DictionaryError, match="atoms"):
        decode(b"\1", Layout(1, 1, 1), Dictionary("grid", arrays))


@pytest.mark.parametrize(("name", "shape"), [("admm16", (16, 32, 16)), ("admm32", (32, 64, 32))])
def test_naming_a_bundled_dictionary_writes_a_file_that_needs_it(photograph, name, shape):
    assert resolve(name).arrays["atoms"].shape == shape
    pixels = photograph[:32, :32]
    data = tcodec.encode(pixels, dictionary=name, effort=2)
    assert tcodec.info(data).dictionary == f"{name}@1"
    assert psnr(pixels, tcodec.decode(data), layout_of(pixels)) > 33
