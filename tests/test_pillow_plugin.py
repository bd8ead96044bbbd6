import copy
import io
import multiprocessing
import pickle
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np
import pytest
from PIL import Image, ImageFile, ImageSequence

import tcodec
from tcodec import errors
from tcodec.dictionary import resolve
from tcodec.pipeline import decoder


@pytest.fixture(scope="module")
def data(photograph):
    return tcodec.encode(photograph)


@pytest.fixture
def path(tmp_path, data):
    (tmp_path / "a.tpd").write_bytes(data)
    return tmp_path / "a.tpd"


def saved(image, **options):
    stream = io.BytesIO()
    image.save(stream, "TPD", **options)
    return stream.getvalue()


def test_the_format_its_extension_and_its_mime_type_are_registered(path, data):
    assert Image.registered_extensions()[".tpd"] == "TPD"
    with Image.open(path) as image:
        assert (image.format, image.get_format_mimetype()) == ("TPD", "image/x-tpd")
        assert np.array_equal(image, tcodec.decode(data))
        assert len(list(ImageSequence.Iterator(image))) == 1


@pytest.mark.parametrize(
    "options", [{}, {"quality": 0}, {"lossless": True}, {"psnr": 33, "tune": "psnr", "effort": 2}]
)
def test_save_takes_the_options_of_encode(photograph, options):
    assert saved(Image.fromarray(photograph), **options) == tcodec.encode(photograph, **options)


def test_save_all_of_one_frame_is_a_picture(photograph, data):
    image = Image.fromarray(photograph)
    assert saved(image, save_all=True, append_images=[], optimize=True) == data


def test_a_refused_save_leaves_no_file(tmp_path):
    with pytest.raises(errors.UnsupportedImageError):
        Image.new("F", (4, 4)).save(tmp_path / "a.tpd")
    assert not list(tmp_path.iterdir())


def test_open_reads_only_the_header_and_pillows_limit_applies(data, monkeypatch):
    stream = io.BytesIO(data)
    assert Image.open(stream).size == (128, 96)
    assert stream.tell() < 64
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 1000)
    with pytest.raises(Image.DecompressionBombError):
        Image.open(stream)


def test_a_missing_dictionary_fails_each_load_until_the_environment_names_it(
    photograph, foreign_dictionary, monkeypatch
):
    image = Image.open(io.BytesIO(tcodec.encode(photograph, dictionary=foreign_dictionary)))
    for _ in range(2):
        with pytest.raises(OSError, match=resolve(foreign_dictionary).id.hex()):
            image.load()
    foreign_dictionary.rename(foreign_dictionary.with_name("foreign@1.tpdict"))
    monkeypatch.setenv("TCODEC_REGISTRY", str(foreign_dictionary.parent))
    assert np.abs(np.asarray(image, int) - photograph).mean() < 8


def test_a_damaged_file_fails_every_load_and_verify(data, monkeypatch):
    monkeypatch.setattr(ImageFile, "LOAD_TRUNCATED_IMAGES", True)
    image = Image.open(io.BytesIO(data[:-9]))
    for attempt in (image.load, image.load, image.verify):
        with pytest.raises(errors.DamagedFileError):
            attempt()
    Image.open(io.BytesIO(data)).verify()


@pytest.mark.parametrize("mode", ["RGB", "P", "1", "I;16"])
@pytest.mark.parametrize(
    "duplicate",
    [Image.Image.copy, copy.copy, copy.deepcopy, lambda image: pickle.loads(pickle.dumps(image))],
)
def test_an_unloaded_image_can_be_copied_and_pickled(photograph, mode, duplicate):
    source = Image.fromarray(photograph[:16, :16]).convert(mode)
    twin = duplicate(Image.open(io.BytesIO(saved(source, lossless=True, dpi=(72, 72)))))
    assert (twin.mode, twin.info) == (mode, {"dpi": (72, 72)})
    assert twin.convert("RGB").tobytes() == source.convert("RGB").tobytes()


def test_an_image_can_be_changed_and_saved_over_its_own_file(path):
    with Image.open(path) as image:
        image.thumbnail((32, 32))
        image.putpixel((0, 0), (1, 2, 3))
        image.save(path, lossless=True)
    pixels = tcodec.decode(path.read_bytes())
    assert (pixels.shape, pixels[0, 0].tolist()) == ((24, 32, 3), [1, 2, 3])


def test_loading_closes_a_named_file_but_not_the_callers_stream(path, data):
    image = Image.open(path)
    file = image.fp
    image.load()
    Image.open(stream := io.BytesIO(data)).load()
    assert (file.closed, stream.closed) == (True, False)


def test_a_closed_image_raises_and_is_not_black(path):
    with Image.open(path) as image:
        pass
    with pytest.raises(OSError, match="closed"):
        image.load()


