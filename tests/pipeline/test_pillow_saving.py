import io
import warnings
import zlib

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageSequence, PngImagePlugin

import tcodec
from tcodec.errors import LossWarning, OptionError, UnsupportedImageError
from tcodec.pipeline.conversion import decode_file
from tcodec.pipeline.options import DecodeOptions

MAKE, COPYRIGHT, EXIF, GPS = 0x010F, 0x8298, 0x8769, 0x8825
XMP = b'<d exif:GPSLatitude="51,30N" dc:title="t"><exif:GPSLongitude>0,7W</exif:GPSLongitude></d>'


def saved(image, name="TPD", **options):
    stream = io.BytesIO()
    image.save(stream, name, **({"lossless": True, "effort": 1} if name == "TPD" else {}) | options)
    return Image.open(stream)


@pytest.fixture
def image(photograph):
    return Image.fromarray(photograph[:8, :12])


@pytest.fixture
def frames(photograph):
    return [Image.fromarray(photograph[top : top + 8, :12]) for top in (0, 30, 60)]


def tagged(image, name):
    tags = Image.Exif()
    tags.update({MAKE: "Camera", COPYRIGHT: "© Café".encode(), GPS: {1: "N"}, EXIF: {0xA431: "42"}})
    if name == "TIFF":
        return saved(image, name, tiffinfo={**tags, 700: XMP})
    text = PngImagePlugin.PngInfo()
    text.add_itxt("XML:com.adobe.xmp", XMP)
    return saved(image, name, exif=tags.tobytes(), xmp=XMP, pnginfo=text)


@pytest.mark.parametrize("name", ["JPEG", "PNG", "WEBP", "TIFF", "TPD"])
@pytest.mark.parametrize("looked_first", [False, True])
def test_a_deleted_position_is_gone_and_the_rest_stays(image, name, looked_first):
    source = tagged(image, name)
    if looked_first:
        source.getexif().get_ifd(GPS)
    del source.getexif()[GPS]
    for back in Image.open(io.BytesIO(tcodec.encode(source))), saved(source):
        assert GPS not in back.getexif()
        assert back.getexif().get_ifd(EXIF) == {0xA431: "42"}
        assert "© Café".encode() in back.info["exif"]
        assert back.info["xmp"] == b'<d dc:title="t"></d>'


def test_other_edits_of_exif_are_saved_and_none_changes_no_byte(image):
    source = tagged(image, "JPEG")
    source.getexif().get_ifd(EXIF)
    assert saved(source).info["exif"] == source.info["exif"]
    source.getexif()[MAKE] = "Other"
    del source.getexif().get_ifd(EXIF)[0xA431]
    back = saved(source).getexif()
    assert (back[MAKE], back.get_ifd(EXIF), back.get_ifd(GPS)) == ("Other", {}, {1: "N"})
    source.getexif().clear()
    assert "exif" not in saved(source).info
    image.getexif()[MAKE] = "New"
    assert saved(image).getexif()[MAKE] == "New"


@pytest.mark.parametrize("name", ["JPEG", "PNG", "TPD"])
def test_what_is_removed_from_info_does_not_return_from_the_file(image, name):
    text = PngImagePlugin.PngInfo()
    text.add_text("Author", "A")
    source = saved(image, name, exif=tagged(image, "JPEG").info["exif"], comment="c", pnginfo=text)
    source.load()
    source.getexif()
    source.info.clear()
    assert saved(source).info == {}


def test_text_and_comments_are_in_info_and_can_be_given(image):
    text = PngImagePlugin.PngInfo()
    text.add_text("Title", "港")
    first = saved(image, pnginfo=text, comment="Box 12")
    assert first.info == saved(first).info == {"Title": "港", "comment": b"Box 12"}
    first.info["Title"] = "Dawn"
    assert saved(first, comment=None).info == {"Title": "Dawn"}


