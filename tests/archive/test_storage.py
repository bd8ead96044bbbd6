import os
import tracemalloc

import pytest

from tcodec.archive.storage import open_tree
from tcodec.errors import OptionError
from tcodec.files import Found


@pytest.fixture(params=["disk", "memory"])
def place(request, tmp_path):
    if request.param == "disk":
        return str(tmp_path)
    pytest.importorskip("fsspec")
    return f"{request.param}://{tmp_path}"


def test_a_tree_lists_and_returns_what_was_written(place):
    tree, inner = open_tree(place), open_tree(f"{place}/out")
    names = ["a.png", "set [1]/é *.png", "set [1]/deep/b", ".git/d"]
    for name in [*names, "out/c"]:
        tree.write(name, [b"old"])
        tree.write(name, [name.encode()])
    assert tree.is_folder()
    files = [found.name for found in tree.walk([inner.root]) if found.type == "file"]
    assert sorted(files) == sorted(names)
    for name in names:
        assert tree.status(name).size == len(name.encode())
        for whole in True, False:
            with tree.open(name, whole) as stream:
                assert stream.read() == name.encode()
    assert tree.status("absent") is tree.status("out") is None


def test_a_failed_upload_leaves_nothing(tmp_path, monkeypatch):
    system = pytest.importorskip("fsspec").filesystem("memory")
    upload = system.pipe_file

    def fail_halfway(path, data):
        upload(path, data[:2])
        raise OSError("connection lost")

    monkeypatch.setattr(system, "pipe_file", fail_halfway)
    with pytest.raises(OSError, match="connection lost"):
        open_tree(f"memory://{tmp_path}").write("a", [b"data"])
    assert system.find(str(tmp_path)) == []


def test_linked_folders_are_followed_but_never_in_a_circle(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "other").mkdir()
    (tmp_path / "other/a").touch()
    (tmp_path / "in/link").symlink_to(tmp_path / "other")
    (tmp_path / "other/back").symlink_to(tmp_path / "in")
    tree = open_tree(str(tmp_path / "in"))
    assert [found for found in tree.walk() if found.type == "file"] == [Found("link/a")]


def test_a_folder_that_cannot_be_listed_is_reported(tmp_path, monkeypatch):
    tree, scandir = open_tree(str(tmp_path)), os.scandir
    tree.write("locked/a", [])
    tree.write("b", [])

    def guarded(path):
        if path.endswith("/locked"):
            raise PermissionError(13, "Permission denied")
        return scandir(path)

    monkeypatch.setattr(os, "scandir", guarded)
    locked = Found("locked", "unreadable", "Cannot list this folder: Permission denied.")
    assert sorted(tree.walk()) == [Found("b"), Found("locked", "folder"), locked]


def test_a_large_folder_is_listed_without_holding_its_names(tmp_path):
    for number in range(1000):
        (tmp_path / f"{number:0200}").touch()
    tree = open_tree(str(tmp_path))
    tracemalloc.start()
    try:
        assert sum(1 for _ in tree.walk()) == 1000
        assert tracemalloc.get_traced_memory()[1] < 50_000
    finally:
        tracemalloc.stop()


def test_an_unknown_protocol_is_refused():
    pytest.importorskip("fsspec")
    with pytest.raises(OptionError, match="nonsense"):
        open_tree("nonsense://folder").is_folder()
