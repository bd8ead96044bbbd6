"""A name that came to be bundled after the first release still belongs to a user who has it."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from tcodec.cli.main import run
from tcodec.dictionary import (
    Dictionary,
    add,
    find,
    is_bundled,
    registering,
    registry,
    resolve,
    to_bytes,
)
from tcodec.errors import DictionaryError, MissingDictionaryError, OptionError


def numbered(number, *label):
    return Dictionary("grid", {"a": np.array(number, np.int32)}, *label)


BUNDLED = numbered(0, "photo-max", 1)


@pytest.fixture(autouse=True)
def bundled_folder(tmp_path, monkeypatch):
    folder = tmp_path / "bundled"
    folder.mkdir()
    for dictionary in BUNDLED, numbered(100, "photo", 1):
        (folder / f"{dictionary.label}.tpdict").write_bytes(to_bytes(dictionary))
    monkeypatch.setattr(registry, "BUNDLED", str(folder))
    monkeypatch.chdir(tmp_path)
    return folder


def test_the_name_means_the_bundled_one_until_the_user_has_one():
    assert resolve("photo-max") == resolve("photo-max@1") == BUNDLED
    assert find(BUNDLED.id).label == "photo-max@1"
    own = add(numbered(1), "photo-max")
    assert own.label == "photo-max@1"
    assert resolve("photo-max") == resolve("photo-max@1") == own
    assert add(numbered(2), "photo-max").label == "photo-max@2"
    assert is_bundled(BUNDLED) and not is_bundled(own)


def test_the_bundled_one_then_goes_by_its_id(capsys):
    add(numbered(1), "photo-max")
    found = resolve(BUNDLED.id.hex())
    assert found == BUNDLED == resolve(found.label)
    assert run(["dict", "list"]) == 0
    (line,) = (line for line in capsys.readouterr().out.splitlines() if "give the ID" in line)
    assert BUNDLED.id.hex() in line


def test_a_later_bundled_version_does_not_take_the_name_back(bundled_folder):
    own = add(numbered(1), "photo-max")
    (bundled_folder / "photo-max@2.tpdict").write_bytes(to_bytes(numbered(7)))
    assert resolve("photo-max") == own


def test_a_removed_version_is_missing_and_not_replaced_by_the_bundled_one():
    for number in 1, 2:
        add(numbered(number), "photo-max")
    registering.remove(registering.removable("photo-max@1"))
    with pytest.raises(MissingDictionaryError, match=f"only photo-max@2.*{BUNDLED.id.hex()}"):
        resolve("photo-max@1")


def test_the_users_dictionary_keeps_its_label_on_another_machine():
    own = numbered(1, "photo-max", 1)
    added, is_new = registering.adopt(own, "photo-max")
    assert is_new and added.label == "photo-max@1" and resolve("photo-max@1") == own


def test_a_copy_of_the_bundled_one_hides_nothing(bundled_folder, private_registry):
    assert registering.adopt(BUNDLED, "photo-max") == (BUNDLED, False)
    shutil.copy(bundled_folder / "photo-max@1.tpdict", private_registry)
    assert find(BUNDLED.id).label == "photo-max@1"


def test_a_file_of_that_name_is_the_users_too():
    for name in "photo-max", "photo":
        Path(name).write_bytes(to_bytes(numbered(1)))
    assert resolve("photo-max") == numbered(1)
    assert resolve("photo") == numbered(100)


def test_the_first_names_stay_reserved_and_no_bundled_one_can_be_removed():
    with pytest.raises(OptionError, match="bundled"):
        add(numbered(1), "photo")
    with pytest.raises(DictionaryError, match="cannot be removed"):
        registering.removable("photo-max")
