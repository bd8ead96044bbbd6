import struct
import subprocess
import sys

import imagecodecs
import numpy as np
import pytest
from PIL import Image

import tcodec
from tcodec.errors import LossWarning, TcodecError, UnsupportedImageError


def netpbm(magic, samples, peak):
    text = magic in (2, 3)
    body = " ".join(map(str, samples.flat)).encode() if text else samples.byteswap().tobytes()
    return b"P%d\n# a note\n12 8\n%d\n" % (magic, peak) + body


def fits(*arrays, **cards):
    units = []
    for number, array in enumerate(arrays):
        values = {"XTENSION": "'IMAGE'"} if number else {"SIMPLE": "T"}
        bits = 8 * array.itemsize * (-1 if array.dtype.kind == "f" else 1)
        values |= {"BITPIX": bits, "NAXIS": array.ndim}
        values |= {f"NAXIS{n}": side for n, side in enumerate(array.shape[::-1], 1)} | cards
        lines = [*(f"{key:8}= {value!s:>20}" for key, value in values.items()), "END"]
        units += ["".join(line.ljust(80) for line in lines).ljust(2880).encode()]
        units += [array.byteswap().tobytes().ljust(2880, b"\0")]
    return b"".join(units)


def psd(planes, mode, layers=0, resources=b"", packed=False):
    channels, height, width = planes.shape
    header = struct.pack(
        ">4sH6xHIIHHI", b"8BPS", 1, channels, height, width, 8 * planes.itemsize, mode, 0
    )
    section = struct.pack(">Ih", 2, layers) if layers else b""
    rows = [row.tobytes() for row in planes.byteswap().reshape(-1, width)]
    if packed:
        rows = [imagecodecs.packbits_encode(row) for row in rows]
        rows.insert(0, np.array(list(map(len, rows)), ">u2").tobytes())
    parts = [len(resources).to_bytes(4), resources, len(section).to_bytes(4), section]
    return b"".join([header, *parts, int(packed).to_bytes(2), *rows])


@pytest.mark.parametrize("peak", [1, 100, 255, 1023, 65535])
@pytest.mark.parametrize("magic", [2, 3, 5, 6])
def test_netpbm_keeps_its_samples_its_largest_value_and_its_comment(files, magic, peak):
    samples = files.noise(*(8, 12, 3)[: 2 + (magic % 3 == 0)], peak=peak)
    data = netpbm(magic, samples, peak)
    assert np.array_equal(tcodec.decode(files.encoded(data)), samples)
    assert files.through(data, ".ppm") == netpbm(magic + 3 * (magic < 5), samples, peak)


def test_a_pillow_image_that_was_rescaled_is_read_again_unless_it_was_changed(files, tmp_path):
    samples = files.noise(8, 12, peak=1023)
    (path := tmp_path / "a.pgm").write_bytes(netpbm(5, samples, 1023))
    with Image.open(path) as image:
        assert np.array_equal(tcodec.decode(files.saved("TPD", image, lossless=True)), samples)
        image.putpixel((0, 0), 7)
        with pytest.warns(LossWarning, match="Pillow rescales"):
            assert np.array_equal(tcodec.decode(tcodec.encode(image, lossless=True)), image)
    with pytest.warns(LossWarning, match="now closed"):
        files.saved("TPD", files.image(path.read_bytes()))


def test_bitmaps_pam_and_floats_are_read(files):
    mask = files.noise(8, 12, peak=1).astype(bool)
    text = b"P1 12 8 " + b"".join(b"%d" % bit for bit in (~mask).flat)
    assert np.array_equal(files.image(files.through(text, ".pbm")), mask)
    assert np.array_equal(tcodec.decode(files.encoded(files.saved("PPM", mask))), mask)
    pixels = files.noise(8, 12, 4)
    header = b"P7\nWIDTH 12\nHEIGHT 8\nDEPTH 4\nMAXVAL 255\nTUPLTYPE RGB_ALPHA\nENDHDR\n"
    assert np.array_equal(tcodec.decode(files.encoded(header + pixels.tobytes())), pixels)
    floats = pixels[..., 0] / np.float32(3)
    assert np.array_equal(tcodec.decode(files.encoded(files.saved("PPM", floats))), floats)
    assert "the images after the first" in files.left_out(files.saved("PPM") * 2)


