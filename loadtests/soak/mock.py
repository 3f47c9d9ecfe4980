"""The loopback host that scripts call. `/BEHAVIOUR/SIZE` says how it answers."""

import gzip
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from loadtests.hosts import LOOPBACK

STALL_SECONDS = 3


@lru_cache(maxsize=16)
def body_of(size: int, is_compressed: bool) -> bytes:
    return gzip.compress(b"x" * size, 1) if is_compressed else b"x" * size


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    timeout = 10

    def handle(self) -> None:
        with suppress(OSError):
            super().handle()

    def do_GET(self) -> None:
        _, behaviour, size = self.path.split("/")
        self.close_connection = behaviour in ("silent", "cut")
        if behaviour == "silent":
            return time.sleep(STALL_SECONDS)
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        body = body_of(int(size), behaviour == "gzip")
        self.send_response(302 if behaviour == "redirect" else 200)
        if behaviour == "redirect":
            self.send_header("Location", self.path)
        if behaviour == "gzip":
            self.send_header("Content-Encoding", "gzip")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(memoryview(body)[:-1])
        if behaviour == "slow":
            time.sleep(STALL_SECONDS)
        if behaviour != "cut":
            self.wfile.write(body[-1:])

    do_POST = do_PUT = do_GET

    def log_message(self, format: str, *args: object) -> None:
        pass


class Server(ThreadingHTTPServer):
    request_queue_size = 256


@contextmanager
def mock_host() -> Iterator[str]:
    """Gives its address."""
    with Server((LOOPBACK, 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"{LOOPBACK}:{server.server_port}"
        finally:
            server.shutdown()