@pytest.mark.parametrize(
    ("mode", "key"), [("P", 0), ("P", b"\x80\0"), ("L", 0), ("1", 0), ("RGB", (0, 0, 0))], ids=str
)
def test_transparency_is_as_in_png(image, mode, key):
    image = image.quantize(4) if mode == "P" else image.convert(mode)
    image.paste(0, (0, 0, 4, 4))
    expected = np.asarray(saved(image, "PNG", transparency=key).convert("RGBA"))
    assert expected[..., 3].min() < 255
    assert np.array_equal(saved(image, transparency=key).convert("RGBA"), expected)
    assert "transparency" not in image.info
    with pytest.raises(OptionError, match="transparency"):
        saved(image, transparency="red")


@pytest.mark.parametrize("name", ["GIF", "PNG", "TIFF", "WEBP", "TPD"])
def test_save_takes_the_current_frame_and_save_all_takes_all(frames, name):
    source = saved(frames[0], name, save_all=True, append_images=frames[1:], duration=40)
    shown = [np.asarray(frame.convert("RGB")) for frame in ImageSequence.Iterator(source)]
    source.seek(1)
    with warnings.catch_warnings(action="error"):
        one, every = saved(source), saved(source, save_all=True)
    assert (source.tell(), one.n_frames, every.n_frames) == (1, 1, 3)
    assert np.array_equal(one.convert("RGB"), shown[1])
    assert np.array_equal([f.convert("RGB") for f in ImageSequence.Iterator(every)], shown)
    assert every.info.get("duration") == (None if name == "TIFF" else 40)
    source.seek(0)
    with pytest.warns(LossWarning, match="2 further frames"):
        saved(source)


def test_frames_have_their_own_timing_and_pages_their_own_size(frames):
    back = saved(frames[0], append_images=frames[1:], duration=[10, 20, 30], loop=2)
    assert [frame.info["duration"] for frame in ImageSequence.Iterator(back)] == [10, 20, 30]
    assert (back.is_animated, back.info["loop"]) == (True, 2)
    with pytest.raises(EOFError):
        back.seek(3)
    pages = [frames[0], frames[1].convert("L").resize((5, 7)), frames[2].convert("1")]
    back = saved(pages[0], save_all=True, append_images=pages[1:])
    for number in (2, 0, 1):
        back.seek(number)
        assert (back.mode, back.tobytes()) == (pages[number].mode, pages[number].tobytes())
    with pytest.raises(OptionError, match="3 frames"):
        saved(frames[0], append_images=frames[1:], duration=[10])


@pytest.mark.parametrize("dtype", [np.float32, np.int32])
def test_modes_f_and_i_come_back(dtype):
    planes = (np.arange(48).reshape(2, 4, 6) * 4000.5 - 9).astype(dtype)
    first, second = map(Image.fromarray, planes)
    assert np.array_equal(saved(first), planes[0])
    back = saved(first, append_images=[second])
    assert np.array_equal([np.asarray(frame) for frame in ImageSequence.Iterator(back)], planes)


def test_samples_that_pillow_cannot_hold_are_named():
    thirds = tcodec.encode(np.full((4, 6), 1 / 3), lossless=True)
    with pytest.warns(LossWarning, match="float64 samples as float32"):
        Image.open(io.BytesIO(thirds)).load()
    bands = tcodec.encode(np.zeros((4, 6, 9), np.uint8), lossless=True, axes="YXC")
    with pytest.raises(UnsupportedImageError, match="9 channels"):
        Image.open(io.BytesIO(bands))


@pytest.mark.parametrize("mode", ["RGB", "1", "PA"])
def test_pillows_limit_on_pixels_does_not_apply_to_an_image_in_memory(image, mode, monkeypatch):
    image = image.quantize(8).convert(mode)
    expected = np.asarray(image.convert("RGBA") if mode == "PA" else image)
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 4)
    assert np.array_equal(tcodec.decode(tcodec.encode(image, lossless=True)), expected)


@pytest.mark.filterwarnings("ignore:Not stored")
@pytest.mark.parametrize("name", ["GIF", "TIFF"])
def test_changes_to_one_frame_of_many_are_saved(frames, name):
    source = saved(frames[0], name, save_all=True, append_images=frames[1:], artist="A")
    source.paste(0, (0, 0, 4, 4))
    source.getexif().pop(315, None)
    expected = source.tobytes()
    back = saved(source)
    assert (back.tobytes(), dict(back.getexif())) == (expected, {})


