import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import tcodec
from tcodec.cli.main import run

ENCODE = ["encode", "in", "-o", "out", "--lossless", "--jobs", "1"]


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()


def save(name, seed=0, format=None):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    pixels = np.random.default_rng(seed).integers(0, 256, (9, 12, 3), np.uint8)
    Image.fromarray(pixels).save(name, format)


def pixels(path):
    with Image.open(path) as image:
        return np.asarray(image)


def contents(folder):
    files = (p for p in Path(folder).rglob("*") if p.is_file() and p.name != ".tcodec-manifest")
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.fixture
def report(capsys):
    def run_and_read(arguments, status=0):
        assert run([*arguments, "--json"]) == status
        return json.loads(capsys.readouterr().out)

    return run_and_read


def test_a_tree_is_mirrored_there_and_back_and_its_sources_stay(report):
    names = {"a.png": "a.png", "a.jpg": "a.jpg.png", "x/y/IMG_1.JPG": "x/y/IMG_1.JPG.png"}
    for seed, name in enumerate(names):
        save(f"in/{name}", seed)
    save("in/é ü/really a png.jpg", format="PNG")
    names["é ü/really a png.jpg"] = "é ü/really a png.jpg.png"
    for other in ".DS_Store", "Thumbs.db", "labels.csv":
        Path("in", other).write_text("not an image")
    sources = contents("in")
    totals = report(["encode", "in", "-o", "out", "--lossless"])
    assert contents("in") == sources
    assert contents("out").keys() == {f"{name}.tpd" for name in names}
    assert (totals["converted"], totals["ignored"], totals["failed"]) == (4, 3, 0)
    assert totals["source_bytes"] == sum(len(sources[name]) for name in names)
    assert totals["target_bytes"] == sum(map(len, contents("out").values()))
    assert report(["decode", "out", "-o", "back", "--jobs", "1"])["converted"] == 4
    for name, decoded in names.items():
        np.testing.assert_array_equal(pixels(f"back/{decoded}"), pixels(f"in/{name}"))


def test_a_second_run_does_only_what_is_new_changed_or_empty(report):
    for name in "same", "changed", "emptied":
        save(f"in/{name}.png")
    report(ENCODE)
    untouched = os.stat("out/same.png.tpd").st_ino
    save("in/new.png")
    save("in/changed.png", seed=1)
    os.utime("out/changed.png.tpd", (1, 1))
    Path("out/emptied.png.tpd").write_bytes(b"")
    totals = report(ENCODE)
    assert (totals["converted"], totals["skipped"]) == (3, 1)
    assert os.stat("out/same.png.tpd").st_ino == untouched
    np.testing.assert_array_equal(pixels("out/changed.png.tpd"), pixels("in/changed.png"))
    assert report([*ENCODE, "--force"])["converted"] == 4


def test_bad_files_are_reported_and_the_rest_goes_on(capsys):
    Path("in").joinpath("text.png").write_text("no image")
    Path("in/dangling.png").symlink_to("nowhere")
    os.mkfifo("in/pipe.png")
    Image.new("RGB", (64, 64), "red").save("in/good.bmp")
    assert run(ENCODE) == 1
    out, err = capsys.readouterr()
    named = sorted(line.split(": ")[1] for line in err.splitlines())
    assert named == ["dangling.png", "pipe.png", "text.png"]
    assert list(contents("out")) == ["good.bmp.tpd"]
    saved = os.path.getsize("in/good.bmp") - os.path.getsize("out/good.bmp.tpd")
    for part in "Encoded 1 file ", "3 failed", f"saved {saved:,} bytes":
        assert part in out


def test_decoding_beside_the_originals_does_not_replace_them(report):
    Image.new("RGB", (9, 9)).save("in/a.png", compress_level=0)
    report(["encode", "in", "-o", "in", "--lossless"])
    before = contents("in")
    (failure,) = report(["decode", "in", "-o", "in"], status=1)["failures"]
    assert failure["file"] == "a.png.tpd"
    assert "--force" in failure["error"]
    assert contents("in") == before


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--lossless"], "-o"),
        (["-o", "in/a.png", "--lossless"], "Cannot make the folder"),
        (["-o", "out", "--dictionary", "absent"], "absent was not found"),
        (["-o", "out", "--lossless", "--jobs", "0"], "--jobs"),
    ],
)
def test_a_job_that_cannot_work_is_refused_once_before_it_starts(arguments, cause, capsys):
    save("in/a.png")
    save("in/b.png")
    assert run(["encode", "in", *arguments]) != 0
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not Path("out").exists()


def test_a_killed_job_leaves_whole_files_and_no_workers_and_resumes(report):
    save("one.png")
    for number in range(150):
        shutil.copyfile("one.png", f"in/{number}.png")
    with subprocess.Popen([sys.executable, "-m", "tcodec", *ENCODE], stdout=subprocess.PIPE) as job:
        while job.poll() is None and not any(Path("out").glob("*.tpd")):
            time.sleep(0.002)
        job.kill()
        job.communicate(timeout=60)  # the pipe ends only when the workers have gone too
    done = list(Path("out").glob("*.tpd"))
    assert 0 < len(done) < 150
    for path in done:
        tcodec.verify(path.read_bytes())
    totals = report(ENCODE)
    assert totals["skipped"] + totals["converted"] == 150
    assert totals["skipped"] <= len(done)  # the last batch has no records, and is done again
    assert report(["verify", "out", "--against", "in"])["may_delete"]
    assert len(os.listdir("out")) == 151
