"""Each way in which `verify --against` could wrongly say yes."""

import json
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image, PngImagePlugin

import tcodec
from tcodec.archive.verifying.findings import Finding, Tally
from tcodec.cli.main import run


@pytest.fixture
def refused(tcodec_json):
    """The kinds of fault, by the last part of the name, behind a verdict of no."""

    def verify(status=1, archive="out", originals="in"):
        report = tcodec_json(f"verify {archive} --against {originals}", status)
        assert not report["may_delete"]
        assert report["verdict"].startswith("Do not delete")
        return {os.path.basename(each["file"]): each["kind"] for each in report["failures"]}

    return verify


@pytest.fixture
def two_images(tcodec_json, save):
    for seed, name in enumerate("ab"):
        save(f"in/{name}.bmp", seed)


def test_the_verdict_comes_last_and_says_what_is_lossy(make, tcodec_json, two_images, capsys):
    Path("in/labels.csv").write_text("a")
    tcodec_json(f"{make} --psnr 40")
    Path("in/.DS_Store").touch()
    assert run(["verify", "out", "--against", "in"]) == 0
    verdict = capsys.readouterr().out.splitlines()[-1]
    assert verdict.startswith("You may delete the originals: the archive holds 1 file exactly; 2 ")
    assert "with loss, at 40." in verdict


def test_originals_that_came_or_changed_later_are_named(make, tcodec_json, two_images, refused):
    Path("in/labels.csv").write_text("a")
    tcodec_json(f"{make} -q 10")
    data = bytearray(Path("in/a.bmp").read_bytes())
    data[-1] ^= 1  # far less than the loss
    Path("in/a.bmp").write_bytes(data)
    Path("in/labels.csv").write_text("b")
    Path("in/.git").mkdir()
    Path("in/.git/HEAD").touch()
    os.mkfifo("in/pipe")
    os.symlink("nowhere", "in/gone")
    kinds = {name.removesuffix(".tpd"): kind for name, kind in refused().items()}
    left_out = dict.fromkeys(["HEAD", "pipe", "gone"], "left out")
    assert kinds == {"a.bmp": "changed", "labels.csv": "changed", **left_out}


def test_an_empty_or_unreadable_folder_proves_nothing(
    make, tcodec_json, two_images, refused, monkeypatch
):
    tcodec_json(make)
    Path("unmounted").mkdir()
    assert refused(originals="unmounted") == {}
    Path("in/lost+found").mkdir()
    scandir = os.scandir

    def guarded(path):
        if str(path).endswith("lost+found"):
            raise PermissionError(13, "Permission denied")
        return scandir(path)

    monkeypatch.setattr(os, "scandir", guarded)
    assert refused() == {"lost+found": "unreadable"}
    if os.path.isdir("out"):
        Path("out/lost+found").mkdir()
        report = tcodec_json("verify out", 1)
        assert (report["passed"], report["failures"][0]["file"]) == (2, "out/lost+found")


def test_an_archive_that_would_be_deleted_too_is_refused(make, tcodec_json, two_images, refused):
    tcodec_json(make)
    shutil.move("out", "in/out")
    os.symlink("in/out", "out")
    assert refused() == {"out": "misplaced"}
    assert refused(archive="in") == {"in": "misplaced"}


def test_a_link_to_the_original_is_no_copy(tcodec_json, two_images, refused):
    tcodec_json("encode in -o out")
    Path("in/labels.csv").write_text("a")
    os.symlink("../in/labels.csv", "out/labels.csv")
    assert refused() == {"labels.csv": "missing"}
    os.unlink("out/labels.csv")
    shutil.copy("in/labels.csv", "out")
    assert tcodec_json("verify out --against in")["may_delete"]


def test_stripped_metadata_is_named(make, tcodec_json, save, refused):
    text = PngImagePlugin.PngInfo()
    text.add_text("Title", "A cat")
    save("in/a.png", pnginfo=text)
    tcodec_json(f"{make} --strip")
    assert list(refused().values()) == ["with lost metadata"]
    assert tcodec_json(make)["converted"] == 1
    assert tcodec_json("verify out --against in")["may_delete"]


def test_a_dictionary_that_only_the_registry_has_is_named(
    tcodec_json, two_images, refused, own_dictionary
):
    tcodec_json("encode in -o out --dictionary own")
    shutil.move("out/own@1.tpdict", ".")
    assert set(refused().values()) == {"missing"}
    assert tcodec_json("encode in -o out --dictionary own")["skipped"] == 2
    assert tcodec_json("verify out --against in")["may_delete"]


@pytest.mark.parametrize(
    ("claim", "complaint"),
    [
        ({"options": {"lossless": True}}, "should be exact"),
        ({"options": {"psnr": 50}}, "not 50"),
        ({"options": {"max_error": 1}}, "not 1."),
        ({"psnr": 50}, "50.00 was recorded"),
    ],
)
def test_the_pixels_are_compared_not_only_the_hashes(claim, complaint, tcodec_json, two_images):
    tcodec_json("encode in -o out -q 30")
    header, first, second = Path("out/.tcodec-manifest").read_text().splitlines()
    lines = header, json.dumps(json.loads(first) | claim), second, ""
    Path("out/.tcodec-manifest").write_text("\n".join(lines))
    (failure,) = tcodec_json("verify out --against in", 1)["failures"]
    assert complaint in failure["error"]


