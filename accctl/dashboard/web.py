"""The page's HTTP server.

GET /view?since=T gives the board as JSON. The page asks again when it has drawn the answer, so a
slow or hidden page builds no backlog. GET /spectrum and /wiring ask the daemon, as any observer
may. Everything that changes or uses the bench is a POST, listed in commands.py.
"""

import json
import re
import sys
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.metadata import distribution
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl

from accctl.client.client import Client
from accctl.dashboard.board import Board
from accctl.dashboard.commands import COMMANDS, QUESTIONS, Download
from accctl.errors import AccctlError

# Any port, so that an SSH tunnel works. It is the name that gives DNS rebinding away.
_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_HEADERS = {
    # BokehJS writes its own style sheets, with icons as data.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Frame-Options": "DENY",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def _files() -> dict[str, Path]:
    """Every file that is served, by its route."""
    page = Path(__file__).with_name("page")
    bokeh = Path(str(distribution("bokeh").locate_file("bokeh/server/static/js")))
    paths = [*page.iterdir(), bokeh / "bokeh.min.js", bokeh / "bokeh-api.min.js"]
    files = {f"/{path.name}": path for path in paths if path.suffix in _TYPES}
    return files | {"/": page / "index.html"}


class WebServer(ThreadingHTTPServer):
    """It is read-only unless given `operator`, which makes a client for each command."""

    request_queue_size = 64

    def __init__(
        self,
        port: int,
        board: Board,
        operator: Callable[[], Client] | None,
        watcher: Client | None = None,
    ) -> None:
        self.board, self.operator, self.watcher, self.files = board, operator, watcher, _files()
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except OSError as error:
            raise AccctlError(
                f"cannot listen on port {port}: {error.strerror}; "
                "choose another with --port, or a free one with --port 0"
            ) from None
        self.url = f"http://127.0.0.1:{self.server_port}/"

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError):  # a closed tab is no error
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: WebServer
    timeout = 10

    def parse_request(self) -> bool:
        """Every request passes here, whatever its method and route."""
        if not super().parse_request():
            return False
        host, origin = self.headers.get("Host", ""), self.headers.get("Origin")
        reads = origin is None and self.command == "GET"  # browsers name no origin for these
        if not _LOOPBACK.fullmatch(host) or not (reads or origin == f"http://{host}"):
            self._refuse(HTTPStatus.FORBIDDEN, "only the dashboard's own page may ask")
            return False
        self._route, _, query = self.path.partition("?")
        self._query = dict(parse_qsl(query))
        return True

    def do_GET(self) -> None:
        if path := self.server.files.get(self._route):
            self._send(HTTPStatus.OK, _TYPES[path.suffix], path.read_bytes())
        elif self._route == "/view":
            self._send_view()
        elif self._route in QUESTIONS:
            self._send_answer()
        else:
            self._refuse(HTTPStatus.NOT_FOUND, "no such page")

    def do_POST(self) -> None:
        if self.server.operator is None:
            self._refuse(HTTPStatus.FORBIDDEN, "this dashboard was started without --controls")
        elif self._route not in COMMANDS:
            self._refuse(HTTPStatus.NOT_FOUND, "no such command")
        else:
            try:
                with self.server.operator() as lab:
                    result = COMMANDS[self._route](lab, self._query)
            except AccctlError as error:
                self._send_json(HTTPStatus.CONFLICT, {"code": error.code, "message": str(error)})
                return
            if isinstance(result, Download):
                facts = {"X-Capture": json.dumps(result.facts)}
                self._send(HTTPStatus.OK, "application/octet-stream", result.content, facts)
            else:
                self._send_json(HTTPStatus.OK, result)

    def end_headers(self) -> None:
        for name, value in _HEADERS.items():
            self.send_header(name, value)
        super().end_headers()

    def log_message(self, format: str, *args: Any) -> None:
        """Several lines a second would bury everything else."""

    def _send_view(self) -> None:
        try:
            since = float(self._query.get("since", 0))
        except ValueError:
            self._refuse(HTTPStatus.BAD_REQUEST, "since must be a number")
            return
        controls = self.server.operator is not None
        self._send_json(HTTPStatus.OK, self.server.board.view(since) | {"controls": controls})

    def _send_answer(self) -> None:
        """A daemon that has no answer is no error of the page's, which then does without."""
        lab = self.server.watcher
        try:
            reply = {"answer": lab and QUESTIONS[self._route](lab, self._query)}
        except AccctlError as error:
            reply = {"answer": None, "code": error.code}
        self._send_json(HTTPStatus.OK, reply)

    def _refuse(self, status: HTTPStatus, message: str) -> None:
        self._send_json(status, {"code": "refused", "message": message})

    def _send_json(self, status: HTTPStatus, value: dict[str, Any]) -> None:
        try:
            text = json.dumps(value, allow_nan=False)
        except ValueError:  # a broken chain can measure NaN, which JSON lacks
            text = json.dumps(json.loads(json.dumps(value), parse_constant=lambda _: None))
        self._send(status, "application/json", text.encode())

    def _send(
        self, status: HTTPStatus, kind: str, body: bytes, headers: dict[str, str] | None = None
    ) -> None:
        self.send_response(status)
        for name, value in (headers or {}).items():
            self.send_header(name, value)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)
