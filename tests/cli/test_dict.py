import io
import json
import os
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import tcodec
from tcodec.cli.main import run
from tcodec.dictionary import Dictionary, add, resolve, to_bytes


def sample(seed=0, **description):
    atoms = np.random.default_rng(seed).integers(-99, 99, (6, 4, 8), np.int16)
    return Dictionary("patches", {"8x4/bank0/atoms": atoms}, **description)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")


def test_list_shows_labels_ids_and_unreadable_files(private_registry, capsys):
    added = add(sample(), "faces")
    (private_registry / "broken@1.tpdict").write_bytes(b"no")
    assert run(["dict", "list"]) == 0
    rows = [line.split()[:2] for line in capsys.readouterr().out.splitlines()]
    assert ["faces@1", added.id.hex()] in rows
    assert ["broken@1", "unreadable"] in rows
    assert run(["dict", "list", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)[1]["bytes"] == len(to_bytes(added))


def test_show_prints_facts_and_draws_the_atoms(capsys):
    added = add(sample(notes={"images": "200\x1b[2J"}), "faces")
    assert run(["dict", "show", "faces"]) == 0
    facts = dict(line.split(None, 1) for line in capsys.readouterr().out.splitlines())
    assert (facts["id"], facts["atoms"], facts["weights"]) == (added.id.hex(), "6", "192")
    assert facts["images"] == r"200\x1b[2J"
    with Image.open("faces@1-atoms.png") as picture:
        assert picture.format == "PNG"
    assert run(["dict", "show", "faces", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["sha256"] == added.digest.hex()


def test_export_and_add_carry_a_dictionary_to_another_registry(tmp_path, monkeypatch, capsys):
    add(sample(0), "faces")
    added = add(sample(1), "faces")
    assert run(["dict", "export", "faces"]) == 0
    monkeypatch.setenv("TCODEC_REGISTRY", str(tmp_path / "elsewhere"))
    for _ in range(2):
        assert run(["dict", "add", "faces@2.tpdict"]) == 0
    assert "already" in capsys.readouterr().out
    assert os.listdir(tmp_path / "elsewhere") == ["faces@2.tpdict"]
    assert run(["dict", "add", "faces@2.tpdict", "--name", "staff"]) == 0
    assert resolve("faces@2") == resolve("staff@1") == added


def test_export_replaces_another_file_only_by_force(tmp_path):
    added = add(sample(), "faces")
    (path := tmp_path / "kept").write_bytes(b"precious")
    assert run(["dict", "export", "faces", "-o", str(path)]) != 0
    assert path.read_bytes() == b"precious"
    assert run(["dict", "export", "faces", str(path), "--force"]) == 0
    assert resolve(path) == added


def test_add_refuses_a_file_that_is_not_a_dictionary(private_registry, capsys):
    Image.new("L", (9, 9)).save("a.png")
    assert run(["dict", "add", "a.png"]) != 0
    assert "not a tcodec dictionary" in capsys.readouterr().err
    assert not os.listdir(private_registry)


def test_a_name_inside_a_file_never_becomes_a_path(tmp_path, private_registry):
    forged = sample(name="../escaped", version=1)
    (path := tmp_path / "forged.tpdict").write_bytes(to_bytes(forged))
    assert run(["dict", "add", str(path)]) != 0
    assert not os.listdir(private_registry)
    assert run(["dict", "export", str(path)]) == 0
    assert os.listdir() == [f"{forged.id.hex()}.tpdict"]


@pytest.mark.parametrize(("answer", "removed"), [("y\n", True), ("\n", False), ("", False)])
def test_remove_asks_first(answer, removed, private_registry, monkeypatch, capsys):
    add(sample(), "faces")
    monkeypatch.setattr("sys.stdin", io.StringIO(answer))
    assert (run(["dict", "remove", "faces"]) == 0) == removed
    assert "cannot be opened without it" in capsys.readouterr().err
    assert (private_registry / "faces@1.tpdict").exists() != removed


def test_remove_does_not_guess_the_version(private_registry, capsys):
    add(sample(0), "faces")
    add(sample(1), "faces")
    assert run(["dict", "remove", "faces", "--yes"]) != 0
    assert "faces@1, faces@2" in capsys.readouterr().err
    assert run(["dict", "remove", "faces@1", "--yes"]) == 0
    assert os.listdir(private_registry) == ["faces@2.tpdict"]


def test_export_makes_the_folder_and_keeps_two_dictionaries_of_one_label(tmp_path):
    both = [sample(seed, name="faces", version=1) for seed in range(2)]
    for number, dictionary in enumerate(both * 2):
        (path := tmp_path / f"{number}.tpdict").write_bytes(to_bytes(dictionary))
        assert run(["dict", "export", str(path), "-o", "archive/", "--force"]) == 0
    assert sorted(resolve(path).id for path in Path("archive").iterdir()) == sorted(
        dictionary.id for dictionary in both
    )


@pytest.mark.parametrize("place", [0, 12, 30, -5, None])
def test_a_backup_mends_a_damaged_dictionary_under_its_label(place, private_registry):
    first, second = add(sample(0), "faces"), add(sample(1), "faces")
    assert run(["dict", "export", "faces@1", "-o", "backup"]) == 0
    data = bytearray(to_bytes(first))
    if place is not None:
        data[place] ^= 1
    (private_registry / "faces@1.tpdict").write_bytes(b"" if place is None else data)
    assert run(["dict", "add", "backup"]) == 0
    assert (resolve("faces@1"), resolve("faces")) == (first, second)
    assert len(list(private_registry.glob("[!.]*"))) == 2


def test_a_damaged_dictionary_is_not_replaced_by_another_of_its_label(private_registry):
    add(sample(0), "faces")
    path = private_registry / "faces@1.tpdict"
    path.write_bytes(damaged := path.read_bytes()[:-3] + b"bad")
    Path("other").write_bytes(to_bytes(sample(1, name="faces", version=1)))
    assert run(["dict", "add", "other"]) == 0
    assert path.read_bytes() == damaged


def test_add_takes_the_dictionary_that_a_file_embeds(foreign_dictionary, photograph, capsys):
    for name, embeds in ("with.tpd", True), ("without.tpd", False):
        data = tcodec.encode(photograph, 1, dictionary=foreign_dictionary, embed_dictionary=embeds)
        Path(name).write_bytes(data)
    assert run(["dict", "add", "without.tpd"]) == 4
    assert run(["dict", "add", "with.tpd"]) == 0
    assert resolve("foreign@1") == resolve(foreign_dictionary)


def test_admm_finds_out_first_that_it_cannot_store_its_result(monkeypatch, capsys):
    Path("file").touch()
    monkeypatch.setenv("TCODEC_REGISTRY", "file/registry")
    assert run(["train", "no-such-folder", "--name", "a", "--method", "admm"]) == 4
    assert "Cannot write to the registry" in capsys.readouterr().err
