import io
import pickle

import numpy as np
import pytest
from PIL import Image

import tcodec
from tcodec.errors import UnsupportedImageError
from tcodec.image.distortion import psnr
from tcodec.image.layout import Layout


def reopened(image, **options):
    return Image.open(io.BytesIO(tcodec.encode(image, **options)))


def through(image, name, **options):
    stream = io.BytesIO()
    image.save(stream, name, **options)
    return Image.open(stream)


def difference(a, b):
    return np.abs(np.asarray(a, float) - np.asarray(b, float))


def samples(photograph, channels, dtype):
    pixels = np.dstack([photograph, photograph[::-1, :, 0]])[:40, :48, :channels].astype(dtype)
    if pixels.itemsize == 2:
        pixels = pixels * 256 + pixels[::-1, ::-1] // 8
    return pixels[..., 0] if channels == 1 else pixels


@pytest.mark.parametrize("mode", ["1", "L", "LA", "P", "RGB", "RGBA", "CMYK"])
def test_lossless_keeps_the_mode_and_every_sample(photograph, mode):
    image = Image.fromarray(samples(photograph, 4, np.uint8))
    image = (image if "A" in mode else image.convert("RGB")).convert(mode)
    back = reopened(image, lossless=True)
    assert (back.mode, back.tobytes()) == (mode, image.tobytes())
    assert back.getpalette() == image.getpalette()


@pytest.mark.parametrize("mode", ["1", "L", "LA", "RGB", "RGBA", "CMYK"])
def test_lossy_keeps_the_mode(photograph, mode):
    image = Image.fromarray(photograph).convert(mode)
    back = reopened(image, quality=80)
    assert back.mode == mode
    assert difference(back, image).mean() <= (0 if mode == "1" else 4)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_arrays_come_back_with_their_shape_and_type(photograph, channels, dtype):
    pixels = samples(photograph, channels, dtype)
    exact = tcodec.decode(tcodec.encode(pixels, lossless=True))
    assert exact.dtype == dtype
    assert np.array_equal(exact, pixels)
    lossy = tcodec.decode(tcodec.encode(pixels, quality=80))
    assert (lossy.shape, lossy.dtype) == (pixels.shape, dtype)
    assert difference(lossy, pixels).mean() < np.iinfo(dtype).max / 60
    if channels in (2, 4):
        assert np.array_equal(lossy[..., -1], pixels[..., -1])


def test_a_boolean_array_is_mode_1(photograph):
    mask = np.asarray(Image.fromarray(photograph).convert("1"))
    data = tcodec.encode(mask)
    assert data == tcodec.encode(mask.astype(np.uint8) > 0)
    assert tcodec.decode(data).dtype == bool
    assert np.array_equal(tcodec.decode(data), mask)


@pytest.mark.parametrize("options", [{}, {"lossless": True}], ids=str)
def test_the_memory_layout_does_not_change_the_bytes(photograph, options):
    part = photograph[:40, :48]
    views = [
        part,
        part.transpose(1, 0, 2),
        photograph[::-2, ::3, ::-1],
        np.asfortranarray(part),
        np.broadcast_to(part[..., :1], part.shape),
        samples(photograph, 1, np.uint16).astype(">u2").T,
    ]
    for view in views:
        plain = np.array(view, view.dtype.newbyteorder("="), order="C")
        assert tcodec.encode(view, **options) == tcodec.encode(plain, **options)


@pytest.mark.parametrize("size", [(1, 1), (1, 500), (500, 1), (33, 17), (2, 3)], ids=str)
def test_odd_sizes_come_back_with_clean_last_rows_and_columns(photograph, size):
    image = Image.fromarray(photograph[:20, :40]).resize(size)
    back = reopened(image, quality=80)
    assert back.size == size
    error = difference(back, image)
    assert max(error[-1].mean(), error[:, -1].mean()) < 6


def test_lossless_keeps_the_colour_under_clear_pixels(photograph):
    pixels = np.dstack([photograph, np.zeros(photograph.shape[:2], np.uint8)])
    assert np.array_equal(tcodec.decode(tcodec.encode(pixels, lossless=True)), pixels)


@pytest.mark.parametrize("options", [{}, {"lossless": True}], ids=str)
@pytest.mark.parametrize(
    ("mode", "name", "transparency"),
    [
        ("P", "PNG", 3),
        ("P", "GIF", 3),
        ("P", "PNG", bytes([255, 0, 128, 7])),
        ("RGB", "PNG", (9, 8, 7)),
        ("L", "PNG", 9),
        ("1", "PNG", 0),
    ],
    ids=str,
)
def test_transparent_indices_and_colour_keys_survive(photograph, mode, name, transparency, options):
    image = Image.fromarray(photograph)
    image = image.quantize(16) if mode == "P" else image.convert(mode)
    if mode != "P":
        image.paste(transparency, (5, 5, 30, 30))
    source = through(image, name, transparency=transparency)
    expected = np.asarray(source.convert("RGBA"))
    assert expected[..., 3].min() == 0
    back = np.asarray(reopened(source, **options).convert("RGBA"))
    assert np.array_equal(back[..., 3], expected[..., 3])
    assert difference(back, expected)[expected[..., 3] == 255].mean() <= (0 if options else 8)


def test_decode_looks_a_palette_up_and_lossy_coding_does_not_keep_it(photograph):
    image = Image.fromarray(photograph).quantize(16)
    assert np.array_equal(tcodec.decode(tcodec.encode(image, lossless=True)), image.convert("RGB"))
    assert {reopened(image, quality=quality).mode for quality in (10, 100)} == {"RGB"}


