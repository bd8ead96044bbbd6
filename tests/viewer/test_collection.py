"""Listing, searching and opening the images of folders and packs."""

import io
import os
import shutil

import numpy as np
import pytest
from PIL import Image

import tcodec
from tcodec.cli.main import run
from tcodec.viewer.collection import open_collection


@pytest.fixture
def originals(tmp_path, photograph):
    folder = tmp_path / "originals"
    (folder / "Cats").mkdir(parents=True)
    for number, name in enumerate(["Cats/1.png", "Cats/2.png", "dog 100%.png", "é.png"]):
        Image.fromarray(photograph[:48, 10 * number :][:, :64]).save(folder / name)
    (folder / "labels.csv").write_text("cat,dog\n")
    return folder


@pytest.fixture(params=["folder", "pack"])
def archive(request, tmp_path, originals, foreign_dictionary):
    """Its path and the suffix of its names. Only the archive holds its dictionary."""
    is_pack = request.param == "pack"
    path = tmp_path / ("data.tpk" if is_pack else "archive")
    options = ["-o", str(path), "-j", "1", "--dictionary", str(foreign_dictionary)]
    assert run(["pack" if is_pack else "encode", str(originals), *options]) == 0
    foreign_dictionary.unlink()
    return path, "" if is_pack else ".tpd"


def test_an_archive_is_listed_searched_and_compared(view, archive, originals):
    path, suffix = archive
    client = view(path, originals)
    names = [name + suffix for name in ("Cats/1.png", "Cats/2.png", "dog 100%.png", "é.png")]
    assert client.names() == names
    assert client.names(offset=1, limit=2) == names[1:3]
    assert client.names(offset=9) == client.names("_") == []
    assert client.names("cATS/", offset=1) == names[1:2]
    assert client.names("%") == names[2:3]
    assert client.names("É") == names[3:]
    assert client.ask("facts", "labels.csv").status == 404
    for name in names:
        assert client.facts(name)["File"]["Dictionary"] == "foreign@1"
        original = np.asarray(Image.open(originals / name.removesuffix(suffix)))
        assert np.array_equal(client.pixels(name, layer="original")[..., :3], original)
        assert 0 < abs(client.pixels(name)[..., :3] - original.astype(int)).mean() < 8


def test_a_name_that_is_not_unicode_is_shown_and_opens(view, tmp_path, photograph):
    (tmp_path / os.fsdecode(b"caf\xe9.tpd")).write_bytes(tcodec.encode(photograph[:8, :8]))
    client = view(tmp_path)
    [image] = client.json("list", offset=0, limit=5)["images"]
    assert image["name"] == "caf\ufffd.tpd"
    assert client.ask("thumbnail", key=image["key"], side=64).status == 200


def test_an_original_is_found_by_its_stem_unless_two_share_it(view, tmp_path, originals):
    source = originals / "é.png"
    (tmp_path / "é.tpd").write_bytes(tcodec.encode(Image.open(source), lossless=True))
    for against in (originals, source):
        comparison = view(tmp_path / "é.tpd", against).frame("é.tpd")["comparison"]
        assert comparison == {"figures": [["in every sample shown", "Equal"]]}
    shutil.copy(source, originals / "é.bmp")
    comparison = view(tmp_path / "é.tpd", originals).frame("é.tpd")["comparison"]
    assert "é.bmp or é.png" in comparison["problem"]


def test_a_file_that_is_written_again_is_shown_anew(view, tmp_path):
    client = None
    for level in (10, 200):
        (tmp_path / "a.tpd").write_bytes(tcodec.encode(np.full((level, 4), level, np.uint8)))
        client = client or view(tmp_path)
        thumbnail = Image.open(io.BytesIO(client.ask("thumbnail", "a.tpd", side=256).body))
        assert thumbnail.getpixel((0, 0))[0] == client.pixels("a.tpd")[0, 0, 0] == level


def test_a_bad_file_gives_its_reason_and_spares_the_rest(
    view, tmp_path, photograph, foreign_dictionary
):
    folder, data = tmp_path / "files", tcodec.encode(photograph)
    folder.mkdir()
    (folder / "good.tpd").write_bytes(data)
    (folder / "cut.tpd").write_bytes(data[:-9])
    (folder / "orphan.tpd").write_bytes(tcodec.encode(photograph, dictionary=foreign_dictionary))
    (folder / "empty.tpd").write_bytes(tcodec.encode(np.zeros((0, 3), np.int8), lossless=True))
    foreign_dictionary.unlink()
    client = view(folder)
    for name, reason in [("cut", b"checksum"), ("orphan", b"dict add"), ("empty", b"empty array")]:
        for response in (
            client.ask("facts", f"{name}.tpd"),
            client.ask("thumbnail", f"{name}.tpd", side=9),
        ):
            assert (response.status, reason in response.body) == (422, True)
    assert client.ask("facts", "good.tpd").status == 200


def test_a_pack_among_a_folders_images_does_not_hide_them(tmp_path):
    for name in "a.png", "data.tpk":
        (tmp_path / name).touch()
    assert open_collection(str(tmp_path)).names([0]) == ["a.png"]
