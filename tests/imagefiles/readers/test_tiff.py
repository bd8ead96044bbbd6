import io
import struct

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

import tcodec
from tcodec.errors import LossWarning, UnsupportedImageError

GEOREFERENCE = [(33550, "d", 3, (0.5, 0.5, 0)), (33922, "d", 6, (0, 0, 0, 7e5, 4e6, 0))]


def same_samples(first, second):
    a, b = (tifffile.imread(io.BytesIO(data)) for data in (first, second))
    return a.dtype.name == b.dtype.name and np.array_equal(a, b)


@pytest.mark.parametrize("planar", [False, True])
@pytest.mark.parametrize("peak", [255, 65535])
@pytest.mark.parametrize("channels", [2, 3, 4])
@pytest.mark.parametrize(
    "options", [{}, {"byteorder": ">", "compression": "lzw", "tile": (16, 16)}]
)
def test_every_channel_is_read_in_any_layout(files, channels, peak, planar, options):
    pixels = files.noise(9, 20, channels, peak=peak)
    data = files.tiff(
        np.moveaxis(pixels, 2, 0) if planar else pixels,
        photometric="rgb" if channels > 2 else "minisblack",
        planarconfig="separate" if planar else "contig",
        extrasamples=["unassalpha"] if channels != 3 else None,
        **options,
    )
    assert np.array_equal(tcodec.decode(files.encoded(data)), pixels)
    assert np.array_equal(files.page(files.through(data, ".tif")).asarray(), pixels)


@pytest.mark.parametrize("bits", [2, 4, 7, 10, 12, 14])
def test_samples_of_any_depth_are_not_rescaled(files, bits):
    samples = files.noise(8, 12, peak=2**bits - 1)
    data = files.tiff(samples, bitspersample=bits)
    stored = files.encoded(data)
    assert np.array_equal(tcodec.decode(stored), samples)
    assert tcodec.info(stored).metadata.max_value == 2**bits - 1
    back = files.page(files.through(data, ".tif"))
    assert back.bitspersample == bits
    assert np.array_equal(back.asarray(), samples)


@pytest.mark.parametrize("dtype", ["i1", "i2", "i4", "u4"])
@pytest.mark.parametrize("offset", [0, -100])
def test_signed_and_wide_samples_come_back_in_their_type(files, dtype, offset):
    samples = (files.noise(8, 12, peak=120, dtype=int) + offset).astype(dtype)
    data = files.tiff(samples)
    assert np.array_equal(tcodec.decode(files.encoded(data)), samples)
    assert same_samples(files.through(data, ".tif"), data)


@pytest.mark.parametrize(("peak", "dtype"), [(1, bool), (255, None), (65535, None)])
def test_white_is_zero_stays_the_same_picture(files, peak, dtype):
    samples = files.noise(8, 12, peak=peak, dtype=dtype)
    data = files.tiff(samples, photometric="miniswhite")
    assert np.array_equal(files.image(files.through(data, ".png")), ~samples)
    back = files.through(data, ".tif")
    assert (files.page(back).photometric, same_samples(back, data)) == (0, True)


@pytest.mark.parametrize("peak", [255, 65535])
def test_premultiplied_samples_stay_so(files, peak):
    pixels = files.noise(8, 12, 4, peak=peak)
    pixels[..., :3] = np.minimum(pixels[..., :3], pixels[..., 3:])
    data = files.tiff(pixels, photometric="rgb", extrasamples=["assocalpha"])
    back = files.through(data, ".tif")
    assert (files.page(back).extrasamples, same_samples(back, data)) == ((1,), True)
    with pytest.warns(LossWarning, match="premultiplied"):
        straight = files.read(files.decoded(files.encoded(data), ".png")).content.pixels
    assert np.abs(straight[..., :3] * (straight[..., 3:] / peak) - pixels[..., :3]).max() <= 1
    assert not tcodec.info(files.encoded(data, quality=90)).metadata.premultiplied


