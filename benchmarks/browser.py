"""Chromium and servers on loopback, for the viewer's benchmark and picture and for web/test."""

import os
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from socketserver import TCPServer
from typing import Any

from tcodec.viewer.endpoints import Endpoints
from tcodec.viewer.server import Server

# True once every cell of the viewer's grid has its thumbnail or has failed.
GRID_IS_FULL = """() => {
    const cells = [...document.querySelectorAll(".cell")];
    return cells.length > 0 && cells.every((cell) => cell.matches(".failed, :has(img)"));
}"""


@contextmanager
def chromium() -> Iterator[Any]:
    """Playwright's handle of the browser that CHROMIUM names, or of the one on the PATH."""
    from playwright.sync_api import sync_playwright

    names = [os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        raise SystemExit("Chromium is needed. On Debian: apt-get install chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=program, args=["--disable-gpu", "--disable-quic", "--no-proxy-server"]
        )


@contextmanager
def serving(server: TCPServer) -> Iterator[str]:
    """Runs a server on a thread, and gives its URL."""
    with server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield f"http://127.0.0.1:{server.server_address[1]}/"
        finally:
            server.shutdown()


@contextmanager
def viewer(path: os.PathLike[str], against: os.PathLike[str] | None = None) -> Iterator[str]:
    endpoints = Endpoints(os.fspath(path), None if against is None else os.fspath(against))
    with serving(Server(endpoints)) as url:
        yield url
