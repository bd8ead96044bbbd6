"""`tcodec view`."""

import os
import sys
import threading
import webbrowser
from contextlib import suppress

import click

from tcodec.cli.streams import printable
from tcodec.viewer.endpoints import Endpoints
from tcodec.viewer.server import Server


@click.command("view")
@click.argument("path")
@click.option("--against", metavar="ORIGINALS", help="A folder, or a file, to compare with.")
@click.option("--port", type=click.IntRange(0, 65535), default=0, help="[default: any free one]")
@click.option("--no-browser", is_flag=True, help="Only print the address.")
def command(path: str, against: str | None, port: int, no_browser: bool) -> None:
    """Look through a file, a folder or a pack in the browser."""
    with Server(Endpoints(path, against), port) as server:
        click.echo(f"Showing {printable(path)} at {server.url} (Ctrl+C stops it)")
        if not no_browser and _has_screen():
            # Some browsers' commands return only once the window is closed.
            threading.Thread(target=webbrowser.open, args=[server.url], daemon=True).start()
        with suppress(KeyboardInterrupt):
            server.serve_forever()


def _has_screen() -> bool:
    """Without one, `webbrowser` would start a text browser in this terminal."""
    settings = ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")
    return sys.platform in ("darwin", "win32") or any(map(os.environ.get, settings))
