import os
import shutil
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import tcodec
from tcodec.archive.decoding import decoded_name
from tcodec.cli.main import run
from tcodec.dictionary import Dictionary, add, resolve


@pytest.mark.parametrize("seed", range(20))
def test_no_two_files_decode_to_one_name(seed):
    random = np.random.default_rng(seed)
    endings = ["", ".png", ".PNG", ".tif", ".TPD", ".tpd", ".tpd~1"]
    stems = sorted({"a" + "".join(parts) for parts in product(endings, repeat=3)})
    encoded = {stem + end for stem in stems for end in (".tpd", ".TPD") if random.random() < 0.6}
    taken = {stem for stem in stems if random.random() < 0.3} - encoded
    suffixes = random.choice([".png", ".tif"], len(encoded), p=[0.8, 0.2])
    outputs = {
        decoded_name(name, str(suffix), encoded.__contains__, taken.__contains__)
        for name, suffix in zip(sorted(encoded), suffixes, strict=True)
    }
    assert len(outputs) == len(encoded)
    assert not outputs & taken


@pytest.mark.parametrize(
    ("name", "mode", "output", "format"),
    [
        ("a.tpd", "RGB", "a.png", "PNG"),
        ("a.png.tpd", "RGB", "a.png", "PNG"),
        ("A.PNG.tpd", "RGB", "A.PNG", "PNG"),
        ("A.TPD", "RGB", "A.TPD.png", "PNG"),
        ("a.jpg.tpd", "RGB", "a.jpg.png", "PNG"),
        ("a.jpg.tpd", "CMYK", "a.jpg.tif", "TIFF"),
    ],
)
def test_a_decoded_file_is_named_for_its_format(name, mode, output, format, tcodec_json):
    Path("in", name).write_bytes(tcodec.encode(Image.new(mode, (2, 2)), lossless=True))
    tcodec_json("decode in -o out")
    with Image.open(Path("out", output)) as image:
        assert image.format == format


def restore(make):
    return ("decode" if make.startswith("encode") else "unpack") + " out -o back"


def test_a_tree_comes_back_with_its_times_and_permissions(make, tcodec_json, save):
    pixels = save("in/private/a.bmp")
    Path("in/private/.run.sh").write_text("echo")
    Path("in/empty").mkdir()
    Path(os.fsdecode(b"in/caf\xe9.txt")).touch()
    stamps = {"private/a.bmp": 0o640, "private/.run.sh": 0o755, "private": 0o700, "empty": 0o750}
    for number, (name, permissions) in enumerate(stamps.items()):
        os.chmod(f"in/{name}", permissions)
        os.utime(f"in/{name}", ns=(1, 10**18 + number))
    tcodec_json(f"{make} --lossless")
    tcodec_json(restore(make))
    np.testing.assert_array_equal(Image.open("back/private/a.bmp.png"), pixels)
    assert Path("back/private/.run.sh").read_text() == "echo"
    assert sorted(os.listdir(b"back")) == [b"caf\xe9.txt", b"empty", b"private"]
    for number, (name, permissions) in enumerate(stamps.items()):
        status = os.stat(f"back/{name}".replace(".bmp", ".bmp.png"))
        assert (status.st_mode & 0o777, status.st_mtime_ns) == (permissions, 10**18 + number)


def test_nothing_is_overwritten_unasked(make, tcodec_json, save):
    save("in/a.png")
    save("in/b.png", 1)
    tcodec_json(make)
    tcodec_json(restore(make))
    Path("back/a.png").write_text("mine")
    os.utime("back/a.png", (1, 1))
    totals = tcodec_json(restore(make), 1)
    assert ([each["file"][:5] for each in totals["failures"]], totals["skipped"]) == (["a.png"], 1)
    assert Path("back/a.png").read_text() == "mine"
    assert tcodec_json(f"{restore(make)} --force")["converted"] == 2


def test_a_decoded_image_does_not_take_the_name_of_a_stored_file(make, tcodec_json, save):
    pixels = save("in/a.bmp")
    Path("in/a.bmp.png").write_text("no image")
    tcodec_json(f"{make} --lossless")
    tcodec_json(restore(make))
    assert Path("back/a.bmp.png").read_text() == "no image"
    np.testing.assert_array_equal(Image.open("back/a.bmp.tpd~1.png"), pixels)


