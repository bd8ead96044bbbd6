"""Second runs, for folders and packs alike."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import tcodec
from tcodec.archive.promises import Promise
from tcodec.archive.storage import Status
from tcodec.archive.updating import checked_copy, fresh_record
from tcodec.cli.main import run


def stored(name):
    if os.path.isdir("out"):
        return Path(f"out/{name}.tpd").read_bytes()
    with tcodec.Pack("out") as pack:
        return pack.read(name)


def test_a_source_is_encoded_again_whatever_its_time_and_size(make, tcodec_json, save):
    for name in "a", "b":
        save(f"in/{name}.bmp")
    tcodec_json(f"{make} --lossless")
    before = os.stat("in/a.bmp")
    pixels = save("in/a.bmp", 1)
    os.utime("in/a.bmp", ns=(before.st_atime_ns, before.st_mtime_ns))
    totals = tcodec_json(f"{make} --lossless")
    assert (totals["converted"], totals["skipped"]) == (1, 1)
    np.testing.assert_array_equal(tcodec.decode(stored("a.bmp")), pixels)


@pytest.mark.parametrize(
    ("weak", "strong"),
    [
        ("-q 10", "--lossless"),
        ("-q 10", "-q 80"),
        ("--psnr 30", "--psnr 40"),
        ("-q 10", "--psnr 45"),
        ("--max-error 4", "--max-error 1"),
        ("-q 10", "--max-error 1"),
        ("--max-bytes 100", "-q 90"),
    ],
)
def test_a_promise_is_raised_but_lowered_only_by_force(weak, strong, make, tcodec_json, save):
    save("in/a.bmp")
    tcodec_json(f"{make} {weak}")
    first = stored("a.bmp")
    assert tcodec_json(f"{make} {strong}")["converted"] == 1
    better = stored("a.bmp")
    assert len(better) > len(first)
    totals = tcodec_json(f"{make} {weak}")
    assert (totals["kept"], stored("a.bmp")) == (1, better)
    assert "--force" in totals["stderr"]
    tcodec_json(f"{make} {weak} --force")
    assert stored("a.bmp") == first


@pytest.mark.parametrize(
    ("new", "old", "weakens"),
    [
        (Promise("max_error", 2), Promise("max_error", 1), True),
        (Promise("max_error", 1), Promise("max_error", 2), False),
        (Promise("max_error", 0), Promise("lossless"), False),
        (Promise("quality", 100), Promise("max_error", 9), True),
        (Promise("max_error", 9), Promise("quality", 50), None),
        (Promise("lossless", strip=True), Promise("quality", 50), True),
        (Promise("quality", 90, alpha_quality=90), Promise("quality", 50), True),
    ],
)
def test_promises_are_ordered(new, old, weakens):
    assert new.weakens(old) is weakens


@pytest.mark.parametrize("strong", ["--lossless", "--psnr 45"])
def test_a_changed_source_keeps_its_stronger_promise(strong, make, tcodec_json, save):
    save("in/a.bmp")
    tcodec_json(f"{make} {strong}")
    pixels = save("in/a.bmp", 1)
    assert f"earlier {strong}" in tcodec_json(f"{make} -q 10")["stderr"]
    assert np.mean((tcodec.decode(stored("a.bmp")) - pixels.astype(float)) ** 2) < 2.1


def test_a_file_whose_source_is_gone_stays(make, tcodec_json, save):
    save("in/a.bmp")
    tcodec_json(make)
    before = stored("a.bmp")
    os.unlink("in/a.bmp")
    save("in/b.bmp")
    tcodec_json(f"{make} --force")
    os.symlink("unmounted", "in/a.bmp")
    tcodec_json(make, 1)
    assert stored("a.bmp") == before


def test_what_cannot_be_kept_whole_is_stored_as_it_is(make, tcodec_json, save):
    save("in/motion.jpg", quality=100)
    with open("in/motion.jpg", "ab") as stream:
        stream.write(b"\0\0\0\x18ftypmp42" + os.urandom(3000))
    Path("in/broken.png").write_bytes(b"\x89PNG")
    totals = tcodec_json(make)
    assert totals["copied"] == len(totals["warnings"]) == 2
    assert tcodec_json(make)["skipped"] == 2
    assert "2 files exactly" in tcodec_json("verify out --against in")["verdict"]


def test_a_folder_names_what_it_lacks_until_that_is_copied(tcodec_json, save):
    save("in/motion.jpg")
    with open("in/motion.jpg", "ab") as stream:
        stream.write(b"\0\0\0\x18ftypmp42" + os.urandom(3000))
    for name in "0.cls", "0.label", "README", ".hidden":
        Path("in", name).write_text("7")
    for _ in range(2):
        totals = tcodec_json("encode in -o out")
        assert (totals["ignored"], totals["failed"], len(totals["warnings"])) == (4, 0, 5)
    assert tcodec_json("verify out --against in", 1)["failed"] == 5
    assert tcodec_json("encode in -o out --copy-others")["copied"] == 5
    assert set(os.listdir("out")) == {*os.listdir("in"), ".tcodec-manifest"}
    assert tcodec_json("verify out --against in")["may_delete"]


def test_a_copy_never_takes_an_outputs_place(tcodec_json, save):
    pixels = save("in/a.png")
    Path("in/a.png.tpd").write_text("another")
    (failure,) = tcodec_json("encode in -o out --lossless --copy-others", 1)["failures"]
    assert failure["file"] == "a.png.tpd"
    np.testing.assert_array_equal(tcodec.decode(stored("a.png")), pixels)


def test_files_from_before_the_manifest_are_kept_unless_lossless_finds_lossy_ones(
    tcodec_json, save
):
    Path("out").mkdir()
    for seed, name in enumerate(["exact", "lossy"]):
        data = tcodec.encode(save(f"in/{name}.png", seed), lossless=name == "exact")
        Path(f"out/{name}.png.tpd").write_bytes(data)
    before = stored("exact.png"), stored("lossy.png")
    (failure,) = tcodec_json("verify out --against in", 1)["failures"]
    assert (failure["file"], failure["kind"]) == ("out/lossy.png.tpd", "unproven")
    for _ in range(2):
        totals = tcodec_json("encode in -o out -q 90")
        assert totals["kept"] == len(totals["warnings"]) == 2
        assert (stored("exact.png"), stored("lossy.png")) == before
    totals = tcodec_json("encode in -o out --lossless")
    assert (totals["kept"], totals["converted"]) == (1, 1)
    assert "2 files exactly" in tcodec_json("verify out --against in")["verdict"]


def test_a_file_that_a_killed_run_did_not_record_is_redone_but_not_weakened(tcodec_json, save):
    save("in/a.png")
    tcodec_json("encode in -o out -q 10")
    shutil.copy("out/.tcodec-manifest", "earlier")
    save("in/b.png", 1)
    tcodec_json("encode in -o out --lossless")
    shutil.copy("earlier", "out/.tcodec-manifest")
    with open("out/.tcodec-manifest", "a") as stream:
        stream.write('{"name":"b.p')
    shutil.copytree("out", "twin")
    assert tcodec_json("encode in -o out -q 10")["kept"] == 2
    assert tcodec.info(stored("a.png")).lossless and tcodec.info(stored("b.png")).lossless
    assert tcodec_json("encode in -o twin --lossless")["converted"] == 2
    assert tcodec_json("verify twin --against in")["may_delete"]


def test_each_image_is_taken_once_whatever_the_links(make, tcodec_json, save):
    save("sibling/secret.png")
    for number in range(6):
        save(f"in/{number}/a.png", number)
        for other in range(6):
            os.symlink(f"../{other}", f"in/{number}/to-{other}")
    os.symlink("..", "in/up")
    assert tcodec_json(make)["converted"] == 6
    assert tcodec_json("verify out --against in")["may_delete"]


def test_a_copy_of_a_file_that_keeps_growing_ends_with_an_error(tmp_path):
    path = tmp_path / "log"
    path.write_bytes(b"x")
    with path.open("rb") as source, path.open("ab", buffering=0) as log:
        parts = checked_copy(source, fresh_record("log", Status(1), source))
        assert next(parts) == b"x"
        log.write(b"y")
        with pytest.raises(tcodec.TcodecError, match="changed"):
            next(parts)


def test_a_subfolder_and_the_whole_may_be_brought_up_to_date_in_turn(tcodec_json, save):
    save("in/deep/a.bmp")
    tcodec_json("encode in -o out")
    save("in/deep/b.bmp", 1)
    Path("in/deep/labels.csv").write_text("a,b")
    totals = tcodec_json("encode in/deep -o out/deep --copy-others")
    assert (totals["skipped"], totals["converted"]) == (1, 1)
    for seed, folder in enumerate(["", "/deep", ""], 2):
        save("in/deep/a.bmp", seed)
        tcodec_json(f"encode in{folder} -o out{folder}")
        assert tcodec_json("verify out --against in")["may_delete"]
        totals = tcodec_json(f"decode out -o back{seed}")
        assert (totals["converted"], totals["copied"], totals["warnings"]) == (2, 1, [])


@pytest.mark.parametrize("force", ["", "--force"])
def test_a_run_names_the_stored_files_that_it_replaces(force, make, tcodec_json, save):
    save("in/same.bmp")
    for version in range(2):
        save("in/a.bmp", version)
        save(f"in/new-{version}.bmp")
        Path("in/labels.csv").write_text(str(version))
        totals = tcodec_json(f"{make} {force}")
        assert totals["replaced"] == 2 * version
    assert sorted(each["file"] for each in totals["warnings"]) == ["a.bmp", "labels.csv"]
    assert totals["stderr"].count("earlier version") == 2
    assert tcodec_json(f"{make} --lossless")["replaced"] == 0


def test_of_many_replaced_files_a_few_are_named_and_all_counted(make, tcodec_json, capsys):
    for version in "12":
        for number in range(30):
            Path(f"in/{number}.txt").write_text(version)
        assert run(make.split()) == 0
    out, err = capsys.readouterr()
    assert (len(err.splitlines()), "replaced the earlier version of 30 files" in out) == (20, True)


def test_replacing_a_file_that_has_no_record_is_named(tcodec_json, save):
    tcodec_json("encode in -o out")
    Path("out/a.png.tpd").write_bytes(tcodec.encode(np.zeros((4, 4), np.uint8)))
    save("in/a.png")
    assert tcodec_json("encode in -o out")["replaced"] == 1


def test_an_output_never_takes_the_place_of_an_earlier_copy(tcodec_json, save):
    Path("in/a.png.tpd").write_text("another")
    tcodec_json("encode in -o out --copy-others")
    os.unlink("in/a.png.tpd")
    save("in/a.png")
    assert tcodec_json("encode in -o out", 1)["failures"][0]["file"] == "a.png"
    assert stored("a.png") == b"another"


@pytest.mark.parametrize(("first", "second"), [("", "/masks"), ("/masks", "")])
def test_a_promise_holds_between_runs_on_a_subfolder_and_on_the_whole(
    first, second, tcodec_json, save
):
    save("in/masks/a.bmp")
    for folder in "", "/masks":
        tcodec_json(f"encode in{folder} -o out{folder} -q 10")
    tcodec_json(f"encode in{second} -o out{second} --lossless")
    assert tcodec_json(f"verify out{first}")["passed"] == 1
    pixels = save("in/masks/a.bmp", 1)
    assert "earlier --lossless" in tcodec_json(f"encode in{first} -o out{first} -q 10")["stderr"]
    np.testing.assert_array_equal(tcodec.decode(stored("masks/a.bmp")), pixels)


def test_a_manifest_that_a_killed_run_has_copied_is_not_taken_in(tcodec_json, save):
    tcodec_json("encode in -o out")
    save("old/a.png")
    tcodec_json("encode old -o in/old")
    shutil.copytree("in/old", "out/old")
    tcodec_json("encode in -o out --copy-others")
    report = tcodec_json("verify out --against in")
    assert (report["passed"], report["warnings"]) == (2, [])
