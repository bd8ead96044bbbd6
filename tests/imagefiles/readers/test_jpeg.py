import hashlib
import io
import struct
from xml.etree import ElementTree

import imagecodecs
import numpy as np
import pytest
from PIL import Image, IptcImagePlugin

import tcodec
from tcodec.errors import LossWarning, UnsupportedImageError

CAPTION = b"\x1c\x02x\x00\x04Dawn"
RESOURCES = b"8BIM\4\4\0\0\0\0\0\x09" + CAPTION + b"\0" + b"8BIM\x07\xd0\4Path\0\0\0\0\2ab"
RDF = (
    '<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="urn:rdf">'
    '<rdf:Description xmlns:a="urn:a" xmlns:xmpNote="urn:n" {}/></rdf:RDF></x:xmpmeta>'
)


def two_images(files, second, kind=0, **options):
    """A multi-picture file whose second image has the type `kind`."""
    second.encoderinfo = options
    data = files.saved("MPO", save_all=True, append_images=[second])
    entry = data.index(b"MPF\0") + 4 + 50 + 16
    return data[:entry] + struct.pack("<I", kind) + data[entry + 4 :]


def test_captions_comments_and_photoshops_resources_come_back(files):
    data = files.jpeg((0xED, b"Photoshop 3.0\0" + RESOURCES), (0xFE, b"Box 12"), (0xFE, b"\xe9"))
    stored = files.encoded(data)
    assert tcodec.info(tcodec.encode(files.image(data))).metadata == tcodec.info(stored).metadata
    back = files.through(data, ".jpg")
    assert RESOURCES in back
    assert [text for name, text in files.image(back).applist if name == "COM"] == [
        b"Box 12",
        b"\xe9",
    ]
    assert IptcImagePlugin.getiptcinfo(files.image(files.through(data, ".tif"))) == {
        (2, 120): b"Dawn"
    }
    as_png = files.read(files.through(data, ".png")).content.metadata
    assert (as_png.iptc, [text.text for text in as_png.text]) == (CAPTION, ["Box 12", "é"])
    assert tcodec.info(files.encoded(data, strip=True)).metadata.present() == {}


def test_extended_xmp_comes_back_and_is_merged_for_other_formats(files):
    more = RDF.format(f'a:Depth="{"d" * 70_000}"').encode()
    digest = hashlib.md5(more).hexdigest().upper()
    packet = RDF.format(f'a:Title="t" xmpNote:HasExtendedXMP="{digest}"').encode()
    start = b"http://ns.adobe.com/xmp/extension/\0" + digest.encode() + len(more).to_bytes(4)
    parts = [(0xE1, start + at.to_bytes(4) + more[at : at + 40_000]) for at in (40_000, 0)]
    data = files.jpeg(*parts, xmp=packet)
    metadata = files.read(files.through(data, ".jpg")).content.metadata
    assert (metadata.xmp, metadata.extended_xmp) == (packet, more)
    as_png = files.through(data, ".png")
    merged = ElementTree.fromstring(files.image(as_png).info["xmp"])
    assert [list(part.attrib) for part in merged[0]] == [["{urn:a}Title"], ["{urn:a}Depth"]]
    again = files.read(files.through(as_png, ".jpg")).content.metadata
    assert again.extended_xmp == files.image(as_png).info["xmp"]
    assert "incomplete" in files.left_out(files.jpeg(parts[0], xmp=packet))


@pytest.mark.parametrize(
    ("tags", "dpi"),
    [
        ({282: 200, 283: 100, 296: 2}, (200, 100)),
        ({282: 100, 283: 100, 296: 3}, (254, 254)),
        ({282: 300, 283: 300}, (300, 300)),
        ({282: 5, 283: 5, 296: 1}, None),
        ({271: "Camera"}, None),
    ],
    ids=str,
)
def test_the_resolution_is_the_one_stated(files, tags, dpi):
    exif = Image.Exif()
    exif.update(tags)
    data = files.jpeg(exif=exif)
    image = files.image(data)
    for stored in files.encoded(data), tcodec.encode(image), tcodec.encode(image.convert("L")):
        assert tcodec.info(stored).metadata.dpi == dpi