def test_the_archive_holds_its_dictionary(
    make, tcodec_json, save, own_dictionary, private_registry
):
    save("in/deep/a.bmp")
    tcodec_json(f"{make} --dictionary own")
    shutil.rmtree(private_registry)
    assert tcodec_json(restore(make))["converted"] == 1
    assert tcodec_json("verify out --against in")["may_delete"]
    if make.startswith("encode"):
        assert tcodec_json("decode out/deep -o part")["converted"] == 1
        assert tcodec_json("verify out/deep/a.bmp.tpd")["passed"] == 1
        assert run(["decode", "out/deep/a.bmp.tpd", "-o", "one.png"]) == 0
    else:
        assert run(["dict", "add", "out"]) == 0
        assert os.listdir(private_registry) == ["own@1.tpdict"]


def test_copying_a_dictionary_that_shows_its_images_is_warned_of(make, tcodec_json, save, capsys):
    photo = resolve("photo@1")
    add(Dictionary(photo.kind, {**photo.arrays, "exemplars/0": np.zeros(1, np.uint8)}), "faces")
    save("in/a.bmp")
    assert tcodec_json(f"{make} --dictionary faces")["stderr"].count("training images") == 1
    for place in "file", "folder/":
        assert run(["dict", "export", "faces", "-o", place]) == 0
        assert "training images" in capsys.readouterr().err


def test_a_stack_comes_back_whole_and_labels_are_no_image(make, tcodec_json):
    volume = np.add.outer(np.arange(3.0), np.ones((20, 30))).astype(np.float32)
    np.save("in/volume.npy", volume)
    np.save("in/labels.npy", np.arange(500) % 3)
    totals = tcodec_json(f"{make} --lossless")
    assert (totals["converted"], totals["copied"]) == (1, 1)
    assert tcodec_json("verify out --against in")["may_delete"]
    tcodec_json(restore(make))
    np.testing.assert_array_equal(np.load("back/volume.npy"), volume, strict=True)
    assert Path("back/labels.npy").read_bytes() == Path("in/labels.npy").read_bytes()


@pytest.mark.parametrize(("length", "suffix"), [(251, ".png"), (255, "")])
def test_an_image_with_the_longest_name_comes_back(length, suffix, make, tcodec_json, save):
    name = ".bmp".rjust(length, "a")
    pixels = save(f"in/{name}")
    tcodec_json(f"{make} --lossless")
    tcodec_json(restore(make))
    np.testing.assert_array_equal(Image.open(f"back/{name}{suffix}"), pixels)


def test_a_folder_that_lacks_a_file_or_has_another_does_not_decode_well(tcodec_json, save):
    pixels = [save(f"in/{name}.png", seed) for seed, name in enumerate("abc")]
    Path("in/labels.csv").write_text("right")
    tcodec_json("encode in -o out --lossless --copy-others")
    os.replace("out/a.png.tpd", "out/b.png.tpd")
    Path("out/labels.csv").write_text("wrong")
    for target in "back", "in --force":
        failures = tcodec_json(f"decode out -o {target}", 1)["failures"]
        assert {each["file"] for each in failures} == {"a.png.tpd", "b.png.tpd", "labels.csv"}
    assert sorted(os.listdir("back")) == ["b.png", "c.png", "labels.csv"]
    assert Path("in/labels.csv").read_text() == "right"
    np.testing.assert_array_equal(Image.open("in/b.png"), pixels[1])


def test_a_folder_with_a_damaged_manifest_does_not_decode_well(tcodec_json, save):
    save("in/a.png")
    tcodec_json("encode in -o out")
    Path("out/.tcodec-manifest").write_text("")
    totals = tcodec_json("decode out -o back", 1)
    assert (totals["converted"], totals["failures"][0]["file"]) == (1, ".tcodec-manifest")


def test_an_archive_that_was_copied_into_another_still_decodes(tcodec_json, save):
    save("old/a.png")
    tcodec_json("encode old -o in/old")
    tcodec_json("encode in -o out --copy-others")
    tcodec_json("decode out/old -o back")
    assert os.listdir("back") == ["a.png"]
