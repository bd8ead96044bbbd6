"""The HTTP side of the viewer: who is answered, and with which headers."""

import json
import re
import sys
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.resources import files
from pathlib import PurePath
from socketserver import TCPServer
from typing import Any
from urllib.parse import parse_qsl

from tcodec.errors import OptionError, TcodecError
from tcodec.viewer.collection import NotFoundError
from tcodec.viewer.endpoints import Endpoints, Query

_LOOPBACK = "127.0.0.1"
# A site whose name is made to point at this machine sends its own name, and is refused. Any port
# passes, since a tunnel may change it.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?", re.IGNORECASE)
_TEXT = "text/plain; charset=utf-8"
_PAGE_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' blob:; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    # The pictures may be private, and the next viewer on this port may show others.
    "Cache-Control": "no-store",
}


class Server(ThreadingHTTPServer):
    """Listens on loopback from the moment that it is made. Port 0 takes any free one."""

    request_queue_size = 64

    def __init__(self, endpoints: Endpoints, port: int = 0) -> None:
        self.endpoints = endpoints
        self.page = {
            f"/{file.name}": (media_type, file.read_bytes())
            for file in files("tcodec.viewer").joinpath("page").iterdir()
            if (media_type := _PAGE_TYPES.get(PurePath(file.name).suffix))
        }
        self.page["/"] = self.page["/index.html"]
        try:
            super().__init__((_LOOPBACK, port), _Handler)
        except OSError as error:
            raise OptionError(
                f"Cannot listen on port {port}: {error.strerror}. Choose another with --port."
            ) from error

    @property
    def url(self) -> str:
        return f"http://{_LOOPBACK}:{self.server_address[1]}/"

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # HTTPServer's also looks the host's name up, which can stall

    def handle_error(self, request: Any, client_address: Any) -> None:
        # The page hangs up on the thumbnails that have been scrolled out of view.
        if not isinstance(sys.exception(), ConnectionError):
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: Server
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        hosts = self.headers.get_all("Host", [])
        if len(hosts) != 1 or not _OWN_HOST.fullmatch(hosts[0]):
            self._refuse(HTTPStatus.FORBIDDEN, f"Open the viewer at {self.server.url}")
        elif path in self.server.page:
            self._send(HTTPStatus.OK, *self.server.page[path])
        elif self.headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin"):
            self._refuse(HTTPStatus.FORBIDDEN, "Only the viewer's own page is answered.")
        else:
            self._answer(path, Query(dict(parse_qsl(query))))

    def _answer(self, path: str, query: Query) -> None:
        try:
            answer = self.server.endpoints.answer(path, query)
        except NotFoundError as error:
            self._refuse(HTTPStatus.NOT_FOUND, str(error))
        except OptionError as error:
            self._refuse(HTTPStatus.BAD_REQUEST, str(error))
        except (TcodecError, OSError) as error:
            self._refuse(HTTPStatus.UNPROCESSABLE_ENTITY, str(error))
        except MemoryError:
            self._refuse(HTTPStatus.INSUFFICIENT_STORAGE, "Out of memory. Close other programs.")
        except Exception as error:
            self._refuse(HTTPStatus.INTERNAL_SERVER_ERROR, f"A fault in the viewer: {error!r}")
            raise
        else:
            if isinstance(answer, tuple):
                self._send(HTTPStatus.OK, *answer)
            else:
                self._send(HTTPStatus.OK, "application/json", json.dumps(answer).encode())

    def _refuse(self, status: HTTPStatus, message: str) -> None:
        self._send(status, _TEXT, message.encode(errors="replace"))

    def _send(self, status: HTTPStatus, media_type: str, body: bytes) -> None:
        self.send_response(status)
        headers = {"Content-Type": media_type, "Content-Length": str(len(body)), **_HEADERS}
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """Silent: the page shows what fails."""
