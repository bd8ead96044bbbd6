"""encode, decode, info and verify on single files, and what `main` does for every command."""

import io
import json
import os
import signal
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import tcodec
from tcodec.cli import main
from tcodec.dictionary import resolve

COMMAND = [sys.executable, "-m", "tcodec"]


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch, photograph):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(photograph).save("a.png")


@pytest.fixture
def run(capsys):
    """Runs a command line that must succeed, and returns its output."""

    def run(*arguments):
        status = main.run([str(argument) for argument in arguments])
        output = capsys.readouterr()
        assert (status, output.err) == (0, "")
        return output.out

    return run


@pytest.fixture
def fail(capsys):
    """Runs a command line that must fail with one line, and returns that."""

    def fail(status, *arguments):
        assert main.run([str(argument) for argument in arguments]) == status
        (line,) = capsys.readouterr().err.splitlines()
        assert line.startswith("tcodec: ")
        return line

    return fail


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        ("--quality 20 --effort 2 --tune psnr", {"quality": 20, "effort": 2, "tune": "psnr"}),
        ("--psnr 33", {"psnr": 33}),
        ("--max-bytes 900", {"max_bytes": 900}),
        ("--lossless --threads 1", {"lossless": True}),
    ],
)
def test_the_command_writes_what_the_library_does(run, photograph, flags, options):
    facts = json.loads(run("encode", "a.png", "--json", *flags.split()))
    data = Path("a.tpd").read_bytes()
    assert data == tcodec.encode(photograph, **options)
    assert (facts["output"], facts["bytes"]) == ("a.tpd", len(data))
    run("decode", "a.tpd", "-o", "new/b.png")
    assert np.array_equal(Image.open("new/b.png"), tcodec.decode(data))


@pytest.mark.parametrize(
    "name", ["IMG_1.JPG", "my café 写真.png", "a.b.jpg", os.fsdecode(b"\xff.png")]
)
def test_any_name_works_whatever_format_it_suggests(run, photograph, name):
    os.rename("a.png", name)
    run("encode", name, "--lossless")
    assert np.array_equal(tcodec.decode(Path(name).with_suffix(".tpd").read_bytes()), photograph)


def test_an_output_folder_gets_the_inputs_name(run):
    run("encode", "a.png", "-o", "out/")
    run("decode", "out/a.tpd", "-o", "out", "--format", "webp", "--region", "1,2,11,22")
    with Image.open("out/a.webp") as image:
        assert np.array_equal(image, tcodec.decode(Path("out/a.tpd").read_bytes())[2:22, 1:11])


def test_nothing_is_overwritten_without_force_and_the_input_never(run, fail):
    original = Path("a.png").read_bytes()
    run("encode", "a.png")
    assert "--force" in fail(1, "encode", "a.png")
    assert "--force" in fail(1, "decode", "a.tpd")
    assert "input itself" in fail(2, "encode", "a.png", "-o", "./a.png", "--force")
    assert Path("a.png").read_bytes() == original
    run("decode", "a.tpd", "--force")
    assert Path("a.png").read_bytes() != original


def test_the_file_behind_standard_input_is_not_overwritten(fail, monkeypatch):
    with open("a.png") as stream:
        monkeypatch.setattr(sys, "stdin", stream)
        assert "input itself" in fail(2, "encode", "-", "-o", "a.png", "--force")


def test_an_empty_output_or_a_closed_stream_is_a_wrong_option(fail, monkeypatch):
    assert "empty" in fail(2, "encode", "a.png", "-o", "")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdin", None)
        assert "closed" in fail(2, "encode", "-")
        patch.setattr(sys, "stdout", None)
        assert "closed" in fail(2, "encode", "a.png", "-o", "-")


def test_a_dash_is_standard_input_and_output(photograph):
    def pipe(data, *arguments):
        return subprocess.run([*COMMAND, *arguments], input=data, capture_output=True, check=True)

    encoded = pipe(Path("a.png").read_bytes(), "encode", "-", "--lossless", "--json")
    assert json.loads(encoded.stderr)["bytes"] == len(encoded.stdout)
    decoded = pipe(encoded.stdout, "decode", "-", "-o", "-")
    assert np.array_equal(Image.open(io.BytesIO(decoded.stdout)), photograph)


def test_each_kind_of_failure_has_its_own_status_and_writes_nothing(
    run, fail, foreign_dictionary, monkeypatch
):
    run("encode", "a.png", "-o", "foreign.tpd", "--dictionary", foreign_dictionary)
    run("encode", "a.png")
    data = Path("a.tpd").read_bytes()
    Path("cut.tpd").write_bytes(data[:-1])
    Path("new.tpd").write_bytes(data[:3] + b"\x03" + data[4:])
    Image.new("F", (4, 4)).save("float.tif")
    before = sorted(os.listdir())

    assert "nowhere.png: No such file" in fail(1, "encode", "nowhere.png")
    assert "--colour" in fail(2, "encode", "a.png", "--colour")
    assert "contradict" in fail(2, "encode", "a.png", "--quality", 5, "--lossless")
    assert "'.xyz'" in fail(2, "decode", "a.tpd", "-o", "b.xyz")
    assert "--region" in fail(2, "decode", "a.tpd", "--region", "1,2")
    assert "cut.tpd: " in fail(3, "decode", "cut.tpd")
    assert "not a .tpd file" in fail(3, "info", "a.png")
    assert resolve(foreign_dictionary).id.hex() in fail(4, "decode", "foreign.tpd")
    assert "not a tcodec dictionary" in fail(4, "decode", "foreign.tpd", "--dictionary", "a.png")
    assert "these are float32" in fail(5, "encode", "float.tif")
    assert "smallest" in fail(6, "encode", "a.png", "-o", "b.tpd", "--max-bytes", 5)
    assert "upgrade tcodec" in fail(8, "decode", "new.tpd")
    monkeypatch.setenv("TCODEC_MAX_PIXELS", "100")
    assert "TCODEC_MAX_PIXELS=12288" in fail(7, "decode", "a.tpd", "-o", "b.png")
    assert sorted(os.listdir()) == before


