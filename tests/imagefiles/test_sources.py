import io
import warnings

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

import tcodec
from tcodec.errors import LimitError, UnsupportedImageError
from tcodec.image.distortion import psnr
from tcodec.imagefiles import outputs
from tcodec.imagefiles.modes import to_pixels
from tcodec.pipeline import decoder
from tcodec.pipeline.sources import open_image


def deep(channels):
    return np.random.default_rng(0).integers(0, 65536, (11, 7, channels), np.uint16)


def as_png(pixels):
    return outputs.to_file(decoder.decode_picture(tcodec.encode(pixels, lossless=True)))


def as_tiff(pixels, **options):
    stream = io.BytesIO()
    tifffile.imwrite(stream, pixels, photometric="rgb", **options)
    return stream


@pytest.mark.parametrize("channels", [2, 3, 4])
def test_16_bit_colour_png_is_written_and_read_whole(channels):
    pixels = deep(channels)
    stream = io.BytesIO(as_png(pixels))
    high_bytes = (pixels[..., [0, 0, 0, 1]] if channels == 2 else pixels) >> 8
    assert np.array_equal(Image.open(stream), high_bytes)
    assert np.array_equal(to_pixels(open_image(stream))[0], pixels)


@pytest.mark.parametrize("byteorder", ["<", ">"])
@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("channels", [3, 4])
def test_16_bit_colour_tiff_is_read_whole(byteorder, compression, channels):
    stream = as_tiff(deep(channels), byteorder=byteorder, compression=compression, rowsperstrip=4)
    assert np.array_equal(to_pixels(open_image(stream))[0], deep(channels))


def test_a_pillow_image_that_was_cut_to_8_bits_is_refused(tmp_path):
    (tmp_path / "a.png").write_bytes(as_png(deep(3)))
    (tmp_path / "a.tif").write_bytes(as_tiff(deep(3)).getvalue())
    (tmp_path / "a.ppm").write_bytes(b"P6 # comment\n7 11 65535\n" + deep(3).tobytes())
    Image.new("RGB", (7, 11)).save(tmp_path / "a.sgi", bpc=2)
    for path in sorted(tmp_path.iterdir()):
        with Image.open(path) as image:
            with pytest.raises(UnsupportedImageError, match="16-bit"):
                tcodec.encode(image)
            with pytest.raises(UnsupportedImageError, match="16-bit"):
                image.save(io.BytesIO(), "TPD")
            assert tcodec.info(tcodec.encode(image.copy())).mode == "RGB"


@pytest.mark.parametrize(
    ("name", "options", "marker", "offset", "value", "named"),
    [
        ("JPEG2000", {}, b"\xff\x4f\xff\x51", 42, 11, "12-bit"),
        ("JPEG2000", {"no_jp2": True}, b"\xff\x4f\xff\x51", 42, 15, "16-bit"),
        ("AVIF", {}, b"av1C", 6, 0x4C, "10-bit"),
    ],
)
def test_depth_is_read_from_headers_that_pillow_does_not_report(
    tmp_path, name, options, marker, offset, value, named
):
    path = tmp_path / "image"
    Image.new("RGB", (16, 16)).save(path, name, **options)
    with Image.open(path) as image:
        assert tcodec.info(tcodec.encode(image)).mode == "RGB"
    data = bytearray(path.read_bytes())
    data[data.index(marker) + offset] = value
    path.write_bytes(data)
    with pytest.raises(UnsupportedImageError, match=named):
        tcodec.encode(image)


def test_unreadable_sources_are_refused(photograph):
    for data in (b"", b"plain text", as_png(photograph)[:3000], as_png(deep(3))[:200]):
        with pytest.raises(UnsupportedImageError):
            open_image(io.BytesIO(data))


def test_the_pixel_limit_is_ours_to_raise(photograph, monkeypatch):
    stream = io.BytesIO(as_png(photograph))
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 100)
    with pytest.raises(LimitError, match="TCODEC_MAX_PIXELS"):
        open_image(stream)
    monkeypatch.setenv("TCODEC_MAX_PIXELS", "1000000000")
    assert open_image(stream).pixels.shape == (96, 128, 3)


def look(image):
    """RGBA as a viewer shows it, by Pillow alone, and what else affects the look."""
    image = ImageOps.exif_transpose(image)
    settings = [image.info.get(name) for name in ("icc_profile", "gamma", "chromaticity", "aspect")]
    if image.mode == "I;16":
        grey = np.asarray(image)
        opaque = grey != image.info.get("transparency", -1)
        return np.dstack([grey >> 8] * 3 + [opaque * 255]), settings
    return np.asarray(image if image.mode == "CMYK" else image.convert("RGBA")), settings


# Pillow compares these files' colour keys with samples of another depth, and so misses them.
KEYS_THAT_PILLOW_MISSES = {"tbbn0g04.png", "tbbn2c16.png", "tbgn2c16.png"}


def test_every_sample_of_the_common_formats_looks_the_same_or_is_refused_by_name(shared):
    refused = {}
    paths = sorted(path for path in (shared / "data" / "formats").rglob("*") if path.is_file())
    for path in paths:
        try:
            source = open_image(path)
        except UnsupportedImageError as error:
            refused[path.name] = str(error)
            continue
        pixels, layout = to_pixels(source)
        written = outputs.to_file(
            decoder.decode_picture(tcodec.encode(source, lossless=True, effort=1))
        )
        assert np.array_equal(to_pixels(open_image(io.BytesIO(written)))[0], pixels), path
        with Image.open(path) as original, warnings.catch_warnings(action="error"):
            (before, settings), (after, kept) = (
                look(original),
                look(Image.open(io.BytesIO(written))),
            )
        assert kept == settings, path
        if path.name in KEYS_THAT_PILLOW_MISSES:
            assert (after[0, 0, 3], after[16, 16, 3]) == (0, 255), path
            before, after = before[..., :3], after[..., :3]
        assert np.array_equal(before, after), path
        if layout.width * layout.height < 20_000:
            lossy = decoder.decode_picture(tcodec.encode(source, quality=90, effort=1)).continuous()
            assert psnr(pixels, lossy.pixels, layout) > 32, path
    assert len(paths) > 200
    assert set(refused) == {"any-disposal.gif", "mixed-disposal.gif", "anim.webp"}
    assert all("several frames" in reason for reason in refused.values())