@pytest.mark.parametrize(
    ("dtype", "zero"), [("u1", 0), ("i1", -128), ("i2", 0), ("u2", 32768), ("i4", 0), ("f4", 0)]
)
@pytest.mark.parametrize("shape", [(8, 12), (3, 8, 12)], ids=str)
def test_fits_gives_every_plane_in_its_type(files, dtype, zero, shape):
    values = (files.noise(*shape, dtype=int) - 100).astype(dtype)
    stored = values if not zero else (values.astype(int) - zero).astype("u1" if zero < 0 else "i2")
    data = files.encoded(fits(stored, BZERO=zero, OBJECT="'M31'"))
    assert tcodec.decode(data).dtype == dtype
    assert np.array_equal(tcodec.decode(data), values)
    assert "'M31'" in tcodec.info(data).metadata.text[0].text


def test_fits_names_further_images_and_scaling(files):
    plane = files.noise(8, 12)
    assert files.left_out(fits(plane, plane)) == "image: 1 further FITS image or table"
    assert "BSCALE" in files.left_out(fits(plane, BSCALE=0.5))


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("peak", [255, 65535])
def test_a_photoshop_file_gives_its_merged_picture_and_names_the_rest(files, peak, packed):
    planes = files.noise(5, 8, 12, peak=peak)
    source = files.read(psd(planes, 3, -2, b"8BIM\4\x24\0\0\0\0\0\4<x/>", packed))
    assert np.array_equal(source.content.pixels, np.moveaxis(planes[:4], 0, 2))
    assert source.content.metadata.xmp == b"<x/>"
    assert [what for _, what in source.left_out] == ["2 layers (6 bytes)", "1 extra channel"]


def test_a_photoshop_file_without_a_merged_picture_is_refused(files):
    with pytest.raises(UnsupportedImageError, match="no merged picture"):
        files.read(psd(files.noise(3, 8, 12), 3, 1, b"8BIM\4\x21\0\0\0\0\0\6\0\0\0\1\0\0"))


DEEP = {
    "JPEG 2000": lambda samples, bits: imagecodecs.jpeg2k_encode(samples, 0, bitspersample=bits),
    "JPEG XL": lambda samples, bits: imagecodecs.jpegxl_encode(
        samples, lossless=True, effort=1, bitspersample=bits
    ),
    "AVIF": lambda samples, bits: imagecodecs.avif_encode(
        samples, 100, speed=10, bitspersample=bits, pixelformat="yuv444", numthreads=1
    ),
}


@pytest.mark.parametrize("name", DEEP)
@pytest.mark.parametrize("bits", [8, 10, 12])
@pytest.mark.parametrize("shape", [(16, 24), (16, 24, 3), (16, 24, 4)], ids=str)
def test_deep_samples_are_neither_cut_nor_rescaled(files, name, bits, shape):
    samples = files.noise(*shape, peak=2**bits - 1)
    source = files.read(bytes(DEEP[name](samples, bits)))
    if (name, bits) == ("AVIF", 8) and source.content.mode.channels == 3 and samples.ndim == 2:
        samples = np.dstack([samples] * 3)  # Pillow 11.3 reads grey as RGB
    assert np.array_equal(source.content.pixels.squeeze(), samples)
    assert (source.content.max_value, source.left_out) == (2**bits - 1, ())


def test_signed_jpeg_2000_stays_signed(files):
    samples = files.noise(16, 24, dtype=np.int16) - 100
    data = bytes(DEEP["JPEG 2000"](samples, 12))
    assert np.array_equal(tcodec.decode(files.encoded(data)), samples)
    assert np.array_equal(tcodec.decode(tcodec.encode(files.image(data), lossless=True)), samples)


def test_16_bit_jpeg_xl_that_pillows_plugin_has_cut_is_refused(files):
    pytest.importorskip("pillow_jxl")
    image = files.image(bytes(DEEP["JPEG XL"](files.noise(16, 24, 3, peak=65535), 16)))
    with pytest.raises(UnsupportedImageError, match="16-bit"):
        tcodec.encode(image)
    with pytest.raises(UnsupportedImageError, match="16-bit"):
        files.saved("TPD", image)


