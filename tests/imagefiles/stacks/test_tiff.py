"""TIFF stacks come back with their samples, shape, axes and every page's tags."""

import io
import warnings

import numpy as np
import pytest
import tifffile
from PIL import Image

import tcodec
from tcodec import errors
from tcodec.imagefiles import tiff_tags
from tcodec.imagefiles.stacks import tiff_writer
from tcodec.pipeline.comparison import compare
from tcodec.pipeline.conversion import decode_file, encode_file, open_tpd
from tcodec.pipeline.options import DecodeOptions, EncodeOptions
from tcodec.pipeline.sources import read_source

pytestmark = pytest.mark.filterwarnings("error::tcodec.errors.LossWarning")


def samples(shape, dtype="uint16", top=200):
    return np.random.default_rng(len(shape)).integers(0, top, shape).astype(dtype)


def written(*pages, **file_options):
    """A TIFF file of arrays, each given with tifffile's arguments."""
    stream = io.BytesIO()
    with tifffile.TiffWriter(stream, **file_options) as writer:
        for array, options in pages:
            writer.write(array, **options)
    return stream.getvalue()


def one(array, ome=None, imagej=False, bigtiff=False, byteorder=None, **options):
    return written((array, options), ome=ome, imagej=imagej, bigtiff=bigtiff, byteorder=byteorder)


def encoded(tiff, **options):
    out = io.BytesIO()
    encode_file(io.BytesIO(tiff), out, EncodeOptions(**options or {"lossless": True}, effort=1))
    return out.getvalue()


def decoded(data, **options):
    out = io.BytesIO()
    decode_file(data, out, DecodeOptions(suffix=".tif", **options))
    return tifffile.TiffFile(io.BytesIO(out.getvalue()))


def tags_of(file):
    pages = [file.pages.get(number) for number in range(len(file.pages))]
    return [{t.code: t.value for t in p.tags if t.code not in tiff_tags.LAYOUT} for p in pages]