@pytest.mark.filterwarnings("ignore:Not stored")
@pytest.mark.parametrize("name", ["GIF", "PNG", "TIFF", "WEBP", "TPD"])
@pytest.mark.parametrize("number", [0, 1])
def test_a_changed_frame_is_saved_among_the_others(frames, name, number):
    source = saved(frames[0], name, save_all=True, append_images=frames[1:], duration=40)
    expected = [np.asarray(frame.convert("RGB")) for frame in ImageSequence.Iterator(source)]
    source.seek(number)
    source.load()
    source.paste(0, (0, 0, 6, 6))
    expected[number] = np.asarray(source.convert("RGB"))
    back = saved(source, save_all=True)
    assert np.array_equal([f.convert("RGB") for f in ImageSequence.Iterator(back)], expected)


@pytest.mark.parametrize("name", ["TIFF", "TPD"])
@pytest.mark.parametrize("by_argument", [False, True])
def test_a_deleted_position_is_gone_from_every_page(frames, name, by_argument):
    source = saved(frames[0], "TIFF", append_images=frames[1:], tiffinfo={GPS: {27: b"Harbour"}})
    source = saved(source, save_all=True) if name == "TPD" else source

    def positions(**options):
        stream, tiff = io.BytesIO(), io.BytesIO()
        source.save(stream, "TPD", save_all=True, lossless=True, **options)
        decode_file(stream, tiff, DecodeOptions(suffix=".tif"))
        return tiff.getvalue().count(b"Harbour")

    assert positions() == 3
    if not by_argument:
        del source.getexif()[GPS]
    assert positions(**{"exif": None} if by_argument else {}) == 0


def test_text_after_the_last_frame_of_an_apng_is_kept(frames):
    stream = io.BytesIO()
    frames[0].save(stream, "PNG", append_images=frames[1:])
    late = b"tEXtTitle\0Dawn"
    chunk = (len(late) - 4).to_bytes(4) + late + zlib.crc32(late).to_bytes(4)
    file = stream.getvalue()[:-12] + chunk + stream.getvalue()[-12:]
    assert saved(Image.open(io.BytesIO(file)), save_all=True).info["Title"] == "Dawn"


def test_changes_to_info_hold_where_the_file_gives_the_samples():
    stream = io.BytesIO()
    tifffile.imwrite(stream, np.full((4, 6), -9, np.int8), resolution=(300, 300))
    source = Image.open(stream)
    source.info["dpi"] = (77, 77)
    data = tcodec.encode(source, lossless=True)
    assert (tcodec.decode(data).max(), tcodec.info(data).metadata.dpi) == (-9, (77, 77))


def test_frames_can_be_saved_over_their_own_file(tmp_path, photograph):
    path, frames = tmp_path / "a.tpd", np.array([np.roll(photograph, 9 * n) for n in range(9)])
    path.write_bytes(tcodec.encode(frames, lossless=True, effort=1))
    with Image.open(path) as image:
        image.save(path, save_all=True, lossless=True, effort=1, comment="Box 12")
    assert np.array_equal(tcodec.decode(path), frames)


def test_pages_of_indices_are_looked_up_with_a_warning(frames):
    first, second = (frame.quantize(4) for frame in frames[:2])
    with pytest.warns(LossWarning, match="indices"):
        assert saved(first, append_images=[second]).mode == "RGB"


@pytest.mark.parametrize(
    "wrong",
    [{"duration": "ab"}, {"duration": [None, 1]}, {"duration": 1j}, {"append_images": [b""]}],
    ids=str,
)
def test_wrong_arguments_for_frames_are_refused(frames, wrong):
    with pytest.raises(OptionError, match=next(iter(wrong))):
        saved(frames[0], **{"append_images": frames[1:2]} | wrong)


@pytest.mark.parametrize("name", ["GIF", "PNG", "TIFF", "TPD"])
def test_the_frames_of_a_closed_image_come_from_its_file(tmp_path, frames, name):
    frames[0].save(tmp_path / "a", name, append_images=frames[1:])
    with Image.open(tmp_path / "a") as image:
        pass
    assert tcodec.info(tcodec.encode(image, lossless=True, effort=1)).frames == 3
