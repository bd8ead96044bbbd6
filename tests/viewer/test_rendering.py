"""The pixels, samples and figures that the viewer shows are the right ones."""

import io

import numpy as np
import pytest
from PIL import Image, ImageCms, ImageOps
from PIL.PngImagePlugin import PngInfo

import tcodec
from tcodec.cli.main import run

NAME = "image.tpd"


@pytest.fixture
def show(view, tmp_path):
    """Stores an image without loss, and gives a client that shows it."""

    def store(image, **options):
        (tmp_path / NAME).write_bytes(tcodec.encode(image, lossless=True, effort=1, **options))
        return view(tmp_path / NAME)

    return store


@pytest.mark.parametrize("mode", ["1", "L", "LA", "P", "RGB", "RGBA", "CMYK"])
def test_each_mode_looks_as_in_pillow(show, photograph, mode):
    image = Image.fromarray(photograph[:20, :30]).convert(mode)
    if "A" in mode:
        image.putalpha(Image.linear_gradient("L").resize(image.size))
    assert np.array_equal(show(image).pixels(NAME), image.convert("RGBA"))


@pytest.mark.parametrize("orientation", range(1, 9))
def test_the_picture_is_upright(show, photograph, orientation):
    exif = Image.Exif()
    exif[0x0112] = orientation
    image = Image.fromarray(photograph[:5, :7])
    image.info["exif"] = exif.tobytes()
    assert np.array_equal(show(image).pixels(NAME)[..., :3], ImageOps.exif_transpose(image))


def test_a_colour_profile_is_applied_and_samples_stay_as_stored(show):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    swapped = profile.replace(b"rXYZ", b"....").replace(b"bXYZ", b"rXYZ").replace(b"....", b"bXYZ")
    image = Image.new("RGB", (2, 2), (255, 0, 0))
    image.info["icc_profile"] = swapped
    client = show(image)
    assert np.allclose(client.pixels(NAME)[0, 0], (0, 0, 255, 255), atol=2)
    place = {"position": (0, 0), "layer": "decoded", "box": (0, 0, 1, 1)}
    assert client.json("samples", NAME, **place) == [[["255", "0", "0"]]]


def test_a_box_is_shrunk_across_strips(show):
    pixels = np.random.default_rng(0).integers(0, 256, (700, 1), np.uint8).repeat(901, axis=1)
    shrunk = Image.fromarray(pixels).crop((8, 4, 901, 699)).reduce(4)
    shown = show(pixels).pixels(NAME, step=4, box=(8, 4, 901, 699))
    assert np.array_equal(shown[..., 0], shrunk)


def test_a_thumbnail_fits_its_square_and_resembles_the_picture(view, tmp_path, photograph):
    (tmp_path / NAME).write_bytes(tcodec.encode(photograph, 90))
    client = view(tmp_path)
    for side, size in [(16, (16, 12)), (64, (64, 48)), (256, (128, 96))]:
        thumbnail = Image.open(io.BytesIO(client.ask("thumbnail", NAME, side=side).body))
        expected = np.asarray(Image.fromarray(photograph).resize(size), int)
        assert abs(np.asarray(thumbnail)[..., :3] - expected).mean() < 5


def test_the_automatic_window_passes_over_a_hot_pixel(show):
    samples = np.tile(np.arange(100, 700, 6, dtype=np.uint16), (100, 1))
    samples[50, 50] = 65535
    client = show(samples)
    windows = client.frame(NAME)["contrast"]["windows"]
    assert windows == {"auto": [100, 694], "range": [100, 65535], "type": [0, 65535]}
    assert client.pixels(NAME)[0, [0, -1], 0].tolist() == [0, 255]
    assert client.pixels(NAME, window=(106, 124))[0, :6, 0].tolist() == [0, 0, 85, 170, 255, 255]


@pytest.mark.parametrize("dtype", ["float16", "float32", "float64"])
def test_nan_is_clear_and_infinities_are_at_the_ends(show, dtype):
    client = show(np.array([[np.nan, -np.inf, np.inf, -0.5, 0.25, 1]], dtype))
    [row] = client.pixels(NAME)
    assert row[:, 3].tolist() == [0, 255, 255, 255, 255, 255]
    assert row[1:, 0].tolist() == [0, 255, 0, 128, 255]
    place = {"position": (0, 0), "layer": "decoded", "box": (0, 0, 5, 1)}
    assert client.json("samples", NAME, **place) == [
        [["nan"], ["-inf"], ["inf"], ["-0.5"], ["0.25"]]
    ]