GREY = {"photometric": "minisblack"}
PLAIN = {**GREY, "metadata": None}
IMAGEJ = {
    "imagej": True,
    "resolution": (1 / 0.325, 1 / 0.325),
    "metadata": {"axes": "TZCYX", "unit": "um", "spacing": 2.5, "Labels": [*"abcdefghijkl"]},
}
OME = {"ome": True, "metadata": {"axes": "TCYX", "PhysicalSizeX": 0.25, "TimeIncrement": 3.5}}
MAP = np.random.default_rng(0).integers(0, 65536, (3, 256), np.uint16)
GEO = [(33550, 12, 3, (10.0, 10.0, 0.0), True), (33922, 12, 6, (0, 0, 0, 5e5, 4e6, 0), True)]
FILES = {
    "ImageJ": lambda: one(samples((2, 3, 2, 9, 11)), **IMAGEJ),
    "ImageJ, big-endian": lambda: one(samples((2, 3, 2, 9, 11), "f4"), byteorder=">", **IMAGEJ),
    "ImageJ, RGB": lambda: one(samples((4, 9, 11, 3), "u1"), imagej=True),
    "ImageJ, colour map": lambda: one(samples((5, 9, 11), "u1"), imagej=True, colormap=MAP),
    "OME": lambda: one(samples((5, 2, 9, 11), "i2"), compression="zlib", **OME),
    "OME, two positions": lambda: written(*[(samples((5, 9, 11)), GREY)] * 2, ome=True),
    "OME, unlike images": lambda: written(
        (samples((5, 9, 11)), GREY), (samples((2, 7, 6), "f4"), GREY), ome=True
    ),
    "shaped": lambda: one(samples((2, 1, 5, 9, 11), "f8"), bigtiff=True, metadata={"by": "me"}),
    "shaped, truncated": lambda: one(samples((5, 9, 11)), truncate=True),
    "shaped page by page": lambda: written(*[(samples((9, 11)) + n, {}) for n in range(3)]),
    "one axis": lambda: one(samples((40,), "f4")),
    "tiled": lambda: one(samples((5, 40, 35), "i4"), tile=(16, 16), compression="lzw"),
    "volume in one page": lambda: one(samples((6, 32, 32)), volumetric=True, tile=(2, 16, 16)),
    "planar": lambda: one(samples((2, 3, 9, 11)), photometric="rgb", planarconfig="separate"),
    "seven channels": lambda: one(samples((9, 11, 7)), planarconfig="contig", **PLAIN),
    "RGBA": lambda: one(samples((2, 9, 11, 4), "u1"), photometric="rgb", extrasamples=[1]),
    "12 bits": lambda: one(samples((5, 9, 11), top=4096), bitspersample=12, **PLAIN),
    "bilevel": lambda: one(samples((5, 9, 11), bool, 2)),
    "min-is-white": lambda: one(samples((5, 9, 11)), photometric="miniswhite"),
    "palette": lambda: one(samples((5, 9, 11), "u1"), photometric="palette", colormap=MAP),
    "JPEG": lambda: one(samples((2, 32, 32, 3), "u1"), compression="jpeg"),
    "float16 GeoTIFF": lambda: one(samples((9, 11), "f2"), extratags=GEO, **PLAIN),
    "pages with their own tags": lambda: written(
        *((samples((9, 11)), {**PLAIN, "description": f"at {n} s"}) for n in range(3))
    ),
    "unequal pages": lambda: written(
        (samples((16, 12), "u1"), {**PLAIN, "resolution": (300, 300)}),
        (samples((8, 6), "u1"), {**PLAIN, "resolution": (150, 150)}),
        (samples((16, 12), "u1") + 1, PLAIN),
        (samples((5, 7, 3), "u1"), {"metadata": None}),
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_a_stack_comes_back_as_the_same_tiff(name):
    tiff = FILES[name]()
    data = encoded(tiff)
    before, after = tifffile.TiffFile(io.BytesIO(tiff)), decoded(data)
    assert len(after.series) == len(before.series)
    for a, b in zip(before.series, after.series, strict=True):
        assert (b.kind, b.shape, b.dtype, b.axes) == (a.kind, a.shape, a.dtype, a.axes)
        assert np.array_equal(b.asarray(), a.asarray())
        assert name == "JPEG" or b.keyframe.photometric == a.keyframe.photometric
        assert b.keyframe.extrasamples == a.keyframe.extrasamples
        assert np.array_equal(b.keyframe.colormap, a.keyframe.colormap)
    np.testing.assert_equal(tags_of(after), tags_of(before))
    if len(before.series) == 1:
        np.testing.assert_array_equal(tcodec.decode(data), before.asarray(), strict=True)
    difference = compare(read_source(io.BytesIO(tiff)).content, open_tpd(data))
    assert difference.exact and not difference.lost


def test_imagej_slices_behind_one_directory_are_all_kept():
    array = samples((2, 3, 2, 9, 11))
    after = decoded(encoded(one(array, truncate=True, **IMAGEJ)))
    assert np.array_equal(after.asarray(), array)
    assert len(after.pages) == 12
    assert after.imagej_metadata["spacing"] == 2.5


@pytest.mark.parametrize("name", ["ImageJ, big-endian", "OME", "planar"])
def test_a_file_past_4_gb_is_bigtiff_or_for_imagej_has_one_directory(name, monkeypatch):
    monkeypatch.setattr(tiff_writer, "_CLASSIC_BYTES", 100)
    tiff = FILES[name]()
    after = decoded(encoded(tiff))
    assert np.array_equal(after.asarray(), tifffile.imread(io.BytesIO(tiff)))
    assert after.is_bigtiff != after.is_imagej == (len(after.pages) == 1)


def test_ome_planes_in_another_order_than_the_pages_keep_both_orders():
    array = samples((3, 9, 11))
    text = tifffile.TiffFile(io.BytesIO(one(array, ome=True, metadata={"axes": "ZYX"}, **GREY)))
    planes = "".join(f'<TiffData IFD="{2 - z}" FirstZ="{z}" PlaneCount="1"/>' for z in range(3))
    text = text.ome_metadata.replace('<TiffData IFD="0" PlaneCount="3"/>', planes)
    data = encoded(one(array[::-1], description=text, **PLAIN))
    assert np.array_equal(tcodec.decode(data), array)
    after = decoded(data)
    assert np.array_equal(after.asarray(), array)
    assert np.array_equal(after.pages[0].asarray(), array[2])


def test_unequal_pages_ask_for_an_index():
    data = encoded(FILES["unequal pages"]())
    with pytest.raises(errors.OptionError, match="index from 0 to 3"):
        tcodec.decode(data)
    assert np.array_equal(tcodec.decode(data, index=1), samples((8, 6), "u1"))
    assert tcodec.decode(data, index=-1).shape == (5, 7, 3)
    assert decoded(data, index=(1,)).pages[0].resolution == (150, 150)
    assert (tcodec.info(data).shape, tcodec.info(data).frames) == (None, 4)


def test_a_part_keeps_the_calibration():
    data = encoded(FILES["ImageJ"]())
    part = decoded(data, index=(1,), region=(1, 2, 7, 8))
    assert (part.series[0].axes, part.imagej_metadata["spacing"]) == ("ZCYX", 2.5)
    assert part.pages[0].resolution[0] == pytest.approx(1 / 0.325)
    assert np.array_equal(part.asarray(), samples((2, 3, 2, 9, 11))[1, ..., 2:8, 1:7])

    assert decoded(data, reduce=2).pages[0].resolution[0] == pytest.approx(1 / 0.65)
    assert 'PhysicalSizeX="1.0"' in decoded(encoded(FILES["OME"]()), reduce=4).ome_metadata

    part = decoded(encoded(FILES["OME"]()), index=(3,))
    assert part.series[0].axes == "CYX"
    assert 'PhysicalSizeX="0.25"' in part.ome_metadata

    part = decoded(encoded(FILES["pages with their own tags"]()), index=(2,))
    assert part.pages[0].description == "at 2 s"


def test_a_region_does_not_claim_the_position_of_the_whole():
    with pytest.warns(errors.LossWarning, match="GeoTIFF"):
        part = decoded(encoded(FILES["float16 GeoTIFF"]()), region=(1, 1, 5, 5))
    assert 33922 not in part.pages[0].tags


@pytest.mark.parametrize(
    ("shape", "dtype", "axes"),
    [
        ((2, 5, 9, 11), "i2", "TZYX"),
        ((3, 40, 41, 7), "f4", None),
        ((4, 9, 11, 3), "u1", None),
        ((9, 11, 2, 3), "u4", "YXCT"),
        ((6, 9, 11, 1), "i8", None),
        ((6, 9, 11), "?", None),
        ((70,), "f2", None),
    ],
)
def test_an_array_becomes_a_tiff_of_its_shape_type_and_axes(shape, dtype, axes):
    array = samples(shape, dtype)
    after = decoded(tcodec.encode(array, lossless=True, axes=axes, effort=1))
    np.testing.assert_array_equal(after.asarray(), array, strict=True)
    assert axes in (None, after.series[0].axes)


@pytest.mark.parametrize("name", ["ImageJ", "palette", "planar", "min-is-white", "unequal pages"])
def test_strip_keeps_the_samples_and_their_look(name):
    tiff = FILES[name]()
    before = tifffile.TiffFile(io.BytesIO(tiff))
    after = decoded(encoded(tiff, lossless=True, strip=True))
    assert np.array_equal(after.asarray(), before.asarray())
    assert after.pages[0].photometric == before.pages[0].photometric
    assert not after.is_imagej and 305 not in after.pages[0].tags


@pytest.mark.parametrize("name", ["bilevel", "palette", "unequal pages"])
def test_pillow_shows_each_page_as_it_shows_the_source(name):
    tiff = FILES[name]()
    before, after = Image.open(io.BytesIO(tiff)), Image.open(io.BytesIO(encoded(tiff)))
    assert after.n_frames == before.n_frames
    for number in reversed(range(before.n_frames)):
        before.seek(number)
        after.seek(number)
        assert np.array_equal(after.convert("RGB"), before.convert("RGB"))


def test_previews_are_named_and_a_small_page_is_no_preview():
    preview = samples((4, 5)), {**PLAIN, "subfiletype": 1}
    with pytest.warns(errors.LossWarning, match="thumbnail"):
        data = encoded(written((samples((5, 8, 10)), PLAIN), preview))
    assert np.array_equal(tcodec.decode(data), samples((5, 8, 10)))
    halves = [(samples((side, side)), PLAIN) for side in (64, 32, 16)]
    assert tcodec.info(encoded(written(*halves))).frames == 3


@pytest.mark.parametrize(
    "name", ["ImageJ", "OME", "pages with their own tags", "shaped, truncated"]
)
@pytest.mark.parametrize("share", [0.5, 0.8, 0.95])
def test_a_file_that_is_cut_short_does_not_pass_in_silence(name, share):
    tiff = FILES[name]()
    with warnings.catch_warnings(action="error"), pytest.raises(errors.TcodecError):
        try:
            encoded(tiff[: int(len(tiff) * share)])
        except errors.LossWarning as warning:
            raise errors.TcodecError from warning


def test_a_strip_without_a_length_is_not_taken_for_a_blank_one():
    stream = io.BytesIO(one(samples((5, 9, 11)), compression="zlib"))
    with tifffile.TiffFile(stream) as file:
        file.pages[3].tags["StripByteCounts"].overwrite(0)
    with pytest.raises(errors.UnsupportedImageError, match="length of a strip"):
        encoded(stream.getvalue())


def test_tags_past_the_limit_on_metadata_are_named(monkeypatch):
    monkeypatch.setenv("TCODEC_MAX_METADATA_BYTES", "8000")
    pages = [(samples((4, 5)), {**PLAIN, "description": f"{n:900}"}) for n in range(12)]
    with pytest.warns(errors.LossWarning, match="tags after page"):
        data = encoded(written(*pages))
    assert decoded(data).asarray().shape == (12, 4, 5)


def test_the_real_stacks_come_back_with_their_calibration(shared):
    for path in [*(shared / "data" / "stacks").glob("*.tif*")]:
        before, after = tifffile.TiffFile(path), decoded(encoded(path.read_bytes()))
        with before:
            assert after.asarray().tobytes() == before.asarray().tobytes()
            assert after.series[0].axes == before.series[0].axes
            assert tags_of(after) == tags_of(before)


def test_the_tags_give_way_to_max_bytes_with_a_warning():
    notes = np.random.default_rng(0).bytes(2000).hex()
    tiff = one(samples((3, 40, 40), "u1"), description=notes, **PLAIN)
    assert decoded(encoded(tiff, max_bytes=9000)).pages[0].description == notes
    with pytest.warns(errors.LossWarning, match="calibration"):
        assert len(encoded(tiff, max_bytes=2500)) <= 2500


def test_a_reduced_part_of_an_ome_file_has_its_own_pixel_size_and_hides_no_series():
    images = [
        (samples(shape), {"metadata": {"axes": "ZYX", "PhysicalSizeX": size}})
        for shape, size in (((2, 16, 16), 1.0), ((5, 24, 16), 3.0))
    ]
    data = encoded(written(*images, ome=True))
    assert 'PhysicalSizeX="6.0"' in decoded(data, index=(1,), reduce=2).ome_metadata
    both = decoded(data, reduce=2)
    assert [series.shape for series in both.series] == [(2, 8, 8), (5, 12, 8)]
    assert [facts["PhysicalSizeX"] for facts in both.shaped_metadata] == ["2.0", "6.0"]


@pytest.mark.parametrize("shape", [(16, 16), (2, 16, 16)])
@pytest.mark.parametrize("options", [{"imagej": True}, {**PLAIN, "resolutionunit": "inch"}])
def test_reducing_enlarges_the_pixels_of_a_plane_and_of_a_stack(shape, options):
    data = encoded(one(samples(shape), resolution=((40, 10), (40, 10)), **options))
    assert {page.aspage().resolution for page in decoded(data, reduce=2).pages} == {(2, 2)}


def test_channels_that_are_no_colours_are_shown_as_such_only_with_a_warning():
    data = encoded(one(samples((8, 8, 3), "uint8"), photometric="cielab", software=False))
    assert decoded(data, reduce=2).pages.first.photometric == tifffile.PHOTOMETRIC.CIELAB
    with pytest.warns(errors.LossWarning, match="meaning of the channels"):
        decode_file(data, io.BytesIO(), DecodeOptions(suffix=".png"))
    with pytest.warns(errors.LossWarning, match="as RGB"):
        Image.open(io.BytesIO(data)).load()


def test_black_that_a_bound_moves_past_the_largest_value_stays_black():
    ink = np.maximum(samples((2, 64, 64), top=8000), 3000).clip(0, 4095)
    data = encoded(one(ink, photometric="miniswhite", bitspersample=12), max_error=8)
    assert tcodec.decode(data).max() > 4095
    assert np.abs(np.asarray(Image.open(io.BytesIO(data)), int) - (4095 - ink[0])).max() <= 8


@pytest.mark.parametrize(("shape", "axes"), [((4, 6, 1), "YXS"), ((1, 4, 6), "IYX")])
def test_an_axis_of_one_comes_back(shape, axes):
    data = tcodec.encode(samples(shape), lossless=True, axes=axes)
    assert decoded(data).asarray().shape == shape


def test_the_psnr_of_a_stack_counts_from_its_largest_value():
    frames = samples((2, 32, 32), top=4096)
    data = encoded(one(frames, bitspersample=12, **GREY), psnr=45)
    error = np.square(tcodec.decode(data) - frames.astype(float)).mean(axis=(1, 2))
    assert 0 < error.max() <= 4095**2 / 10**4.5


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((2, 32, 32), {"bitspersample": 4, **GREY}),
        ((2, 32, 32, 4), {"photometric": "rgb", "extrasamples": ["assocalpha"]}),
    ],
)
def test_frames_that_loss_would_need_rescaled_are_exact(shape, options):
    frames = samples(shape, "uint8", top=16)
    assert np.array_equal(tcodec.decode(encoded(one(frames, **options), quality=60)), frames)