@pytest.mark.parametrize("turn", range(1, 9))
def test_an_orientation_is_applied_and_comes_back(files, turn, tmp_path):
    samples = files.noise(8, 12)
    data = files.tiff(samples, extratags=[(274, "H", 1, turn)], resolution=(200, 100))
    upright = Image.fromarray(samples)
    upright.getexif()[274] = turn
    upright = np.asarray(ImageOps.exif_transpose(upright))
    (path := tmp_path / "a.tif").write_bytes(data)
    with Image.open(path) as first, Image.open(path) as second:
        second.save(saved := io.BytesIO(), "TPD", lossless=True)
        for stored in files.encoded(data), tcodec.encode(first, lossless=True), saved.getvalue():
            assert np.array_equal(ImageOps.exif_transpose(files.image(stored)), upright)
    back = files.through(data, ".tif")
    page = files.page(back)
    assert (page.tags.valueof(274, 1), page.resolution) == (turn, (200, 100))
    assert same_samples(back, data)


def test_a_palette_keeps_its_indices_and_16_bit_colours(files):
    colours = files.noise(3, 256, peak=65535)
    data = files.tiff(files.noise(8, 12), colormap=colours, photometric="palette")
    back = files.through(data, ".tif")
    assert np.array_equal(files.page(back).colormap, colours)
    assert same_samples(back, data)


@pytest.mark.parametrize("place", ["before", "after", "below"])
def test_a_thumbnail_is_named_and_not_taken_for_the_picture(files, place):
    pixels, stream = files.noise(8, 12, 3), io.BytesIO()
    pages = [(pixels, {"subifds": int(place == "below")}), (pixels[::2, ::2], {"subfiletype": 1})]
    with tifffile.TiffWriter(stream) as writer:
        for samples, options in pages[:: -1 if place == "before" else 1]:
            writer.write(samples, metadata=None, **options)
    with pytest.warns(LossWarning, match="smaller version"):
        assert np.array_equal(tcodec.decode(files.encoded(stream.getvalue())), pixels)
    with pytest.warns(LossWarning, match="smaller version"):
        assert np.array_equal(
            tcodec.decode(tcodec.encode(Image.open(stream), lossless=True)), pixels
        )


@pytest.mark.parametrize("kind", ["dng", "nef"])
def test_a_camera_raw_file_is_refused_as_such(files, kind):
    stream = io.BytesIO()
    with tifffile.TiffWriter(stream) as writer:
        tags = [(50706, "B", 4, b"\1\4\0\0")] if kind == "dng" else []
        writer.write(files.noise(4, 6, 3), subfiletype=1, subifds=1, extratags=tags, metadata=None)
        writer.write(files.noise(8, 12, peak=4095), photometric="cfa", metadata=None)
    with pytest.raises(UnsupportedImageError, match="raw file"):
        files.read(stream.getvalue())
    with pytest.raises(UnsupportedImageError, match="raw file"):
        tcodec.encode(Image.open(stream))


def test_planes_behind_one_directory_are_all_read(files):
    planes = files.noise(3, 8, 12, peak=65535)
    data = files.tiff(planes, imagej=True, truncate=True, metadata={"axes": "ZYX"})
    assert np.array_equal(tcodec.decode(files.encoded(data)), planes)
    assert np.array_equal(tcodec.decode(tcodec.encode(files.image(data), lossless=True)), planes)


def test_a_chain_of_pages_that_is_cut_short_is_not_taken_for_one_page(files, caplog):
    data = bytearray(files.tiff(files.noise(8, 12), metadata=None))
    page = files.page(bytes(data))
    struct.pack_into("<I", data, page.offset + 2 + 12 * len(page.tags), len(data) + 100)
    assert "unknown: whatever a fault" in files.left_out(bytes(data))
    assert not caplog.records
    with caplog.at_level("CRITICAL", "tifffile"):
        assert "unknown: whatever a fault" in files.left_out(bytes(data))