def test_a_format_that_would_lose_samples_is_refused(run, fail, photograph):
    Path("deep.tpd").write_bytes(tcodec.encode(photograph[..., 0] * np.uint16(99), lossless=True))
    Path("clear.tpd").write_bytes(tcodec.encode(photograph[..., :2]))
    assert "I;16 as WEBP" in fail(5, "decode", "deep.tpd", "-o", "b.webp")
    assert "LA as JPEG" in fail(5, "decode", "clear.tpd", "-o", "b.jpg")
    run("decode", "deep.tpd", "-o", "b.pgm")
    run("encode", "b.pgm", "--lossless")
    assert Path("b.tpd").read_bytes() == Path("deep.tpd").read_bytes()


def test_info_names_the_dictionary_and_says_where_it_is(run, foreign_dictionary):
    photo, foreign = resolve("photo"), resolve(foreign_dictionary).id.hex()
    run("encode", "a.png")
    assert f"{photo.label} (ID {photo.id.hex()})" in run("info", "a.tpd")
    facts = json.loads(run("info", "a.tpd", "--json"))
    assert (facts["width"], facts["mode"], facts["dictionary"]) == (128, "RGB", photo.label)
    run("encode", "a.png", "-f", "--dictionary", foreign_dictionary)
    assert f"ID {foreign}, missing" in run("info", "a.tpd")
    run("encode", "a.png", "-f", "--dictionary", foreign_dictionary, "--embed-dictionary")
    assert f"foreign@1 (ID {foreign}), embedded" in run("info", "a.tpd")


def test_verify_searches_folders_and_goes_on_after_a_bad_file(run, fail, capsys):
    assert "no .tpd file" in fail(1, "verify", ".")
    run("encode", "a.png", "-o", "tree/deep/GOOD.TPD")
    assert run("verify", "tree") == "1 passed, 0 failed.\n"
    Path("tree/bad.tpd").write_bytes(Path("tree/deep/GOOD.TPD").read_bytes()[:-1])
    assert main.run(["verify", "tree", "--json"]) == 3
    facts = json.loads(capsys.readouterr().out)
    assert (facts["passed"], [each["file"] for each in facts["failures"]]) == (1, ["tree/bad.tpd"])
    assert "gone.tpd" in fail(1, "verify", "gone.tpd", "tree/deep")


def test_ctrl_c_ends_with_one_line_and_no_file():
    os.mkfifo("slow.png")
    process = subprocess.Popen(
        [*COMMAND, "encode", "slow.png"],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    with open("slow.png", "wb"):  # returns once the command is reading
        process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=60)[1] == b"tcodec: Interrupted.\n"
    assert (process.returncode, sorted(os.listdir())) == (130, ["a.png", "slow.png"])


def test_a_reader_that_has_gone_ends_the_command_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    arguments = [*COMMAND, "encode", "a.png", "--lossless", "-o", "-"]
    done = subprocess.run(arguments, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_help_lists_every_command(run):
    listed = run("--help").partition("Commands:")[2]
    assert [line.split()[0] for line in listed.strip().splitlines()] == list(main.COMMANDS)


@pytest.mark.parametrize("setting", ["ignore", "error"])
def test_a_loss_is_named_whatever_the_settings_for_warnings(setting, capsys):
    Image.new("L", (4, 4)).save("a.png", dpi=(300, 300))
    Path("a.tpd").write_bytes(tcodec.encode(Image.open("a.png")))
    with warnings.catch_warnings(action=setting):
        assert main.run(["decode", "a.tpd", "-o", "a.npy"]) == 0
    assert "has no place for" in capsys.readouterr().err


def test_an_error_escapes_the_name_of_its_file(capsys):
    assert main.run(["unpack", "a\x07.tpk"]) == 1
    assert "a\\x07.tpk" in capsys.readouterr().err


def test_decode_sends_a_pack_to_unpack(run, fail):
    os.mkdir("labels")
    Path("labels/a.txt").write_text("cat")
    run("pack", "labels", "-o", "shards/data.tpk", "--jobs", 1)
    assert "tcodec unpack" in fail(1, "decode", "shards/data.tpk")
    assert "tcodec unpack" in fail(1, "decode", "shards/data.tpk", "--format", "png")
    assert "tcodec unpack" in fail(1, "decode", "shards", "-o", "out")
    run("encode", "a.png", "-o", "misnamed.tpk")
    assert "misnamed.png" in run("decode", "misnamed.tpk")
