import hashlib
import importlib
import io
import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageDraw

from tcodec.container.file import Method
from tcodec.errors import DamagedFileError
from tcodec.image.layout import Box, Layout
from tcodec.methods.lossless import coder as lossless
from tcodec.methods.table import decode_payload
from tcodec.methods.tiles import join_parts
from tcodec.native import lossless as native

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def reference(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "formats")
    return importlib.import_module("reference.lossless")


def layout_of(pixels):
    height, width, channels = pixels.shape
    return Layout(width, height, channels, 8 * pixels.itemsize)


def encode(pixels, effort=5, threads=1):
    return lossless.encode(pixels, layout_of(pixels), effort, threads)


def decode(payload, layout, region=None, threads=1):
    return decode_payload(Method.LOSSLESS, payload, layout, None, region, threads)


def reference_decode(reference, payload, layout):
    return reference.decode(payload, layout.width, layout.height, layout.channels, layout.bits)


def assert_same(decoded, pixels):
    np.testing.assert_array_equal(decoded, pixels, strict=True)


def noise(height, width, channels, bits=8):
    """Made by a hash, so that it is the same under every release of NumPy."""
    data = hashlib.shake_128(b"noise").digest(height * width * channels * bits // 8)
    samples = np.frombuffer(data, f"<u{bits // 8}").astype(f"u{bits // 8}")
    return samples.reshape(height, width, channels)


def tones(height, width, channels, bits=8):
    """Noisy ridges that clip at both ends of the range, with a few outliers."""
    y, x, channel = np.ogrid[:height, :width, :channels]
    grain = noise(height, width, channels, 16).astype(int)
    values = abs((x * 11 + y * 7 + channel * 9) % 560 - 280) * 256 - 3000 + grain // 24
    values = np.where(grain % 97 == 0, grain, values).clip(0, 65535)
    return (values >> 16 - bits).astype(f"u{bits // 8}")


def drawing(height, width, channels, bits=8):
    """A repeated glyph and a patch of tones on a plain ground."""
    pixels = np.full((height, width, channels), 200, f"u{bits // 8}")
    glyphs = np.tile(noise(5, 7, channels, bits), (height, width, 1))
    pixels[: height // 4] = glyphs[: height // 4, :width]
    pixels[-9:, -19:] = tones(height, width, channels, bits)[-9:, -19:]
    return pixels


def with_channel(pixels, channel, value):
    pixels[..., channel] = value
    return pixels


def every_kind_of_tile():
    pixels = np.zeros((4, 2050, 1), np.uint8)
    pixels[:, :512] = tones(4, 512, 1)
    pixels[:, 512:1024] = noise(4, 512, 1)
    pixels[:, 1536:2048] = drawing(4, 512, 1)
    return pixels


FEATURES = {
    **{
        f"{make.__name__}, {channels} × {bits} bits": make(26, 37, channels, bits)
        for make in (tones, drawing)
        for channels in (1, 2, 3, 4)
        for bits in (8, 16)
    },
    "12 bits in 16": tones(20, 33, 1, 16) >> 4,
    "12 bits in 16, drawn": drawing(20, 33, 3, 16) >> 4,
    "8 bits widened to 16": (tones(40, 50, 1) >> 2).astype(np.uint16) * 1028,
    "narrow range": tones(20, 33, 1) // 3 + 70,
    "bilevel": (tones(40, 50, 1) > noise(40, 50, 1)) * np.uint8(255),
    "five colours": noise(5, 1, 3)[tones(30, 40, 1)[..., 0] // 52, 0],
    "opaque alpha": with_channel(tones(20, 33, 4), 3, 255),
    "constant green": with_channel(drawing(20, 33, 3), 1, 7),
    "one column": tones(300, 1, 3),
    "one row": tones(1, 300, 3),
    "two columns, drawn": drawing(150, 2, 1),
    "one pixel": noise(1, 1, 3, 16),
    "two pixels": noise(1, 2, 1),
    "one dot": np.pad(np.full((1, 1, 4), [0, 0, 0, 9], np.uint16), [(9, 9), (9, 9), (0, 0)]),
    "noise": noise(9, 11, 2, 16),
    "flat, in three tiles": np.full((2, 1030, 2), [300, 7], np.uint16),
    "every kind of tile": every_kind_of_tile(),
}


@pytest.mark.parametrize("name", FEATURES)
def test_both_decoders_return_every_sample(name, reference):
    pixels = FEATURES[name]
    for payload in {encode(pixels), encode(pixels, effort=9)}:
        assert_same(decode(payload, layout_of(pixels)), pixels)
        assert_same(reference_decode(reference, payload, layout_of(pixels)), pixels)


@pytest.mark.parametrize("bits", [8, 16])
@pytest.mark.parametrize(("make", "graphic"), [(tones, 0), (drawing, 1)])
def test_tones_and_drawings_each_get_their_own_coder(make, graphic, bits, reference):
    for channels in (1, 2, 3, 4):
        assert reference.Reader(encode(make(26, 37, channels, bits))).plain(1) == graphic


def test_the_decoders_agree_on_a_photograph(photograph, reference):
    pixels = photograph[:48, :80]
    assert_same(reference_decode(reference, encode(pixels), layout_of(pixels)), pixels)


def test_the_decoders_agree_on_a_drawing_that_fills_the_largest_tables(reference):
    pixels = np.zeros((257, 512, 1), np.uint8)
    pixels[:30] = drawing(30, 512, 1)
    assert_same(reference_decode(reference, encode(pixels), layout_of(pixels)), pixels)


def test_the_decoders_start_from_the_same_weights(reference):
    source = (ROOT / "libtpd/methods/lossless/priors.h").read_text()
    tables = re.findall(r"(\w+)_PRIORS\[\] = \{(.*?)\}", source, re.DOTALL)
    native = {name.lower(): [int(n) for n in numbers.split(",")] for name, numbers in tables}
    assert native == reference.PRIORS


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("bits", [8, 16])
def test_forged_payloads_are_refused_or_decoded_alike_by_both_decoders(channels, bits, reference):
    random = np.random.default_rng(channels + bits)
    refusals = []
    for make in 5 * [tones, drawing]:
        pixels = make(12, 20, channels, bits)
        layout, forged = layout_of(pixels), bytearray(encode(pixels))
        # Favours the start, where the header lies. Spare bytes let more forgeries reach the end.
        forged[int(random.random() ** 4 * len(forged))] ^= 1 << random.integers(8)
        forged += random.bytes(random.integers(pixels.nbytes - len(forged) + 1))
        try:
            decoded = decode(forged, layout)
        except DamagedFileError:
            refusals.append(True)
            with pytest.raises(ValueError):
                reference_decode(reference, bytes(forged), layout)
        else:
            refusals.append(False)
            assert_same(reference_decode(reference, bytes(forged), layout), decoded)
    assert not all(refusals)


@pytest.mark.parametrize(
    "damage",
    [lambda p: b"", lambda p: p[:2], lambda p: p[: len(p) // 2], lambda p: p + bytes(5000)],
    ids=["empty", "less than a pixel", "cut short", "longer than the samples"],
)
def test_a_tile_of_the_wrong_length_is_refused(damage, reference):
    pixels = tones(30, 30, 3)
    payload = damage(encode(pixels))
    with pytest.raises(DamagedFileError, match="Restore"):
        decode(payload, layout_of(pixels))
    with pytest.raises(ValueError):
        reference_decode(reference, payload, layout_of(pixels))


@pytest.mark.parametrize("shape", [(0, 4, 1, 8), (1025, 1, 1, 8), (2, 2, 5, 8), (2, 2, 1, 12)])
def test_the_kernels_refuse_a_shape_that_no_tile_has(shape):
    width, height, channels, bits = shape
    with pytest.raises(ValueError):
        native.encode_tile(bytes(width * height * channels * (bits // 8)), *shape, 5)


@pytest.mark.parametrize(
    "region", [Box(0, 0, 1, 1), Box(500, 1, 1600, 3), Box(1024, 0, 1536, 4), Box(2049, 3, 2050, 4)]
)
def test_a_region_is_that_part_of_the_image(region):
    for pixels in every_kind_of_tile(), np.full((4, 2050, 3), [1, 2, 3], np.uint8):
        for turned, box in [
            (pixels, region),
            (pixels.swapaxes(0, 1), Box(region.top, region.left, region.bottom, region.right)),
        ]:
            assert_same(decode(encode(turned), layout_of(turned), box), turned[box.slices])


def test_a_region_needs_only_its_own_tiles():
    pixels = tones(8, 1500, 3)
    middle = encode(pixels[:, 512:1024])
    payload, region = join_parts([b"", bytes(middle), b""]), Box(512, 2, 1024, 5)
    assert_same(decode(payload, layout_of(pixels), region), pixels[region.slices])


def test_threads_change_neither_bytes_nor_pixels():
    pixels = drawing(530, 1030, 1)
    payload = encode(pixels)
    assert encode(pixels, threads=3) == payload
    assert_same(decode(payload, layout_of(pixels), threads=3), pixels)


def test_memory_layout_does_not_change_the_bytes():
    view = tones(40, 60, 4, 16).transpose(1, 0, 2)[::-2, :, 1:]
    view.flags.writeable = False
    assert encode(view) == encode(view.copy())


def test_one_colour_takes_the_bytes_of_one_pixel():
    assert encode(np.full((64, 64, 1), 255, np.uint8)) == b"\xff"
    assert encode(np.broadcast_to(np.uint8([1, 2, 3]), (1500, 2000, 3))) == b"\1\2\3"


@pytest.mark.parametrize("bits", [8, 16])
def test_noise_grows_only_by_the_table_of_lengths(bits):
    pixels = noise(40, 1100, 1, bits)
    assert len(encode(pixels)) <= pixels.nbytes + 2 * 3


def test_unused_levels_and_constant_channels_cost_next_to_nothing(photograph):
    grey = photograph[..., 1:2]
    assert len(encode(grey.astype(np.uint16) * 257)) < len(encode(grey)) + 60
    opaque = np.dstack([photograph, np.full_like(grey, 255)])
    assert len(encode(opaque)) <= len(encode(photograph)) + 3


def test_the_highest_effort_is_never_larger():
    for pixels in FEATURES.values():
        assert len(encode(pixels, effort=9)) <= len(encode(pixels, effort=1))


def saved_size(image, format, **options):
    stream = io.BytesIO()
    image.save(stream, format, **options)
    return stream.tell()


def test_a_photograph_is_smaller_than_lossless_webp(photograph):
    webp = saved_size(Image.fromarray(photograph), "WEBP", lossless=True, method=5, quality=100)
    assert len(encode(photograph)) < 0.95 * webp


TEXT = """The lossless method: pixels to a payload of independent tiles, and back.

A tile's length tells its kind, so none needs a header. The bytes of one pixel make a flat tile,
those of all its pixels a stored one, and any length in between a modelled one.
"""


@pytest.mark.parametrize("mode", ["1", "L", "P", "RGB"])
def test_text_is_smaller_than_optimised_png(mode):
    page = Image.new("RGB", (400, 240), "ivory")
    for row, line in enumerate(TEXT.split(",") * 3):
        ImageDraw.Draw(page).text((4, 16 * row), line, ["navy", "maroon"][row % 2])
    page = page.convert(mode, dither=Image.Dither.NONE)
    pixels = np.atleast_3d(page.convert({"1": "L", "P": "RGB"}.get(mode, mode)))
    assert len(encode(pixels)) < 0.8 * saved_size(page, "PNG", optimize=True)


def test_the_alpha_of_icons_takes_under_six_tenths_of_png(shared):
    ours = png = 0
    for path in sorted((shared / "data/collections/icons/test").glob("*.png"))[:30]:
        with Image.open(path) as icon:
            alpha = icon.convert("RGBA").getchannel("A")
        ours += len(encode(np.atleast_3d(alpha)))
        png += saved_size(alpha, "PNG", optimize=True)
    assert 0 < ours < 0.6 * png