@pytest.mark.parametrize("piece", [1, 7, 10_000])
def test_the_incremental_parser_works(photograph, piece):
    data = saved(Image.fromarray(photograph), xmp=b"<x/>" * 20)
    parser = ImageFile.Parser()
    for start in range(0, len(data), piece):
        parser.feed(data[start : start + piece])
    assert np.array_equal(parser.close(), tcodec.decode(data))


def test_streams_need_not_seek(photograph):
    class Pipe:
        def __init__(self):
            self.parts = []
            self.write = self.parts.append

        def read(self):
            return b"".join(self.parts)

    Image.fromarray(photograph).save(pipe := Pipe(), "TPD", lossless=True)
    assert np.array_equal(Image.open(pipe), photograph)


def test_16_bit_colour_opens_as_8_bits_with_a_warning(photograph):
    image = Image.open(io.BytesIO(tcodec.encode(photograph * np.uint16(257), lossless=True)))
    with pytest.warns(UserWarning, match="8 of the 16 bits"):
        assert np.array_equal(image, photograph)
    with pytest.raises(errors.UnsupportedImageError, match="16-bit"):
        saved(image)


def test_many_threads_open_and_save_at_once(photograph):
    def round_trip(quality):
        data = saved(Image.fromarray(photograph[:48, :64]), quality=quality)
        return data, Image.open(io.BytesIO(data)).tobytes()

    qualities = list(range(0, 96, 6))
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(round_trip, qualities)) == list(map(round_trip, qualities))


@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_a_worker_process_does_not_hang_after_the_parent_used_threads(photograph, start):
    wide = np.tile(photograph[:16], (1, 9, 1))
    data = tcodec.encode(wide, threads=2)
    expected = tcodec.decode(data, threads=2)
    with multiprocessing.get_context(start).Pool(1) as pool:
        assert pool.apply_async(tcodec.encode, [wide], {"threads": 2}).get(60) == data
        pixels = pool.apply_async(tcodec.decode, [data], {"threads": 2}).get(60)
    assert np.array_equal(pixels, expected)


def test_imageio_reads_and_writes(photograph, path, data):
    imageio = pytest.importorskip("imageio.v3")
    assert np.array_equal(imageio.imread(path), tcodec.decode(data))
    assert np.array_equal(imageio.imread(data), tcodec.decode(data))
    imageio.imwrite(path, photograph, plugin="pillow", quality=30)
    assert path.read_bytes() == tcodec.encode(photograph, quality=30)
    imageio.imwrite(path, photograph)
    assert path.read_bytes() == data


def test_scikit_image_reads_and_writes(photograph, tmp_path, data):
    skimage_io = pytest.importorskip("skimage.io")
    skimage_io.imsave(tmp_path / "b.tpd", photograph)
    assert np.array_equal(skimage_io.imread(tmp_path / "b.tpd"), tcodec.decode(data))


def test_matplotlib_reads_and_writes(photograph, tmp_path):
    matplotlib_image = pytest.importorskip("matplotlib.image")
    matplotlib_image.imsave(tmp_path / "b.tpd", photograph, pil_kwargs={"lossless": True})
    assert np.array_equal(matplotlib_image.imread(tmp_path / "b.tpd")[..., :3], photograph)


@pytest.mark.parametrize(
    ("wanted", "factor"), [((9, 9), 8), ((30, 20), 4), ((32, 40), 2), ((100, 9), 1)], ids=str
)
def test_draft_picks_the_smallest_size_that_is_large_enough(photograph, wanted, factor):
    data = tcodec.encode(photograph[:93, :125], effort=1)
    image = Image.open(io.BytesIO(data))
    assert image.draft(None, wanted) == ("RGB", (0, 0, 125 / factor, 93 / factor))
    assert image.size == (-(-125 // factor), -(-93 // factor))
    assert np.array_equal(image, tcodec.decode(data, reduce=factor))
    assert image.draft(None, (1, 1)) is None


@pytest.mark.parametrize("mode", ["RGB", "LA", "P", "1"])
def test_a_thumbnail_looks_like_that_of_the_whole_image(photograph, mode):
    data = saved(Image.fromarray(photograph[:93, :125]).convert(mode), lossless=True, effort=1)
    quick, full = Image.open(io.BytesIO(data)), Image.open(io.BytesIO(data)).copy()
    for image in quick, full:
        image.thumbnail((12, 12))
    assert (quick.size, quick.mode) == (full.size, mode)
    assert np.abs(np.asarray(quick, int) - np.asarray(full)).mean() < 1.5


@pytest.mark.parametrize(("gap", "factor"), [(2.0, 8), (3.0, 4), (None, 1)])
def test_a_thumbnail_loads_only_as_much_as_fills_its_box(photograph, gap, factor):
    image = Image.open(io.BytesIO(tcodec.encode(photograph[:64], effort=1)))
    with mock.patch.object(decoder, "decode_picture", wraps=decoder.decode_picture) as decode:
        image.thumbnail((10, 10), reducing_gap=gap)
    assert decode.call_args.kwargs["reduce"] == factor
    assert image.size == (10, 5)