@pytest.mark.parametrize(
    "samples",
    [
        np.full((3, 3), np.nan),
        np.full((3, 3), 1e20, np.float32),
        np.array([[-1.7e308, 1.7e308]]),
        np.array([[-(2**31), 2**31 - 1]], np.int32),
        np.zeros((3, 3), np.uint16),
        np.arange(5, dtype=np.int8),
        np.array(3.5),
    ],
)
@pytest.mark.filterwarnings("error")
def test_odd_arrays_get_a_usable_window(show, samples):
    client = show(samples)
    assert all(low < high for low, high in client.frame(NAME)["contrast"]["windows"].values())
    assert client.pixels(NAME).size == 4 * samples.size


@pytest.mark.parametrize(
    ("axes", "shape", "labels", "index"),
    [
        ("TZYX", (2, 3, 4, 5), ["Time", "Depth"], np.s_[1, 2]),
        ("ZYXC", (2, 4, 5, 3), ["Depth", "Channel"], np.s_[1, :, :, 2]),
        (None, (2, 3, 6, 7), ["Axis 0", "Axis 1"], np.s_[1, 2]),
    ],
)
def test_each_axis_has_a_slider(show, axes, shape, labels, index):
    volume = np.random.default_rng(0).integers(0, 256, shape).astype(np.int16)
    client = show(volume, axes=axes)
    sliders = client.json("facts", NAME)["axes"]
    assert [axis["label"] for axis in sliders if axis["length"] > 1] == labels
    last = [axis["length"] - 1 for axis in sliders]
    assert np.array_equal(client.pixels(NAME, last, window=(0, 255))[..., 0], volume[index])


def test_the_difference_and_its_figures(view, tmp_path):
    original = np.full((4, 4, 3), 100, np.uint8)
    changed = original.copy()
    changed[1, 2] = 103, 100, 90
    Image.fromarray(original).save(tmp_path / "a.png")
    (tmp_path / NAME).write_bytes(tcodec.encode(changed, lossless=True))
    client = view(tmp_path / NAME, tmp_path / "a.png")
    difference = client.pixels(NAME, layer="difference", gain=4)[..., :3]
    assert np.array_equal(difference, 4 * abs(changed - original.astype(int)))
    decibels = 10 * np.log10(255**2 * 48 / 109)
    figures = dict(client.frame(NAME)["comparison"]["figures"])
    assert figures == {"PSNR": f"{decibels:.2f} dB", "Largest error": "10"}
    place = {"position": (0, 0), "layer": "difference", "box": (2, 1, 3, 2)}
    assert client.json("samples", NAME, **place) == [[["+3", "0", "-10"]]]


def test_an_original_of_another_size_is_not_compared(view, tmp_path, photograph):
    Image.fromarray(photograph[:8, :9]).save(tmp_path / "a.png")
    (tmp_path / NAME).write_bytes(tcodec.encode(photograph[:8, :8]))
    problem = view(tmp_path / NAME, tmp_path / "a.png").frame(NAME)["comparison"]["problem"]
    assert "9 × 8" in problem
    assert "8 × 8" in problem


def test_the_facts_hold_the_metadata(show, tmp_path):
    exif, text, stream = Image.Exif(), PngInfo(), io.BytesIO()
    exif[0x010F] = "Maker"
    text.add_text("Title", "A title")
    Image.new("RGB", (3, 2)).save(stream, "PNG", exif=exif, pnginfo=text)
    facts = show(Image.open(stream)).facts(NAME)
    assert facts["Image"]["Size"] == "3 × 2"
    assert facts["File"]["Bytes"] == str((tmp_path / NAME).stat().st_size)
    assert facts["File"]["Coding"] == "lossless"
    assert facts["Metadata"] == {"Make": "Maker", "Title": "A title"}


@pytest.mark.parametrize(("peak", "dtype"), [(100, "u1"), (4095, ">u2")])
def test_the_psnr_is_the_encoders_at_any_depth(peak, dtype, view, tmp_path, photograph):
    samples = (photograph[:32, :32, 0] * (peak / 255)).astype(dtype)
    (tmp_path / "a.pgm").write_bytes(b"P5 32 32 %d " % peak + samples.tobytes())
    assert run(["encode", str(tmp_path / "a.pgm"), "-o", str(tmp_path / "a.tpd"), "--psnr=35"]) == 0
    figures = view(tmp_path / "a.tpd", tmp_path / "a.pgm").frame("a.tpd")["comparison"]["figures"]
    assert dict(figures)["PSNR"].startswith("35.")


def test_a_lone_axis_without_a_meaning_counts_frames(show):
    axes = show(np.zeros((2, 4, 5), np.uint8), axes="QYX").json("facts", NAME)["axes"]
    assert axes[0] == {"label": "Frame", "length": 2}