def test_a_jpeg_xl_animation_is_not_taken_for_its_first_frame(files):
    data = bytes(imagecodecs.jpegxl_encode(files.noise(2, 16, 24, 3), lossless=True, effort=1))
    with pytest.raises(UnsupportedImageError, match="animation"):
        files.read(data)


def test_the_boxes_of_jpeg_2000_and_jpeg_xl_are_kept_or_named(files):
    samples, unknown = files.noise(16, 24), files.box(b"asoc", b"text")
    xmp = files.box(b"uuid", bytes.fromhex("be7acfcb97a942e89c71999491e3afac") + b"<x/>")
    container = bytes(imagecodecs.jpegxl_encode(samples, effort=1, usecontainer=True))
    for data in (files.saved("JPEG2000", samples) + xmp, container + files.box(b"xml ", b"<x/>")):
        assert files.read(data).content.metadata.xmp == b"<x/>"
        assert files.left_out(data + unknown) == "unknown: the box 'asoc' (4 bytes)"


def test_the_colour_space_of_avif_comes_back(files):
    data = bytes(
        imagecodecs.avif_encode(files.noise(16, 24, 3), 60, speed=10, primaries=9, transfer=16)
    )
    assert files.read(files.through(data, ".avif")).content.metadata.cicp == (9, 16, 0, 1)


def test_the_extensions_of_gif_are_kept_or_named(files):
    data = files.saved("GIF", comment=b"note")
    xmp = b"!\xff\x0bXMP DataXMP<x/>\1" + bytes(range(255, -1, -1)) + b"\0"
    other = b"!\xff\x0bEXAMPLE 1.0\2ab\0"
    source = files.read(data[:-1] + xmp + other + b";")
    assert source.content.metadata.present() == {"xmp": b"<x/>", "comments": (b"note",)}
    assert [what for _, what in source.left_out] == ["the extension 'EXAMPLE 1.0'"]


def test_an_unknown_chunk_of_webp_is_named(files):
    data = files.saved("WEBP", xmp=b"<x/>") + b"PSAI\2\0\0\0ab"
    data = data[:4] + struct.pack("<I", len(data) - 8) + data[8:]
    assert files.left_out(data) == "metadata: the chunk 'PSAI' (2 bytes)"


def test_the_profile_of_bmp_is_kept_and_alpha_that_pillow_ignores_is_named(files):
    pixels = files.noise(8, 12, 4).tobytes()
    header = struct.pack(
        "<IiiHHI36x4s52xII4x", 124, 12, 8, 1, 32, 0, b"DEBM", 124 + 384, len(files.profile)
    )
    source = files.read(b"BM" + struct.pack("<I4xI", 0, 138) + header + pixels + files.profile)
    assert source.content.metadata.icc_profile == files.profile
    assert "fourth byte" in source.left_out[0].what


