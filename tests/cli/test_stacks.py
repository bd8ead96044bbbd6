"""The commands on stacks."""

import json
import os
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import tifffile

from tcodec.cli import main
from tcodec.image import stack

VOLUME = np.random.default_rng(0).normal(0, 9, (5, 2, 20, 30)).astype("f4")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("a.tif", VOLUME, imagej=True, metadata={"axes": "ZCYX", "spacing": 0.5})


def test_a_stack_is_encoded_described_verified_and_decoded(capsys):
    assert main.run(["encode", "a.tif", "--max-error", "0.01", "-o", "b.tpd"]) == 0
    assert "10 frames" in capsys.readouterr().out
    assert main.run(["info", "b.tpd", "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert [facts[name] for name in ("shape", "dtype", "axes", "frames", "max_error")] == [
        *([5, 2, 20, 30], "float32", "ZCYX", 10, 0.01)
    ]
    assert main.run(["verify", "b.tpd"]) == main.run(["decode", "b.tpd"]) == 0
    with tifffile.TiffFile("b.tif") as file:
        assert file.imagej_metadata["spacing"] == 0.5
        assert np.abs(file.asarray() - VOLUME).max() <= 0.01
    assert main.run(["decode", "b.tpd", "--index", "3,1", "-o", "c.npy"]) == 0
    assert np.array_equal(np.load("c.npy"), tifffile.imread("b.tif")[3, 1])


def test_a_failure_names_the_way_out_and_writes_nothing(capsys):
    assert main.run(["encode", "a.tif"]) == 5
    assert "--lossless" in capsys.readouterr().err
    assert main.run(["encode", "a.tif", "--lossless"]) == 0
    assert main.run(["decode", "a.tpd", "-o", "b.png"]) == 5
    assert main.run(["decode", "a.tpd", "-o", "b.tif", "--index", "5"]) == 2
    data = bytearray(Path("a.tpd").read_bytes())
    data[-20] ^= 1
    Path("a.tpd").write_bytes(data)
    assert main.run(["verify", "a.tpd"]) == main.run(["decode", "a.tpd", "-o", "b.tif"]) == 3
    assert sorted(os.listdir()) == ["a.tif", "a.tpd"]


@pytest.mark.parametrize("suffix", [".npy", ".tif"])
def test_the_commands_hold_only_a_part_of_a_stack(suffix, monkeypatch):
    monkeypatch.setattr(stack, "_PIECE_BYTES", 1 << 20)
    volume = np.arange(300, dtype="i2").repeat(256 * 256).reshape(-1, 256, 256)
    (np.save if suffix == ".npy" else tifffile.imwrite)("big" + suffix, volume)
    for command in f"encode big{suffix} --lossless", f"decode big.tpd -o back{suffix}", "verify .":
        tracemalloc.start()
        try:
            assert main.run([*command.split(), *["--threads", "1"] * ("big" in command)]) == 0
            assert tracemalloc.get_traced_memory()[1] < volume.nbytes / 3
        finally:
            tracemalloc.stop()
    assert np.array_equal(
        (np.load if suffix == ".npy" else tifffile.imread)("back" + suffix), volume
    )
