import io

import numpy as np
import pytest
from PIL import Image, ImageCms, ImageOps

import tcodec
from tcodec.errors import OptionError, UnsupportedImageError
from tcodec.imagefiles import outputs
from tcodec.pipeline import decoder

ORIENTATION, MAKE, GPS = 0x0112, 0x010F, 0x8825
SRGB = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/">' + b"<a>text</a>" * 50 + b"</x:xmpmeta>"


def saved(image, name, **options):
    stream = io.BytesIO()
    image.save(stream, name, **options)
    return Image.open(stream)


def exported(data, suffix):
    return Image.open(io.BytesIO(outputs.to_file(decoder.decode_picture(data), suffix)))


def camera_tags(turn):
    tags = Image.Exif()
    tags.update({ORIENTATION: turn, MAKE: "Camera", GPS: {1: "N"}})
    return tags


@pytest.fixture
def image(photograph):
    return Image.fromarray(photograph[:16, :24])


@pytest.fixture
def tagged(image):
    return saved(image, "JPEG", icc_profile=SRGB, exif=camera_tags(6), xmp=XMP, dpi=(300, 300))


def test_metadata_survives_and_is_compressed(image, tagged):
    data = tcodec.encode(tagged)
    names = ("icc_profile", "exif", "xmp", "dpi")
    assert Image.open(io.BytesIO(data)).info == {name: tagged.info[name] for name in names}
    assert tcodec.info(data).metadata.xmp == XMP
    assert len(data) - len(tcodec.encode(np.asarray(tagged))) < 0.6 * (len(SRGB) + len(XMP))


@pytest.mark.parametrize("suffix", [".png", ".tif", ".jpg", ".webp"])
def test_metadata_reaches_the_decoded_file(tagged, suffix):
    back = exported(tcodec.encode(tagged), suffix)
    assert (back.info["icc_profile"], back.info["xmp"]) == (SRGB, XMP)
    assert (back.getexif()[MAKE], back.getexif().get_ifd(GPS)) == ("Camera", {1: "N"})
    if suffix != ".webp":
        assert back.info["dpi"] == pytest.approx((300, 300), abs=0.01)


@pytest.mark.parametrize("turn", range(1, 9))
@pytest.mark.parametrize("name", ["JPEG", "PNG", "TIFF"])
@pytest.mark.parametrize("strip", [False, True])
def test_a_photograph_shows_the_same_way_up(image, turn, name, strip):
    exif = camera_tags(turn).tobytes()
    expected = np.asarray(ImageOps.exif_transpose(saved(image, name, exif=exif)))
    data = tcodec.encode(saved(image, name, exif=exif), lossless=True, strip=strip)
    shown = [Image.open(io.BytesIO(data)), *(exported(data, s) for s in (".png", ".tif", ".bmp"))]
    for back in shown:
        assert np.array_equal(ImageOps.exif_transpose(back), expected)


def test_strip_keeps_only_what_affects_the_look(tagged):
    back = Image.open(io.BytesIO(tcodec.encode(tagged, strip=True)))
    assert set(back.info) == {"icc_profile", "exif"}
    assert dict(back.getexif()) == {ORIENTATION: 6}


def test_strip_keeps_an_orientation_from_xmp_and_oblong_pixels(image):
    image.info.update(xmp=b'<a tiff:Orientation="8"/>', dpi=(204, 98))
    back = Image.open(io.BytesIO(tcodec.encode(image, strip=True)))
    assert (back.getexif()[ORIENTATION], back.info["dpi"]) == (8, (204, 98))
    assert "xmp" not in back.info


def test_a_tiff_files_descriptive_tags_become_exif(image):
    back = saved(saved(image, "TIFF", exif=camera_tags(1).tobytes()), "TPD").getexif()
    assert (back[MAKE], back.get_ifd(GPS)) == ("Camera", {1: "N"})
    assert 273 not in back  # where the strips of the TIFF file lay


def test_png_colour_chunks_come_back(image):
    chromaticity = (0.3127, 0.329, 0.64, 0.33, 0.3, 0.6, 0.15, 0.06)
    image.info.update(gamma=0.35, chromaticity=chromaticity, aspect=(1, 4))
    assert exported(tcodec.encode(image, strip=True), ".png").info == image.info


def test_a_profile_stays_only_with_pixels_that_it_describes(image):
    profile = SRGB[:16] + b"CMYK" + SRGB[20:]
    source = saved(image.convert("CMYK"), "JPEG", icc_profile=profile)
    data = tcodec.encode(source)
    back = exported(data, None)
    assert (back.format, back.mode, back.info["icc_profile"]) == ("TIFF", "CMYK", profile)
    with pytest.raises(UnsupportedImageError, match="CMYK as PNG"):
        exported(data, ".png")
    assert tcodec.info(tcodec.encode(source.convert("RGB"))).metadata.icc_profile is None


def test_a_format_without_profiles_warns(tagged):
    with pytest.warns(UserWarning, match="ICC profile"):
        exported(tcodec.encode(tagged), ".bmp")


def test_nonsense_in_a_sources_metadata_does_not_stop_it(image):
    image.info.update(dpi=(float("nan"), 0), exif=b"Exif\0\0garbage", gamma="x", icc_profile=None)
    assert tcodec.info(tcodec.encode(image)).metadata.present() == {"exif": b"Exif\0\0garbage"}
    assert tcodec.info(tcodec.encode(image, strip=True)).metadata.present() == {}


def test_save_takes_exif_as_bytes_as_an_object_or_as_none(tagged):
    tags = camera_tags(3)
    for given in (tags, tags.tobytes(), tags.tobytes()[6:]):
        assert saved(tagged, "TPD", exif=given).getexif()[ORIENTATION] == 3
    back = saved(tagged, "TPD", exif=None, icc_profile=None, xmp="é", dpi=(72, 96))
    assert back.info == {"xmp": "é".encode(), "dpi": (72, 96)}
    with pytest.raises(OptionError, match="dpi"):
        saved(tagged, "TPD", dpi=(-1, 5))