def test_equal_samples_of_another_meaning_are_not_the_original(tcodec_json, save, refused):
    pixels = Image.fromarray(save("in/a.tif")).convert("CMYK")
    pixels.save("in/a.tif")
    Path("out").mkdir()
    twin = Image.frombytes("RGBA", pixels.size, pixels.tobytes())
    Path("out/a.tif.tpd").write_bytes(tcodec.encode(twin, lossless=True))
    assert refused() == {"a.tif.tpd": "changed"}


def test_a_masks_colours_do_not_stand_for_its_classes(tcodec_json, save, refused):
    mask = Image.fromarray(save("in/a.png")).quantize(4)
    mask.save("in/a.png")
    Path("out").mkdir()
    Path("out/a.png.tpd").write_bytes(tcodec.encode(mask.convert("RGB"), lossless=True))
    assert refused() == {"a.png.tpd": "changed"}
    assert tcodec_json("encode in -o out")["kept"] == 1
    assert tcodec_json("encode in -o out --lossless")["converted"] == 1
    assert tcodec_json("verify out --against in")["may_delete"]


@pytest.mark.parametrize("place", ["out", ".", "out/deep"])
def test_the_manifest_alone_finds_missing_and_swapped_files(place, tcodec_json, save):
    for seed, name in enumerate("abc"):
        save(f"in/deep/{name}.png", seed)
    tcodec_json("encode in -o out")
    os.replace("out/deep/a.png.tpd", "out/deep/b.png.tpd")
    report = tcodec_json(f"verify {place}", 1)
    kinds = {each["file"]: each["kind"] for each in report["failures"]}
    assert kinds == {"out/deep/a.png.tpd": "missing", "out/deep/b.png.tpd": "damaged"}
    assert tcodec_json("encode in -o out")["converted"] == 2
    assert tcodec_json(f"verify {place}")["passed"] == 3


@pytest.mark.parametrize(
    ("part", "damage"), [('"a.bmp"', '"../a"'), (r'"size":\d+', '"size":1e999'), (r"(?s).*", "")]
)
def test_a_damaged_manifest_is_named_and_mended(part, damage, tcodec_json, two_images):
    tcodec_json("encode in -o out --lossless")
    manifest = Path("out/.tcodec-manifest")
    manifest.write_text(re.sub(part, damage, manifest.read_text()))
    assert tcodec_json("verify out", 3)["failures"][0]["file"] == str(manifest)
    tcodec_json("encode in -o out")
    assert tcodec_json("verify out --against in")["may_delete"]


def test_a_mask_that_has_lost_its_classes_is_not_called_exact(make, tcodec_json):
    mask = Image.new("P", (64, 64))
    mask.putpalette([0, 0, 0] * 2)
    mask.paste(1, (0, 0, 9, 9))
    mask.save("in/mask.bmp")
    tcodec_json(make)
    report = tcodec_json("verify out --against in")
    assert "exactly" not in report["verdict"]
    assert "--lossless" in report["warnings"][0]["warning"]


def test_the_verdict_never_rounds_a_psnr_up():
    tally = Tally()
    tally.add(Finding("a", psnr=39.97))
    assert "at 39.9 dB or more" in tally.verdict()


@pytest.mark.parametrize("frames", [1, 2])
def test_the_psnr_counts_from_the_stated_depth(frames, make, tcodec_json, photograph):
    samples = np.stack([photograph[n : n + 32, :32, 0] for n in range(frames)]).astype("u2") * 16
    tifffile.imwrite("in/a.tif", samples.squeeze(), bitspersample=12, photometric="minisblack")
    assert tcodec_json(f"{make} --psnr 40")["converted"] == 1
    report = tcodec_json("verify out --against in")
    assert ("at 40." in report["verdict"], report["warnings"]) == (True, [])


def test_an_image_that_lossy_coding_rescales_keeps_its_promise(tcodec_json, photograph):
    grey = photograph[:32, :32, :1]
    Path("in/a.pgm").write_bytes(b"P5 32 32 100 " + (grey // 3).tobytes())
    samples = np.dstack([(photograph[:32, :32] * (grey / 255)).astype("u1"), grey])
    tifffile.imwrite("in/b.tif", samples, photometric="rgb", extrasamples=["assocalpha"])
    assert tcodec_json("encode in -o out --psnr 35")["converted"] == 2
    assert tcodec_json("verify out --against in", 1)["verdict"].endswith(": 2 with lost metadata.")


def test_a_psnr_that_an_unused_range_flatters_is_named(tcodec_json, photograph):
    for name, scale in ("dim", 8), ("bright", 257):
        Image.fromarray(photograph[:32, :32, 0].astype("u2") * scale).save(f"in/{name}.png")
    tcodec_json("encode in -o out --psnr 40")
    (warning,) = tcodec_json("verify out --against in")["warnings"]
    assert warning["file"] == "out/dim.png.tpd" and "of its range" in warning["warning"]


@pytest.mark.parametrize("text", ["", '{"tcodec_manifest": 2}\n'])
def test_an_archive_does_not_depend_on_a_manifest_above_it(text, tcodec_json, two_images):
    tcodec_json("encode in -o top/out")
    Path("top/.tcodec-manifest").write_text(text)
    assert tcodec_json("verify top/out --against in")["may_delete"]