def test_indices_past_the_palette_are_kept():
    image = Image.frombytes("P", (3, 1), bytes([0, 1, 200]))
    image.putpalette([1, 2, 3, 4, 5, 6])
    back = reopened(image, lossless=True)
    assert back.tobytes() == image.tobytes()
    assert back.convert("RGB").tobytes() == image.convert("RGB").tobytes()


@pytest.mark.parametrize("hidden", [(0, 0, 0), (0, 255, 0)])
def test_sharp_alpha_edges_have_no_fringe_over_black_or_white(photograph, hidden):
    y, x = np.mgrid[:96, :128]
    alpha = np.clip((40 - np.hypot(x - 64, y - 48)) * 128, 0, 255).astype(np.uint8)
    pixels = np.dstack([photograph, alpha])
    pixels[alpha == 0, :3] = hidden
    back = tcodec.decode(tcodec.encode(pixels, quality=70))
    assert np.array_equal(back[..., 3], alpha)
    # With exact alpha, the error is the same over any background.
    error = (back[..., :3].astype(float) - pixels[..., :3]) * alpha[..., None] / 255
    rim = (alpha > 0) & (np.hypot(x - 64, y - 48) > 37)
    assert np.abs(error[rim].mean(axis=0)).max() < 1.5
    assert np.abs(error[rim]).mean() < 1.5 * np.abs(error[alpha == 255]).mean()


def test_alpha_quality_trades_exact_alpha_for_bytes(photograph):
    pixels = samples(photograph, 4, np.uint8)
    data = tcodec.encode(pixels, alpha_quality=50)
    assert len(data) < len(tcodec.encode(pixels))
    assert 0 < difference(tcodec.decode(data), pixels)[..., 3].mean() < 8


@pytest.mark.parametrize("mode", ["I;16", "I;16B", "I"])
@pytest.mark.parametrize("scale", [1, 16, 256])
def test_sixteen_bits_stay_sixteen_bits_in_any_part_of_the_range(photograph, mode, scale):
    grey = (photograph.mean(axis=2) * scale).astype(np.uint16)
    stored = {"I;16": "<u2", "I;16B": ">u2", "I": "=i4"}[mode]
    source = through(Image.frombytes(mode, (128, 96), grey.astype(stored).tobytes()), "TIFF")
    assert source.mode == mode
    assert np.array_equal(reopened(source, lossless=True), grey)
    lossy = reopened(source, quality=80)
    assert lossy.mode == "I;16"
    assert difference(lossy, grey).mean() < 4 * scale
    assert len(np.unique(lossy)) > min(256, len(np.unique(grey)) // 2)


def test_red_on_blue_and_thin_lines_do_not_bleed_at_high_quality(photograph):
    pixels = photograph.copy()  # the photograph keeps the lossless method from taking over
    pixels[:32, :48] = (0, 0, 255)
    pixels[3:29:5, 2:46] = pixels[2:30, 3:45:7] = (255, 0, 0)
    data = tcodec.encode(pixels, quality=90)
    assert not tcodec.info(data).lossless
    assert difference(tcodec.decode(data), pixels)[:32, :48].max() < 32


@pytest.mark.parametrize(
    ("image", "named"),
    [
        (np.zeros((4, 4), np.float32), "float32"),
        (np.zeros((4, 4), np.int16), "int16"),
        (np.zeros((4, 4), np.uint32), "uint32"),
        (np.zeros((0, 4), np.uint8), "empty"),
        (np.ma.masked_equal(np.eye(4, dtype=np.uint8), 0), "mask"),
        (Image.new("F", (4, 4)), "float32"),
        (Image.new("LAB", (4, 4)), "Mode LAB"),
        (Image.new("I", (4, 4), 70_000), "int32"),
        (Image.new("I", (4, 4), -1), "int32"),
        ("a.png", "str"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_kept_is_refused_by_name(image, named):
    with pytest.raises(UnsupportedImageError, match=named):
        tcodec.encode(image)


@pytest.mark.parametrize("name", ["GIF", "TIFF", "PNG", "WEBP", "MPO"])
def test_all_frames_are_kept_and_a_copy_is_one_frame(name):
    first, second = (Image.new("RGB", (8, 8), colour) for colour in ("red", "blue"))
    source = through(first, name, save_all=True, append_images=[second])
    source.seek(1)
    frames = tcodec.decode(tcodec.encode(source, lossless=True))
    assert source.tell() == 1
    assert difference(frames[..., :3], [first, second]).max() < 3
    assert reopened(source.copy()).n_frames == 1


def test_an_icon_of_several_sizes_is_refused():
    with pytest.raises(UnsupportedImageError, match="sizes"):
        tcodec.encode(through(Image.new("RGB", (32, 32)), "ICO"))


@pytest.mark.parametrize("suffix", [".gif", ".tif", ".png", ".webp"])
def test_a_loaded_image_needs_no_open_file(photograph, tmp_path, suffix):
    Image.fromarray(photograph[:8, :8]).save(path := tmp_path / f"a{suffix}")
    with Image.open(path) as image:
        image.load()
    for source in (image, pickle.loads(pickle.dumps(image))):
        assert np.array_equal(
            tcodec.decode(tcodec.encode(source, lossless=True)), image.convert("RGB")
        )


def test_psnr_is_over_all_samples_and_over_black_and_white():
    zeros = np.zeros((2, 2, 4), np.uint8)
    assert psnr(zeros, zeros + 255, Layout(2, 2, 4)) == 0
    assert psnr(zeros[..., 0], zeros[..., 0] + 1, Layout(2, 2, 1, 16)) == pytest.approx(96.33, 1e-4)
    rgba = Layout(2, 2, 4, alpha=True)
    assert psnr(zeros, zeros + np.uint8([9, 9, 9, 0]), rgba) == np.inf
    assert psnr(zeros, zeros + np.uint8([0, 0, 0, 255]), rgba) == pytest.approx(3.0103, 1e-4)
