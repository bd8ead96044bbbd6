import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from scipy import ndimage

import tcodec
from tcodec.cli.main import run
from tcodec.deblurring import disc, gaussian, motion


@pytest.fixture(autouse=True)
def blurred(photograph, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pixels = ndimage.gaussian_filter(photograph[:32, :40, 1], 1)
    Image.fromarray(pixels).save("in.png", dpi=(254, 254))
    return pixels


def deblur(line):
    return run(["deblur", "--iterations", "2", *line.split()])


@pytest.mark.parametrize(
    ("flags", "psf"),
    [
        ("--gaussian 1", gaussian(1)),
        ("--disc 1.5", disc(1.5)),
        ("--motion 4 --angle 30", motion(4, 30)),
        ("--psf psf.png", [[1, 2, 5]]),
        ("--psf psf.tif", [[1, 2, 5]]),
        ("--psf psf.npy", [[1, 2, 5]]),
    ],
)
def test_the_command_gives_the_functions_pixels_and_keeps_metadata(blurred, flags, psf):
    Image.fromarray(np.uint8([[1, 2, 5]])).convert("RGB").save("psf.png")
    Image.fromarray(np.float32([[1, 2, 5]])).save("psf.tif")
    np.save("psf.npy", [[1, 2, 5]])
    assert deblur(f"in.png -o out.png {flags}") == 0
    with Image.open("out.png") as image:
        assert_array_equal(image, tcodec.deblur(blurred, psf, iterations=2))
        assert image.info["dpi"] == pytest.approx((254, 254))


def test_sixteen_bits_go_into_a_tpd_file_whole(blurred, capsys):
    deep = blurred * np.uint16(16)
    Image.fromarray(deep).save("deep.png")
    assert deblur("deep.png -o out.tpd --gaussian 1 --noise 9 --json") == 0
    assert json.loads(capsys.readouterr().out)["noise"] == 9
    with Image.open("out.tpd") as image:
        assert_array_equal(image, tcodec.deblur(deep, gaussian(1), noise=9, iterations=2))


def test_the_angle_is_that_of_the_image_as_shown(blurred):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(blurred).save("turned.png", exif=exif)
    assert deblur("turned.png -o out.png --motion 5") == 0
    with Image.open("out.png") as image:
        assert image.getexif()[0x0112] == 6
        assert_array_equal(image, tcodec.deblur(blurred, motion(5, 90), iterations=2))


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("-o out.png", "one of"),
        ("-o out.png --disc 1 --gaussian 1", "one of"),
        ("-o out.png --disc 1 --angle 5", "--motion"),
        ("-o out.png --gaussian 0", "more than 0"),
        ("-o out.png --motion 99", "larger than the image"),
        ("-o out.png --psf black.png", "empty"),
        ("-o out.png --psf absent.png", "absent.png"),
        ("-o out.png --disc 1 --quality 50", ".tpd"),
        ("-o out.xyz --disc 1", "Cannot write"),
        ("-o black.png --disc 1", "--force"),
    ],
)
def test_a_mistake_gets_one_line_and_no_file(flags, reason, capsys, tmp_path):
    Image.new("L", (3, 3)).save("black.png")
    assert deblur(f"in.png {flags}") != 0
    (line,) = capsys.readouterr().err.splitlines()
    assert reason in line
    assert not list(tmp_path.glob("out.*"))
