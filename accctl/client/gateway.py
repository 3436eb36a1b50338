"""The daemon's requests and replies as JSON over HTTP, for programs that have no ZeroMQ.

The gateway is a client like any other, so the daemon applies its key's role and the leases. It
listens on loopback, and answers only at a random address that it leaves in a private file. So
whoever can use it could have read its key too, and no web page or other user of the machine can.
"""

import json
import os
import secrets
from base64 import b64encode
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from http.client import HTTPConnection, HTTPException
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from math import isfinite
from pathlib import Path
from threading import Thread
from typing import Any
from urllib.parse import parse_qs, urlsplit

from accctl.client.client import Client
from accctl.client.renewal import Renewer
from accctl.errors import AccctlError, InputError
from accctl.wire.messages import MAX_REQUEST_BYTES, MIN_TTL_S, check_values

_HOST = "127.0.0.1"
_START = f"http://{_HOST}:"
_MOST_BYTES = 4 * MAX_REQUEST_BYTES  # a form spends three bytes on each bracket and comma


@contextmanager
def serving(client: Client, file: Path) -> Iterator[None]:
    """Serve, with the address in `file` meanwhile."""
    with _Server(client) as server, ExitStack() as stack:
        stack.enter_context(_published(file, f"{_START}{server.server_port}{server.path}"))
        Thread(target=server.serve_forever, args=(0.1,), name="gateway", daemon=True).start()
        stack.callback(server.shutdown)
        yield


@contextmanager
def _published(file: Path, url: str) -> Iterator[None]:
    try:
        if file.is_file() and file.stat().st_size < 200:
            earlier = file.read_text("latin-1").strip()
            if earlier.startswith(_START) and "/v1/" in earlier:
                if _answers(earlier):
                    raise AccctlError(f"a running gateway has {file}; give this one another --file")
                file.unlink()
        descriptor = os.open(file, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    except FileExistsError:
        raise InputError(f"{file} exists, and is no gateway's file; give another --file") from None
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror}") from None
    try:
        with os.fdopen(descriptor, "w") as stream:
            stream.write(url)
        yield
    finally:
        file.unlink(missing_ok=True)


def _answers(url: str) -> bool:
    """Whether the gateway that had this address still runs."""
    with suppress(OSError, ValueError, HTTPException), ExitStack() as stack:
        parts = urlsplit(url)
        connection = HTTPConnection(_HOST, parts.port, timeout=5)
        stack.callback(connection.close)
        connection.request("POST", parts.path, b"")
        return b"bad-request" in connection.getresponse().read(1000)
    return False


class _Server(ThreadingHTTPServer):
    allow_reuse_address = False  # on Windows, that would let another program share the port

    def __init__(self, client: Client) -> None:
        super().__init__((_HOST, 0), _Handler)
        self.client, self.path = client, f"/v1/{secrets.token_hex(16)}"

    def server_bind(self) -> None:
        """Without the look-up of the host's name, which can take seconds."""
        self.socket.bind(self.server_address)
        self.server_port = self.socket.getsockname()[1]


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    protocol_version = "HTTP/1.1"  # which answers "Expect: 100-continue"
    disable_nagle_algorithm = True
    timeout = 60

    def handle(self) -> None:
        with suppress(ConnectionError):  # a caller that gave up is no news
            super().handle()

    def do_POST(self) -> None:
        length = self.headers.get("Content-Length", "")
        if not (length.isascii() and length.isdecimal() and len(length) < 20):
            self._send(411, _failure(InputError("give a Content-Length", "bad-request")))
        elif int(length) > _MOST_BYTES:
            words = f"the request is past the limit of {_MOST_BYTES} bytes"
            self._send(413, _failure(InputError(words, "limit")))
        else:
            body = self.rfile.read(int(length))
            if self._admitted():
                self._send(200, _answer(self.server.client, body))
            else:
                words = "use the address in the gateway's file, and not from a web page"
                self._send(403, _failure(AccctlError(words, "forbidden")))

    def _admitted(self) -> bool:
        from_a_page = "Origin" in self.headers or "Sec-Fetch-Site" in self.headers
        known = secrets.compare_digest(self.path.encode(), self.server.path.encode())
        return known and not from_a_page

    def _send(self, status: int, reply: dict[str, Any]) -> None:
        body = json.dumps(_plain(reply)).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Connection", "close")
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """Nothing, as the line would hold the address."""


def _answer(client: Client, body: bytes) -> dict[str, Any]:
    request: dict[str, Any] = {}
    try:
        request = _decoded(body)
        with ExitStack() as stack:
            if lease := request.get("lease"):  # its holder cannot renew it while it waits for us
                renewal = {"op": "renew", "lease": lease}
                stack.callback(Renewer(lambda: client._send(renewal), MIN_TTL_S, None).stop)
            reply = client._send(request)
    except AccctlError as error:
        reply = _failure(error)
    return reply | {"id": request.get("id")}


def _decoded(body: bytes) -> dict[str, Any]:
    """The body is JSON, or a form whose field `request` is: Octave can post nothing else."""
    try:
        text = body.decode("utf-8-sig")
        if text.startswith("request="):
            text = parse_qs(text, keep_blank_values=True, errors="strict")["request"][0]
        request = json.loads(text)
    except (ValueError, RecursionError):
        request = None
    if not isinstance(request, dict):
        raise InputError("a request is a JSON object in UTF-8", "bad-request")
    check_values(request)
    return request


def _failure(error: AccctlError) -> dict[str, Any]:
    return {"id": None, "ok": False, "error": {"code": error.code, "message": str(error)}}


def _plain(value: Any) -> Any:
    """What JSON can hold: bytes become base64, and numbers that are not finite become null."""
    match value:
        case dict():
            return {key: _plain(item) for key, item in value.items()}
        case list():
            return [_plain(item) for item in value]
        case bytes():
            return b64encode(value).decode()
        case float() if not isfinite(value):
            return None
    return value