@pytest.mark.parametrize("compression", [None, "jpeg", "lzw"])
def test_missing_samples_are_refused(files, compression):
    data = files.tiff(files.noise(32, 32, 3), compression=compression)
    with pytest.raises(UnsupportedImageError, match="cannot be read"):
        files.read(data[:-200])


@pytest.mark.parametrize("options", [{}, {"byteorder": ">"}, {"bigtiff": True}], ids=str)
def test_tags_come_back_with_their_types_and_bytes(files, options):
    tags = [
        *GEOREFERENCE,
        (33432, "s", 0, "© Café".encode()),
        (42113, "s", 0, "-9999"),
        (65000, "h", 2, (-5, 7)),
    ]
    resolution = {"resolution": ((10**8, 3), (7, 2)), "resolutionunit": "centimeter"}
    data = files.tiff(
        files.noise(8, 12),
        extratags=tags,
        description=b"not UTF-8: \xb5m",
        metadata={"second": "description"},
        **resolution,
        **options,
    )
    before, after = (
        [(t.code, t.dtype, t.value) for t in files.page(file).tags if t.code not in (273, 279)]
        for file in (data, files.through(data, ".tif"))
    )
    assert after == before


def test_the_calibration_of_one_imagej_plane_comes_back(files):
    options = {"imagej": True, "resolution": (2.5, 2.5), "metadata": {"unit": "um", "Info": "x"}}
    data = files.tiff(files.noise(8, 12, peak=65535), byteorder=">", **options)
    back = files.page(files.through(data, ".tif"))
    assert back.resolution == (2.5, 2.5)
    assert back.parent.imagej_metadata == files.page(data).parent.imagej_metadata


def test_a_region_does_not_get_the_whole_pictures_georeference(files):
    stored = files.encoded(files.tiff(files.noise(8, 12), extratags=GEOREFERENCE))
    with pytest.warns(LossWarning, match="georeference"):
        assert 33922 not in files.page(files.decoded(stored, ".tif", region=(2, 2, 6, 6))).tags


def test_layers_and_tags_that_point_elsewhere_are_named(files):
    data = files.tiff(files.noise(8, 12), extratags=[(37724, 7, 5, b"Adobe"), (50740, "I", 1, 8)])
    assert (
        files.left_out(data)
        == "image: Photoshop's layers; metadata: TIFF tag 50740 (DNGPrivateData)"
    )


@pytest.mark.parametrize("peak", [255, 65535])
def test_grey_that_does_not_say_what_zero_is_stays_as_stored(files, peak):
    samples = files.noise(8, 12, peak=peak)
    data = files.tiff(samples).replace(
        struct.pack("<HHI", 262, 3, 1), struct.pack("<HHI", 263, 3, 1)
    )
    assert np.array_equal(tcodec.decode(files.encoded(data)), samples)
    assert np.array_equal(tcodec.decode(tcodec.encode(files.image(data), lossless=True)), samples)


@pytest.mark.parametrize("shape", [(8, 12), (2, 8, 12)], ids=str)
def test_edits_of_the_tags_hold_where_the_samples_are_read_again(files, shape):
    samples, tags = files.noise(*shape).view(np.int8), [(315, "s", 0, "Zoe", True)]
    image = files.image(files.tiff(samples, extratags=tags))
    del image.getexif()[315]
    image.getexif()[271] = "Camera"
    stored = tcodec.encode(image, lossless=True)
    assert np.array_equal(tcodec.decode(stored), samples)
    back = files.page(files.decoded(stored, ".tif")).tags
    assert (back.valueof(315), back.valueof(271)) == (None, "Camera")