def test_a_page_that_lacks_tiles_is_refused():
    tiff = bytearray(one(samples((2, 32, 32)), tile=(16, 16), **PLAIN))
    for page in tifffile.TiffFile(io.BytesIO(tiff)).pages:
        tiff[page.aspage().tags["ImageLength"].valueoffset] = 64
    with pytest.raises(errors.UnsupportedImageError, match="tiles"):
        encoded(bytes(tiff))


@pytest.mark.parametrize("turns", [(6, 6, 6), (1, 3, 1)])
def test_strip_leaves_each_page_its_profile_and_orientation(files, turns):
    pages = (
        (
            samples((9, 11, 3), "u1"),
            {"extratags": [(274, 3, 1, turn), (34675, 7, None, files.profile)], "metadata": None},
        )
        for turn in turns
    )
    data = encoded(written(*pages), lossless=True, strip=True)
    looks = [(tags.get(274, 1), tags.get(34675)) for tags in tags_of(decoded(data))]
    assert looks == [(turn, files.profile) for turn in turns]
    assert files.image(files.decoded(data, ".png", index=(1,))).getexif()[274] == turns[1]


def test_a_profile_on_the_first_page_alone_leaves_a_stack_its_axes(files):
    array, profile = samples((2, 3, 9, 11, 3), "u1"), [(34675, 7, None, files.profile, True)]
    info = tcodec.info(encoded(one(array, metadata={"axes": "TZYXS"}, extratags=profile)))
    assert (info.shape, info.axes, info.metadata.icc_profile) == (
        array.shape,
        "TZYXS",
        files.profile,
    )


@pytest.mark.parametrize("options", [{"quality": 10}, {"max_error": 3}])
def test_indices_of_16_bits_stay_exact(files, options):
    indices = samples((24, 24), top=900)
    data = encoded(one(indices, photometric="palette", colormap=MAP.repeat(256, 1)), **options)
    assert np.array_equal(tcodec.decode(data), indices)
    for suffix in ".png", ".npy":
        with pytest.warns(errors.LossWarning, match="colour map"):
            files.decoded(data, suffix)
