import errno
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tcodec.dictionary import (
    Dictionary,
    add,
    file,
    find,
    folder,
    registering,
    registry,
    resolve,
    to_bytes,
)
from tcodec.errors import DictionaryError, LimitError, MissingDictionaryError, OptionError

# Found by search: two numbers whose dictionaries share an ID.
COLLIDING = 45924, 118199


def numbered(number):
    return Dictionary("grid", {"a": np.array(number, np.int32)})


def use(monkeypatch, *folders):
    monkeypatch.setenv("TCODEC_REGISTRY", os.pathsep.join(map(str, folders)))


def age(path):
    """Make a folder old enough for its listing to be remembered."""
    os.utime(path, (time.time() - 60,) * 2)


@pytest.fixture
def bundled(tmp_path, monkeypatch):
    (tmp_path / "bundled").mkdir()
    (tmp_path / "bundled/stock@1.tpdict").write_bytes(to_bytes(numbered(-1)))
    monkeypatch.setattr(registry, "BUNDLED", str(tmp_path / "bundled"))
    return numbered(-1)


def test_adding_a_name_again_makes_a_new_version_and_keeps_the_old():
    added = [add(numbered(n), "faces") for n in range(11)]
    assert [each.label for each in added] == [f"faces@{n}" for n in range(1, 12)]
    assert resolve("faces") == numbered(10)
    assert resolve("faces@1") == numbered(0)
    assert find(numbered(0).id).label == "faces@1"


def test_a_dictionary_is_found_by_id_file_or_itself(private_registry, tmp_path, monkeypatch):
    added = add(numbered(1), "faces")
    path = private_registry / "faces@1.tpdict"
    shutil.copy(path, tmp_path / "plain")
    monkeypatch.chdir(tmp_path)
    for spec in added.id.hex(), added.id.hex().upper(), path, str(path), "plain", added:
        assert resolve(spec) == added


def test_folders_are_searched_in_order_and_the_first_is_made_to_add(tmp_path, monkeypatch):
    for number, name in enumerate("ab"):
        use(monkeypatch, tmp_path / name)
        add(numbered(number), "faces")
    use(monkeypatch, tmp_path / "new/folder", tmp_path / "b", tmp_path / "a")
    assert resolve("faces@1") == numbered(1)
    assert find(numbered(0).id) == numbered(0)
    add(numbered(2), "faces")
    assert os.listdir(tmp_path / "new/folder") == ["faces@2.tpdict"]


@pytest.mark.skipif(sys.platform != "linux", reason="XDG_DATA_HOME")
def test_the_default_is_the_users_data_folder(tmp_path, monkeypatch):
    monkeypatch.delenv("TCODEC_REGISTRY")
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    add(numbered(1), "faces")
    assert (tmp_path / "tcodec/dictionaries/faces@1.tpdict").is_file()


def test_bundled_dictionaries_are_always_there_and_keep_their_names(bundled):
    assert resolve("stock") == find(bundled.id) == bundled
    with pytest.raises(OptionError, match="bundled"):
        add(numbered(1), "stock")
    with pytest.raises(DictionaryError, match="bundled"):
        registering.removable("stock")


def test_a_missing_dictionary_is_named_with_the_places_searched(tmp_path, monkeypatch):
    use(monkeypatch, tmp_path / "a", tmp_path / "b")
    with pytest.raises(MissingDictionaryError) as error:
        find(bytes.fromhex("0123abcd"))
    for part in "0123abcd", str(tmp_path / "a"), str(tmp_path / "b"), "tcodec dict add":
        assert part in str(error.value)
    add(numbered(1), "faces")
    with pytest.raises(MissingDictionaryError, match=r"faces@7 .* only faces@1"):
        resolve("faces@7")


def test_a_repeated_lookup_reads_nothing_yet_sees_changes(private_registry, tmp_path, monkeypatch):
    add(numbered(1), "faces")
    age(private_registry)
    monkeypatch.setattr(registry, "BUNDLED", str(tmp_path / "none"))
    first = resolve("faces")
    with monkeypatch.context() as blind:
        blind.delattr(os, "listdir")
        blind.delattr(file, "_open")
        assert resolve("faces") is find(first.id) is first
    (private_registry / "faces@2.tpdict").write_bytes(to_bytes(numbered(2)))
    assert resolve("faces") == numbered(2)
    (private_registry / "faces@2.tpdict").unlink()
    assert resolve("faces") == first
    use(monkeypatch, tmp_path)
    with pytest.raises(MissingDictionaryError):
        find(first.id)


def test_a_change_within_one_tick_of_the_clock_is_seen(private_registry, monkeypatch):
    add(numbered(1), "faces")
    real, stamp = folder._stamp, folder._stamp(str(private_registry))
    monkeypatch.setattr(
        folder, "_stamp", lambda p: stamp if p == str(private_registry) else real(p)
    )
    assert resolve("faces").version == 1
    add(numbered(2), "faces")
    assert resolve("faces").version == 2