def test_a_strip_of_no_stated_length_is_not_taken_for_a_blank_one(files):
    samples = files.noise(8, 12)
    data = bytearray(files.tiff(samples, compression="zlib"))
    struct.pack_into("<I", data, files.page(bytes(data)).tags[279].valueoffset, 0)
    assert np.array_equal(files.read(bytes(data)).content.pixels[..., 0], samples)


def test_one_plane_with_the_description_of_a_stack_is_read_with_a_warning(files):
    samples = files.noise(8, 12)
    data = files.tiff(samples, description='{"shape": [5, 8, 12]}', metadata=None)
    with pytest.warns(LossWarning, match="4 planes that the file describes but lacks"):
        assert np.array_equal(tcodec.decode(files.encoded(data)), samples)


def test_nans_in_a_lerc_mask_do_not_become_zeros(files):
    samples = files.noise(8, 12, dtype="f4")

    def lerc(mask):
        strips = iter([imagecodecs.lerc_encode(samples, masks=mask)])
        return files.tiff(strips, shape=samples.shape, dtype="f4", compression="lerc")

    assert np.array_equal(tcodec.decode(files.encoded(lerc(None))), samples)
    with pytest.raises(UnsupportedImageError, match="mask"):
        files.encoded(lerc(samples > 9))


def test_jpeg_channels_that_are_no_rgb_are_not_converted_as_ycbcr(files):
    lab = Image.frombytes("LAB", (12, 8), files.noise(8, 12, 3).tobytes())
    with pytest.raises(UnsupportedImageError, match="not RGB"):
        files.encoded(files.saved("TIFF", lab, compression="jpeg"))


def test_planes_of_ycbcr_in_jpeg_stay_ycbcr(files):
    options = {"photometric": "ycbcr", "planarconfig": "separate", "subsampling": (1, 1)}
    data = files.tiff(files.noise(3, 16, 16), compression="jpeg", **options)
    back = files.through(data, ".tif")
    assert (files.page(back).photometric, same_samples(back, data)) == (6, True)


@pytest.mark.parametrize("dtype", ["u1", "f4"])
def test_a_sparse_file_without_any_strip_holds_its_no_data_value(files, dtype):
    stream = io.BytesIO(files.tiff(np.ones((4, 4), dtype), extratags=[(42113, "s", 0, "7")]))
    with tifffile.TiffFile(stream, mode="r+b") as file:
        for code in 273, 279:
            file.pages.first.tags[code].overwrite(0)
    stream.truncate(len(stream.getvalue()) - 16 * np.dtype(dtype).itemsize)
    assert (tcodec.decode(files.encoded(stream.getvalue())) == 7).all()


def test_what_micro_manager_keeps_outside_the_tags_is_named(files):
    data = bytearray(files.tiff(files.noise(8, 12), metadata=None))
    directory = data[8 : 14 + 12 * data[8]]
    data[4:12] = struct.pack("<II", len(data), 54773648)
    assert "Micro-Manager" in files.left_out(bytes(data + directory))


def test_uncompressed_ycbcr_keeps_its_samples_and_its_meaning(files):
    data = files.saved("TIFF", Image.frombytes("YCbCr", (12, 8), files.noise(8, 12, 3).tobytes()))
    back = files.through(data, None)
    assert (files.page(back).photometric, same_samples(back, data)) == (6, True)
    assert files.page(back).tags[532].value == files.page(data).tags[532].value


def test_what_a_directory_leads_to_is_no_trailer(files):
    slices = files.tiff(files.noise(5, 8, 12), imagej=True, truncate=True)
    tiles = files.tiff(files.noise(16, 16), tile=(16, 16))
    exif = Image.Exif()
    exif.get_ifd(0x8769)[0x9003] = "2020:01:02 03:04:05"
    photo = files.through(files.saved("PNG", exif=exif), ".tif")
    for data in slices, photo, tiles + tiles[-4:]:  # GDAL repeats the end of a tile
        assert not files.left_out(data)
        assert "after the end" in files.left_out(data + b"hidden")
