"""Runs the read-only HTTP server. Each client has a thread, so a slow one delays no other."""

import json
import socket
import socketserver
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler
from importlib import resources
from typing import Any

from prometheus_client import disable_created_metrics, generate_latest

from consumer.errors import BadInput
from consumer.logs import log
from consumer.service.question_desk import Busy
from consumer.service.status import Status
from consumer.settings.catalogue import DEFAULT_METRICS_ADDRESS
from consumer.settings.values import host_and_port

_MAX_CLIENTS = 64
_TEXT, _JSON = "text/plain; charset=utf-8", "application/json"
_NO_SNAPSHOT = "this instance has published no snapshot yet"
_FILES = {
    "/": ("page.html", "text/html; charset=utf-8"),
    "/page.css": ("page.css", "text/css; charset=utf-8"),
    "/ask.js": ("ask.js", "text/javascript; charset=utf-8"),
    "/page.js": ("page.js", "text/javascript; charset=utf-8"),
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src data:; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
}


def _answer(query: str, status: Status) -> tuple[int, object]:
    if not (desk := status.desk):
        return 503, {"error": _NO_SNAPSHOT}
    try:
        return 200, status.as_of_now(desk.answer(query))
    except BadInput as error:
        return 400, {"error": str(error)}
    except Busy:
        return 429, {"error": "another question is being answered; ask again in a second"}


def _response(target: str, status: Status) -> tuple[int, str, bytes]:
    """Return the status code, the content type and the body for a path with its query."""
    path, _, query = target.partition("?")
    if path == "/ask":
        code, answer = _answer(query.encode("latin-1").decode(errors="replace"), status)
        return code, _JSON, json.dumps(answer).encode()
    if path == "/metrics":
        content_type = "text/plain; version=0.0.4; charset=utf-8"
        return 200, content_type, generate_latest(status.metrics.registry)
    if path == "/healthz":
        return (200, _TEXT, b"ok\n") if status.healthy else (503, _TEXT, b"the loop is stuck\n")
    if path == "/readyz":
        problem = status.problem
        return (
            (503, _TEXT, f"not ready: {problem}\n".encode()) if problem else (200, _TEXT, b"ok\n")
        )
    if path == "/snapshot":
        snapshot = status.snapshot
        body = status.as_of_now(snapshot) if snapshot else {"error": _NO_SNAPSHOT}
        return 200 if snapshot else 503, _JSON, json.dumps(body).encode()
    if path == "/status":
        return 200, _JSON, json.dumps(status.report()).encode()
    if path in _FILES:
        name, content_type = _FILES[path]
        return 200, content_type, resources.files("consumer.web").joinpath(name).read_bytes()
    return 404, _TEXT, b"not found; try /, /snapshot, /ask, /metrics, /healthz or /readyz\n"


class _Handler(BaseHTTPRequestHandler):
    server: "_Server"
    timeout = 10

    def do_GET(self) -> None:
        self._send(*_response(self.path, self.server.status))

    def _refuse(self) -> None:
        self._send(405, _TEXT, b"this server is read-only\n")

    do_HEAD = do_GET
    do_POST = do_PUT = do_PATCH = do_DELETE = _refuse

    def _send(self, code: int, content_type: str, body: bytes) -> None:
        self.send_response_only(code)
        headers = {
            "Content-Type": content_type,
            "Content-Length": str(len(body)),
            "Allow": "GET, HEAD",
            **({"Retry-After": "1"} if code == 429 else {}),
        }
        for name, value in (_HEADERS | headers).items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        log.debug("http: " + format, *args)


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True
    request_queue_size = 128

    def __init__(self, address: str, status: Status) -> None:
        host, port = host_and_port(address)
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.status = status
        self._clients: dict[Any, None] = {}
        super().__init__((host, port), _Handler)

    def process_request(self, request: Any, client_address: Any) -> None:
        """Disconnect the oldest clients beyond the limit, so that a probe can always connect."""
        for oldest in list(self._clients)[:-_MAX_CLIENTS]:
            with suppress(OSError):
                oldest.shutdown(socket.SHUT_RDWR)
        self._clients[request] = None
        super().process_request(request, client_address)

    def shutdown_request(self, request: Any) -> None:
        self._clients.pop(request, None)
        super().shutdown_request(request)

    def handle_error(self, request: Any, client_address: Any) -> None:
        log.debug("http: a request failed", exc_info=True)


def _bind(address: str, status: Status) -> _Server:
    """Listen on the address. With none, use the default one, or a free port if that fails."""
    try:
        return _Server(address or DEFAULT_METRICS_ADDRESS, status)
    except OSError as error:
        if address:
            raise BadInput(
                f"cannot listen on {address}: {error.strerror}; choose another --metrics-address, "
                "or off"
            ) from None
        log.warning("cannot listen on %s, so the server takes a free port", DEFAULT_METRICS_ADDRESS)
        return _bind("127.0.0.1:0", status)


@contextmanager
def serving(address: str, status: Status) -> Iterator[str | None]:
    """Serve on a background thread for the length of the block, and yield the URL.

    An empty address means the default one, and "off" serves nothing and yields None. Raises
    BadInput if a given address cannot be used.
    """
    if address == "off":
        yield None
        return
    disable_created_metrics()
    with _bind(address, status) as server:
        host, port = server.socket.getsockname()[:2]
        url = f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
        log.info("status page and metrics at %s", url)
        threading.Thread(target=server.serve_forever, args=[0.25], name="http", daemon=True).start()
        try:
            yield url
        finally:
            server.shutdown()
