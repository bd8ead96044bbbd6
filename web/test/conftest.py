"""The tests in this folder drive Chromium. `make test-web` builds web/dist and runs them."""

from collections import Counter
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import browser as browsers
import numpy as np
import pytest
from PIL import Image

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(autouse=True)
def empty_registry(tmp_path, monkeypatch):
    monkeypatch.setenv("TCODEC_REGISTRY", str(tmp_path / "registry"))


@pytest.fixture(scope="session")
def photograph():
    return np.asarray(Image.open(ROOT / "corpus/coffee.png").convert("RGB").resize((96, 64)))


@pytest.fixture(scope="session")
def browser():
    with browsers.chromium() as started:
        yield started


@pytest.fixture
def page(browser):
    """A test fails if its page throws."""
    errors = []
    with browser.new_context(viewport={"width": 1200, "height": 700}) as context:
        opened = context.new_page()
        opened.set_default_timeout(20_000)
        opened.on("pageerror", lambda error: errors.append(error))
        yield opened
    assert errors == []


class Site:
    """A folder on a web server, with the built module under dist/."""

    def __init__(self, folder):
        self.folder, self.url, self.requests = folder, None, Counter()
        folder.mkdir()
        (folder / "dist").symlink_to(ROOT / "web/dist")
        (folder / "conformance").symlink_to(ROOT / "formats/conformance")

    def write(self, name, data):
        (self.folder / name).parent.mkdir(exist_ok=True)
        (self.folder / name).write_bytes(data)


@pytest.fixture
def site(tmp_path):
    made = Site(tmp_path / "site")

    class Handler(SimpleHTTPRequestHandler):
        def end_headers(self):
            made.requests[self.path] += 1
            self.send_header("Cache-Control", "no-store")
            self.send_header("Access-Control-Allow-Origin", "*")
            super().end_headers()

        def log_message(self, *_):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=made.folder))
    with browsers.serving(server) as made.url:
        yield made