@pytest.mark.parametrize(
    ("kind", "options", "named"),
    [
        (0, {}, "image: a further image"),
        (0, {"xmp": b'<a hdrgm:Version="1.0"/>'}, "image: an HDR gain map"),
        (0x010001, {}, "preview: a preview"),
    ],
)
def test_an_image_after_the_picture_is_named(files, kind, options, named):
    data = two_images(files, Image.new("L", (6, 4)), kind, **options)
    assert files.left_out(data).startswith(named)
    for encode in (files.encoded, lambda data: tcodec.encode(files.image(data), lossless=True)):
        with pytest.warns(LossWarning, match=named.partition(": ")[2]):
            assert np.array_equal(tcodec.decode(encode(data)), files.image(data))


def test_the_gain_map_of_ultra_hdr_is_named(files):
    pixels = np.dstack([files.noise(16, 16, 3) / 64, np.ones((16, 16))]).astype(np.float16)
    assert "HDR gain map" in files.left_out(bytes(imagecodecs.ultrahdr_encode(pixels)))


def test_both_views_of_a_stereo_file_are_kept(files):
    data = two_images(files, Image.new("RGB", (12, 8), "red"), 0x020002)
    assert tcodec.info(files.encoded(data)).frames == 2


@pytest.mark.parametrize(
    ("after", "segment", "named"),
    [
        (b"\0\0\0\x18ftypmp42" + bytes(40), None, "image: a motion photo's video (52 bytes)"),
        (b"SEFH private", None, "unknown: data after the end of the image (12 bytes)"),
        (b"", (0xE1, b"FLIR\0\1data"), "image: a thermal camera's radiometric data"),
        (b"", (0xE6, b"GoPro\0data"), 'metadata: the segment APP6 "GoPro"'),
        (bytes(500), (0xE5, bytes(30)), ""),
    ],
    ids=range(5),
)
def test_what_else_the_file_holds_is_named(files, after, segment, named):
    assert files.left_out(files.jpeg(*[segment] * bool(segment)) + after) == named


def test_strip_silences_the_warning_about_metadata_but_not_about_images(files, recwarn):
    files.encoded(data := files.jpeg((0xE6, b"GoPro\0data")), strip=True)
    assert not recwarn
    with pytest.warns(LossWarning, match=r"Not stored: a motion photo's video \(12 bytes\)\."):
        files.encoded(data + b"\0\0\0\x18ftypmp42", strip=True)


def test_a_loaded_image_without_its_file_still_gives_its_segments(files):
    data = files.jpeg((0xFE, b"one"), (0xFE, b"two"), xmp=b'<a GCamera:MotionPhoto="1"/>')
    with pytest.warns(LossWarning, match="what follows the picture"):
        files.image(data).save(stream := io.BytesIO(), "TPD")
    assert tcodec.info(stream.getvalue()).metadata.comments == (b"one", b"two")


@pytest.mark.parametrize(("bits", "lossless"), [(12, False), (8, True), (14, True)])
def test_deep_and_lossless_jpeg_are_read(files, bits, lossless):
    samples = files.noise(16, 16, peak=2**bits - 1)
    data = bytes(imagecodecs.jpeg8_encode(samples, bitspersample=bits, lossless=lossless))
    picture = files.read(data).content
    assert np.array_equal(picture.pixels[..., 0], imagecodecs.jpeg8_decode(data))
    assert picture.max_value == 2**bits - 1
    with pytest.raises(UnsupportedImageError, match="cut short"):
        files.read(data[:-30])


def test_the_samples_of_jpeg_ls_are_not_taken_for_markers(files):
    samples = files.noise(32, 48, 3, peak=65535)
    assert np.array_equal(files.read(imagecodecs.jpegls_encode(samples)).content.pixels, samples)
