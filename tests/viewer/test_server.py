"""Who the viewer answers, and what it refuses to serve."""

import re
import signal
import subprocess
import sys
import urllib.request

import pytest

import tcodec
from tcodec.cli.main import run


@pytest.fixture
def folder(tmp_path, photograph):
    """A folder to show, beside a private file."""
    data = tcodec.encode(photograph[:16, :16], lossless=True)
    (tmp_path / "shown").mkdir()
    for name in ("shown/a.tpd", "shown/.hidden.tpd", "shown/notes.txt", "private.tpd"):
        (tmp_path / name).write_bytes(data)
    return tmp_path / "shown"


def test_it_listens_on_loopback(view, folder):
    assert view(folder).server.socket.getsockname()[0] == "127.0.0.1"


@pytest.mark.parametrize("target", ["/", "/api/collection"])
def test_only_its_own_host_names_are_answered(view, folder, target):
    client = view(folder)
    for host in ("localhost", "LOCALHOST:9000", "127.0.0.1:80", "[::1]:8000"):
        assert client.get(target, {"Host": host}).status == 200
    for host in ("", "example.test", "localhost.example.test", "127.0.0.1.example.test:80"):
        assert client.get(target, {"Host": host}).status == 403


def test_other_sites_get_no_data(view, folder):
    client = view(folder)
    for site in ("cross-site", "same-site"):
        assert client.get("/api/collection", {"Sec-Fetch-Site": site}).status == 403
    page = client.get("/")
    assert "default-src 'self'" in page.headers["Content-Security-Policy"]
    assert page.headers["Cross-Origin-Resource-Policy"] == "same-origin"


def test_nothing_outside_the_folder_is_served(view, folder):
    private = folder.parent / "private.tpd"
    (folder / "out.tpd").symlink_to(private)
    (folder / "up").symlink_to(folder.parent)
    (folder / "within.tpd").symlink_to(folder / "a.tpd")
    client = view(folder)
    assert client.names() == ["a.tpd", "within.tpd"]
    outside = ["../private.tpd", str(private), "out.tpd", "up/private.tpd"]
    for name in [*outside, ".hidden.tpd", "notes.txt", "a.tpd\0", ""]:
        assert client.ask("thumbnail", name, side=64).status == 404
        assert client.ask("facts", name).status == 404
    for target in ("/../server.py", "/%2e%2e/server.py", "/a.tpd", "//page/index.html"):
        assert client.get(target).status == 404


def test_a_file_that_becomes_a_link_to_the_outside_is_no_longer_served(view, folder):
    client = view(folder)
    assert client.ask("thumbnail", "a.tpd", side=64).status == 200
    (folder / "a.tpd").unlink()
    (folder / "a.tpd").symlink_to(folder.parent / "private.tpd")
    assert client.ask("thumbnail", "a.tpd", side=64).status == 404


def test_a_single_file_does_not_expose_its_neighbours(view, folder):
    client = view(folder.parent / "private.tpd")
    assert client.json("collection")["single"]
    assert client.ask("facts", "shown/a.tpd").status == 404


def test_an_original_outside_its_folder_is_not_served(view, folder, tmp_path):
    (tmp_path / "originals").mkdir()
    (tmp_path / "originals/a.png").symlink_to(tmp_path / "private.tpd")
    assert (
        "no original"
        in view(folder, tmp_path / "originals").frame("a.tpd")["comparison"]["problem"]
    )


@pytest.mark.parametrize(
    "wrong",
    [
        {"box": (0, 0, 17, 16)},
        {"box": (0, 0, 4)},
        {"step": 0},
        {"position": (1, 0)},
        {"position": 0},
        {"position": "x"},
        {"position": "9" * 400},
        {"layer": "other"},
        {"window": ("nan", 1)},
    ],
)
def test_a_wrong_parameter_is_refused(view, folder, wrong):
    client = view(folder)
    right = {"position": (0, 0), "layer": "decoded", "box": (0, 0, 16, 16), "step": 1}
    assert client.ask("pixels", "a.tpd", **right).status == 200
    assert client.ask("pixels", "a.tpd", **right | wrong).status == 400


def test_the_command_prints_its_address_and_stops_cleanly(folder):
    command = [sys.executable, "-m", "tcodec", "view", folder, "--no-browser"]

    def allow_interrupts():  # a shell's background job starts with them ignored
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, preexec_fn=allow_interrupts
    ) as process:
        try:
            url = re.search(r"http://127\.0\.0\.1:\d+/", process.stdout.readline())[0]
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as page:
                assert b"main.js" in page.read()
        finally:
            process.send_signal(signal.SIGINT)
        assert process.wait(20) == 0


def test_the_command_names_what_is_wrong(view, folder, tmp_path, capsys):
    (tmp_path / "empty").mkdir()
    (folder / "b.tpd").write_bytes(b"")
    taken = view(folder).server.server_address[1]
    for arguments, message in [
        ([tmp_path / "absent"], "No such file"),
        ([tmp_path / "empty"], "There is no image"),
        ([folder, "--against", tmp_path / "absent"], "No such file"),
        ([folder, "--against", tmp_path / "private.tpd"], "the folder of originals"),
        ([folder, "--port", taken], "Choose another with --port"),
    ]:
        assert run(["view", "--no-browser", *map(str, arguments)]) != 0
        assert message in capsys.readouterr().err