def test_a_format_whose_structure_we_do_not_check_says_so(files):
    with pytest.warns(LossWarning, match="DDS file holds that Pillow does not show"):
        files.encoded(files.saved("DDS"))
    assert files.left_out(files.saved("TGA")) == files.left_out(files.saved("PCX")) == ""


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"", "empty"),
        (b"plain text", "not an image"),
        (b"\0\0\0\x18ftypheic" + bytes(20), "HEIF"),
        (b"\0\0\0\x18ftypcrx " + bytes(20), "raw file"),
        (b"FUJIFILMCCD-RAW ", "raw file"),
        (b"%PDF-1.7", "PDF"),
        (b"PK\3\4", "ZIP"),
        (bytes(128) + b"DICM", "DICOM"),
        (b'<?xml version="1.0"?>\n<svg/>', "SVG"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_gives_the_true_reason(files, data, reason):
    with pytest.raises(UnsupportedImageError, match=reason):
        files.read(data)


@pytest.mark.filterwarnings("ignore")
def test_a_damaged_file_of_any_format_is_read_or_refused_in_one_line(files, monkeypatch):
    monkeypatch.setenv("TCODEC_MAX_PIXELS", "100000")
    exif = Image.Exif()
    exif.update({274: 6, 0x8825: {1: "N"}})
    names = ("PNG", "JPEG", "TIFF", "WEBP", "GIF", "BMP", "PPM", "JPEG2000", "AVIF")
    whole = [files.saved(name, exif=exif.tobytes(), comment="c", dpi=(9, 9)) for name in names]
    whole += [fits(files.noise(8, 12))[:3000], psd(files.noise(3, 8, 12), 3, 1, packed=True)]
    random, outcomes = np.random.default_rng(0), set()
    for data in whole * 25:
        damaged = bytearray(data[: random.integers(len(data) // 2, 2 * len(data))])
        damaged[random.integers(min(200, len(damaged)))] = random.integers(256)
        try:
            files.read(bytes(damaged))
            outcomes.add("read")
        except TcodecError:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}


def test_common_files_need_neither_tifffile_nor_imagecodecs():
    program = (
        "import io, sys, tcodec\n"
        "from PIL import Image\n"
        "Image.new('RGB', (4, 4)).save(file := io.BytesIO(), 'PNG')\n"
        "Image.open(io.BytesIO(tcodec.encode(Image.open(file)))).load()\n"
        "sys.exit(bool({'tifffile', 'imagecodecs'} & set(sys.modules)))"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def test_the_conversion_of_jpeg_2000s_ycbcr_is_named(files):
    image = Image.fromarray(files.noise(8, 12, 3))
    assert "YCbCr" in files.left_out(files.saved("JPEG2000", image.convert("YCbCr")))
    assert not files.left_out(files.saved("JPEG2000", image))


def jp2(files, samples, bits, *boxes):
    """With these types and contents in the header; in sRGB, unless the first is a colour space."""
    boxes = boxes if boxes[0][0] == b"colr" else ((b"colr", b"\1\0\0\0\0\0\x10"), *boxes)
    size = struct.pack(">IIH4B", *samples.shape, bits - 1, 7, 0, 0)
    header = b"".join(files.box(*box) for box in [(b"ihdr", size), *boxes])
    stream = imagecodecs.jpeg2k_encode(samples, 0, codecformat="j2k", bitspersample=bits)
    start = files.box(b"jP  ", b"\r\n\x87\n") + files.box(b"ftyp", b"jp2 \0\0\0\0jp2 ")
    return start + files.box(b"jp2h", header) + files.box(b"jp2c", stream)


@pytest.mark.parametrize("bits", [8, 12, 16])
@pytest.mark.parametrize(("channels", "space"), [(1, "gray"), (3, "adobergb")])
def test_the_profile_of_jpeg_2000_is_kept_and_not_applied(files, channels, space, bits):
    samples, profile = (
        files.noise(8, 12, channels, peak=2**bits - 1),
        imagecodecs.cms_profile(space, gamma=1.8),
    )
    source = files.read(jp2(files, samples, bits, (b"colr", b"\2\0\0" + profile)))
    assert np.array_equal(source.content.pixels, samples)
    assert (source.content.metadata.icc_profile, source.left_out) == (profile, ())


@pytest.mark.parametrize(("bits", "peak"), [(4, 255), (8, 255), (8, 65535)])
def test_the_palette_of_jpeg_2000_gives_its_colours(files, bits, peak):
    indices, colours = files.noise(8, 12, 1, peak=2**bits - 1), files.noise(2**bits, 3, peak=peak)
    colours[1:5] = colours[0]
    table = (
        struct.pack(">H4B", 2**bits, 3, *[peak.bit_length() - 1] * 3) + colours.byteswap().tobytes()
    )
    columns = b"".join(struct.pack(">HBB", 0, 1, column) for column in range(3))
    source = files.read(jp2(files, indices, bits, (b"pclr", table), (b"cmap", columns)))
    assert np.array_equal(source.content.continuous().pixels, colours[indices[..., 0]])
    assert source.content.max_value == peak
    assert (source.content.palette is None) == bool(source.left_out) == (peak > 255)


@pytest.mark.parametrize("premultiplied", [False, True])
def test_jpeg_2000_states_the_order_and_the_meaning_of_its_channels(files, premultiplied):
    samples = files.noise(8, 12, 4)
    meanings = struct.pack(">13H", 4, 0, 0, 3, 1, 0, 2, 2, 0, 1, 3, 1 + premultiplied, 0)
    data = jp2(files, samples, 8, (b"cdef", meanings))
    for stored in files.encoded(data), tcodec.encode(files.image(data), lossless=True):
        assert np.array_equal(tcodec.decode(stored), samples[..., [2, 1, 0, 3]])
        assert bool(tcodec.info(stored).metadata.premultiplied) == premultiplied


def bmp(rows, width, bits, table, colours=0, compression=0):
    """`table` is the palette or the masks."""
    header = struct.pack("<IiiHHI12xI4x", 40, width, -len(rows), 1, bits, compression, colours)
    return b"BM" + struct.pack("<I4xI", 0, 54 + len(table)) + header + table + rows.tobytes()


@pytest.mark.parametrize(("bits", "greys"), [(8, [0, 255]), (4, [0, 255]), (4, range(16))])
def test_a_bmp_palette_of_plain_greys_does_not_change_the_depth(files, bits, greys):
    indices, greys = files.noise(8, 16, peak=len(greys) - 1), np.array(greys, np.uint8)
    rows = indices if bits == 8 else indices[:, ::2] << 4 | indices[:, 1::2]
    data = bmp(rows, 16, bits, greys.repeat(4).tobytes(), len(greys))
    for stored in files.encoded(data), tcodec.encode(files.image(data), lossless=True):
        assert np.array_equal(tcodec.decode(stored), np.dstack([greys[indices]] * 3))


@pytest.mark.parametrize("spare", [0, 3])
def test_a_byte_that_no_mask_of_a_bmp_covers_is_named_if_it_is_used(files, spare):
    pixels = files.noise(8, 12, 4)
    masks = struct.pack("<3I", *(mask << 8 * (not spare) for mask in (0xFF0000, 0xFF00, 0xFF)))
    assert "fourth byte" in files.left_out(bmp(pixels, 12, 32, masks, compression=3))
    pixels[..., spare] = 0
    assert not files.left_out(bmp(pixels, 12, 32, masks, compression=3))


def test_a_sun_raster_may_hold_more_than_pillow_shows(files):
    header = struct.pack(">8I", 0x59A66A95, 12, 8, 32, 384, 1, 0, 0)
    assert "does not show" in files.left_out(header + files.noise(8, 12, 4).tobytes())


@pytest.mark.parametrize("first", [b"", b"II*\0first"])
def test_exif_that_a_webp_file_does_not_announce_is_named(files, first):
    data = files.saved("WEBP", exif=first)
    assert not files.left_out(data)
    data += b"EXIF\4\0\0\0II*\0"
    assert "'EXIF'" in files.left_out(data[:4] + struct.pack("<I", len(data) - 8) + data[8:])


def test_netpbm_samples_above_the_largest_value_are_not_clipped(files):
    samples = files.noise(8, 12)
    with pytest.warns(LossWarning, match="largest value 100"):
        stored = files.encoded(netpbm(5, samples, 100))
    assert files.decoded(stored, ".pgm") == netpbm(5, samples, 255)


@pytest.mark.parametrize(
    ("name", "mode", "options"),
    [
        *(("BMP", mode, {}) for mode in ("1", "P", "RGB")),
        *(("PCX", mode, {}) for mode in ("1", "P", "L", "RGB")),
        *(("TGA", mode, {}) for mode in ("1", "P", "LA", "RGB")),
        *(("TGA", mode, {"rle": True, "id_section": b"note"}) for mode in ("P", "RGBA")),
        ("QOI", "RGBA", {}),
        ("TIFF", "RGB", {"compression": "tiff_lzw", "dpi": (300, 300)}),
    ],
)
def test_data_after_the_image_is_named_unless_it_is_padding(files, name, mode, options):
    pixels = files.noise(9, 13, 3)
    pixels[:3] = 0
    data = files.saved(name, Image.fromarray(pixels).convert(mode), **options)
    assert not files.left_out(data)
    assert "after the end" in files.left_out(data + b"hidden")
    with pytest.warns(LossWarning, match="after the end"):
        tcodec.encode(files.image(data + b"hidden"), lossless=True, effort=1)
    if name in ("BMP", "QOI", "TIFF"):  # the others keep a footer or a palette at the very end
        assert not files.left_out(data + bytes(30))


@pytest.mark.parametrize("packed", [False, True])
def test_data_after_a_photoshop_files_merged_picture_is_named(files, packed):
    data = psd(files.noise(3, 8, 12, peak=65535), 3, packed=packed)
    assert not files.left_out(data)
    assert "after the end of the image (6 bytes)" in files.left_out(data + b"hidden")
