"""URLs. Each store here is the test's own: a file, or a mock in this process or on loopback."""

import socket
import tarfile
import threading
import zipfile
from importlib import import_module
from pathlib import Path

import pytest

from tcodec.archive.remote import without_secrets
from tcodec.archive.storage import open_tree

fsspec = pytest.importorskip("fsspec")


@pytest.fixture
def bucket(monkeypatch):
    """An object store with the one bucket `b`. Returns the paths that are written or copied to."""
    from fsspec.implementations.memory import MemoryFileSystem

    written = []

    class Buckets(MemoryFileSystem):
        protocol, store, pseudo_dirs, cachable = "oci", {}, ["", "/b"], False

        @classmethod
        def _strip_protocol(cls, path):
            return super()._strip_protocol(path.removeprefix("oci://"))

        def pipe_file(self, path, value, **options):
            written.append(path)
            super().pipe_file(path, value, **options)

        def cp_file(self, source, path, **options):
            written.append(path)
            super().cp_file(source, path, **options)

    monkeypatch.setitem(import_module("fsspec.registry")._registry, "oci", Buckets)
    return written


def test_an_object_store_gets_each_file_once_and_no_new_bucket(
    bucket, tcodec_json, save, own_dictionary, private_registry
):
    save("in/deep/a.png")
    assert "no bucket typo" in tcodec_json("encode in -o oci://typo/x", 2)["stderr"]
    assert not bucket
    for _ in range(2):
        tcodec_json("encode in -o oci://b/x --dictionary own")
    files = sorted(path for path in bucket if "manifest" not in path)
    assert (files, len(bucket)) == (["/b/x/deep/a.png.tpd", "/b/x/own@1.tpdict"], 4)
    (private_registry / "own@1.tpdict").unlink()
    assert tcodec_json("verify oci://b/x --against in")["may_delete"]
    tcodec_json("decode oci://b/x -o back")
    assert Path("back/deep/a.png").stat().st_mtime_ns == Path("in/deep/a.png").stat().st_mtime_ns


def test_keys_with_a_double_slash_are_named_and_a_folders_marker_is_not(bucket, monkeypatch):
    listing = [  # as s3fs gives them, for the keys "x/" and "x//a"
        {"name": "/b/x/", "type": "file", "StorageClass": "STANDARD"},
        {"name": "/b/x/", "type": "directory", "StorageClass": "DIRECTORY"},
    ]
    monkeypatch.setattr(fsspec.get_filesystem_class("oci"), "ls", lambda *_, **__: listing)
    assert [found.type for found in open_tree("oci://b/x").walk()] == ["unreadable"]


def test_a_key_that_ends_in_a_slash_and_has_content_is_named(bucket, monkeypatch):
    listing = [{"name": "/b/x/", "type": "file", "size": 5}]
    monkeypatch.setattr(fsspec.get_filesystem_class("oci"), "ls", lambda *_, **__: listing)
    assert [found.type for found in open_tree("oci://b/x").walk()] == ["unreadable"]


def test_a_zip_member_that_ends_in_a_slash_and_has_content_is_named(tmp_path):
    with zipfile.ZipFile(tmp_path / "x.zip", "w") as zip:
        zip.writestr("full/", "content")
        zip.writestr("empty/", "")
    entries = open_tree(f"zip://::{tmp_path}/x.zip").walk()
    assert [found.name for found in entries if found.type == "unreadable"] == ["full/"]


@pytest.mark.filterwarnings("ignore:Duplicate name")
@pytest.mark.parametrize("kind", ["tar", "zip"])
def test_a_member_that_a_namesake_hides_is_named(kind, tcodec_json, tmp_path):
    with tarfile.open("x.tar", "w") as tar, zipfile.ZipFile("x.zip", "w") as zip:
        for _ in range(2):
            tar.addfile(tarfile.TarInfo("a.txt"))
            zip.writestr("a.txt", "")
    url = f"{kind}://::{tmp_path}/x.{kind}"
    assert [each["file"] for each in tcodec_json(f"pack {url} -o out", 1)["failures"]] == ["a.txt"]
    assert not tcodec_json(f"verify out --against {url}", 1)["may_delete"]


@pytest.mark.parametrize(("inner", "count"), [("", 2), ("deep", 1)])
def test_a_tar_file_made_of_a_dot_is_read(inner, count, tcodec_json, save, tmp_path):
    save("in/a.png")
    save("in/deep/b.png", 1)
    with tarfile.open("x.tar", "w") as tar:
        tar.add("in", ".")
    url = f"tar://{inner}::{tmp_path}/x.tar"
    assert tcodec_json(f"encode {url} -o out")["converted"] == count
    assert tcodec_json(f"verify out --against in/{inner}")["passed"] == count
    assert tcodec_json(f"verify out --against {url}")["passed"] == count


@pytest.mark.parametrize("odd", ["../up/a.txt", "/top/a.txt", "d/./a.txt", "d/../a.txt"])
@pytest.mark.parametrize("kind", ["tar", "zip"])
def test_a_member_that_no_listing_shows_is_named(kind, odd, tcodec_json, tmp_path):
    with tarfile.open("x.tar", "w") as tar, zipfile.ZipFile("x.zip", "w") as zip:
        for name in odd, "b.txt":
            tar.addfile(tarfile.TarInfo(name))
            zip.writestr(name, "")
    url = f"{kind}://::{tmp_path}/x.{kind}"
    assert [each["file"] for each in tcodec_json(f"pack {url} -o out", 1)["failures"]] == [odd]
    assert not tcodec_json(f"verify out --against {url}", 1)["may_delete"]


@pytest.mark.parametrize("url", ["memory://", "memory://x", "simplecache::memory://x", "zip://::z"])
def test_a_store_that_would_keep_nothing_is_refused(url, tcodec_json, save):
    save("in/a.png")
    assert "cannot be stored" in tcodec_json(f"encode in -o {url}", 2)["stderr"]


@pytest.mark.parametrize("command", ["encode {} -o out", "encode in -o {}", "pack {} -o a.tpk"])
def test_a_refused_login_is_one_line_without_the_password(command, tcodec_json):
    def refuse():
        with server.accept()[0] as connection, connection.makefile("rwb", 0) as stream:
            for reply in b"220 Hello\r\n", b"331 Password\r\n":
                stream.write(reply)
                line = stream.readline()
            stream.write(b"530 Wrong " + line)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=refuse, daemon=True).start()
        url = f"ftp://me:hunter2@127.0.0.1:{server.getsockname()[1]}/images"
        (line,) = tcodec_json(command.format(url), 1)["stderr"].splitlines()
    assert "530" in line and "hunter2" not in line


@pytest.mark.parametrize(
    "url", ["x://me:p@s/s@host/a", "x://host/a?sig=p@s/s", "zip://::x://me:p@s/s@h"]
)
def test_secrets_are_hidden(url):
    assert "s/s" not in without_secrets(f"{url} is not a folder", url)