def test_a_file_is_found_once_its_copying_ends(private_registry):
    (path := private_registry / "copied.tpdict").touch()
    age(private_registry)
    with pytest.raises(MissingDictionaryError, match=r"cannot be read: .*copied\.tpdict"):
        find(numbered(1).id)
    path.write_bytes(to_bytes(numbered(1)))
    assert find(numbered(1).id).label == "copied@1"


def test_only_the_wanted_dictionary_is_loaded(monkeypatch):
    for number in range(3):
        add(numbered(number), "faces")
    loaded = []
    monkeypatch.setattr(folder, "load", lambda path: loaded.append(path) or file.load(path))
    find(numbered(1).id)
    assert [os.path.basename(path) for path in loaded] == ["faces@2.tpdict"]


def test_damage_is_reported_unless_a_sound_copy_exists(private_registry, tmp_path, monkeypatch):
    added = add(numbered(1), "faces")
    assert find(added.id) == added
    path = private_registry / "faces@1.tpdict"
    shutil.copy(path, tmp_path)
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(DictionaryError, match=rf"{added.id.hex()} .*faces@1\.tpdict is damaged"):
        find(added.id)
    use(monkeypatch, private_registry, tmp_path)
    assert find(added.id) == added


def test_a_colliding_id_is_refused_and_never_guessed(private_registry):
    one, other = map(numbered, COLLIDING)
    assert one.id == other.id and one != other
    add(one, "one")
    for register in add, registering.adopt:
        with pytest.raises(DictionaryError, match=r"already belongs .*one@1"):
            register(other, "other")
    (private_registry / "other@1.tpdict").write_bytes(to_bytes(other))
    with pytest.raises(DictionaryError, match="Two different"):
        find(one.id)


@pytest.mark.parametrize("name", ["", "../up", "a@1", ".a", "a b", "deadbeef", "a.tpdict", "a\n"])
def test_a_name_that_could_be_misread_is_refused(name, private_registry):
    with pytest.raises(OptionError, match="cannot name"):
        add(numbered(1), name)
    assert not os.listdir(private_registry)


def test_a_registry_that_cannot_be_written_names_the_way_out(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    use(monkeypatch, tmp_path / "file/registry")
    with pytest.raises(DictionaryError, match="first in TCODEC_REGISTRY"):
        add(numbered(1), "faces")


def test_an_adopted_dictionary_keeps_its_version_if_that_is_free():
    def adopt(number):
        dictionary, is_new = registering.adopt(numbered(number).renamed("faces", 3), "faces")
        return dictionary.label, is_new

    assert [adopt(1), adopt(1), adopt(2)] == [
        ("faces@3", True),
        ("faces@3", False),
        ("faces@4", True),
    ]


def test_processes_that_add_at_once_lose_nothing(private_registry):
    script = (
        "import sys, numpy as np; from tcodec.dictionary import Dictionary, add\n"
        "print(flush=True); start = int(input())\n"
        "for n in range(start, start + 25): add(Dictionary('grid', {'a': np.int32(n)}), 'faces')"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with (
        subprocess.Popen([sys.executable, "-c", script], **pipes) as one,
        subprocess.Popen([sys.executable, "-c", script], **pipes) as other,
    ):
        for child in one, other:
            child.stdout.readline()
        for child, start in (one, b"0\n"), (other, b"25\n"):
            child.stdin.write(start)
            child.stdin.flush()
    assert {resolve(f"faces@{n + 1}") for n in range(50)} == set(map(numbered, range(50)))
    assert len(os.listdir(private_registry)) == 50


def test_adding_at_once_is_safe_without_hard_links(private_registry, monkeypatch):
    def no_link(*_):
        raise OSError(errno.EPERM, "no links here")

    monkeypatch.setattr(os, "link", no_link)
    with ThreadPoolExecutor(4) as pool:
        added = list(pool.map(lambda n: add(numbered(n), "faces"), range(20)))
    assert [resolve(each.label) for each in added] == list(map(numbered, range(20)))
    assert len(os.listdir(private_registry)) == 20


@pytest.mark.parametrize("inherits", [False, True])
def test_a_dictionary_too_large_to_open_is_not_added(private_registry, monkeypatch, inherits):
    base = Dictionary("grid", {"a": np.zeros(5000, np.int8)})
    arrays = {**base.arrays, "b": np.zeros(1, np.int8)}
    monkeypatch.setenv("TCODEC_MAX_DICTIONARY_BYTES", "4000")
    with pytest.raises(LimitError, match="TCODEC_MAX_DICTIONARY_BYTES"):
        add(Dictionary("grid", arrays, base=base if inherits else None), "faces")
    assert not os.listdir(private_registry)


@pytest.mark.parametrize("name", [None, 7, b"faces"])
def test_a_name_that_is_no_string_is_refused(name):
    with pytest.raises(OptionError, match="cannot name a dictionary"):
        add(numbered(1), name)
