"""A TCP relay between two loopback ports, which can be slow or go silent."""

import select
import socket
import threading
import time
from contextlib import suppress
from typing import Self

from loadtests.hosts import LOOPBACK
from loadtests.soak.settings import KIB

# Seconds between a thread's looks at whether it should end.
POLL_INTERVAL = 0.1
THROTTLED_BYTES_PER_SECOND = 256 * KIB


class Relay:
    def __init__(self, target_port: int) -> None:
        self._target_port = target_port
        self._listener = socket.create_server((LOOPBACK, 0))
        self.port: int = self._listener.getsockname()[1]
        self._is_closed = False
        self._silent_until = 0.0
        # Until when each direction is slow, by whether it is the upload.
        self._slow_until = {True: 0.0, False: 0.0}
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Breaks every connection."""
        self._is_closed = True
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)

    def throttle(self, seconds: float, is_upload: bool) -> None:
        self._slow_until[is_upload] = time.monotonic() + seconds

    def silence(self, seconds: float) -> None:
        """As in a failover, the connections that exist or are made meanwhile never answer again,
        nor close. The target's side of them does close, so that it frees their locks."""
        self._silent_until = time.monotonic() + seconds

    def _accept(self) -> None:
        with self._listener, suppress(OSError):
            while True:
                near = self._listener.accept()[0]
                threading.Thread(target=self._serve, args=(near,), daemon=True).start()

    def _serve(self, near: socket.socket) -> None:
        opened = time.monotonic()
        with near, suppress(OSError):
            with socket.create_connection((LOOPBACK, self._target_port)) as far:
                for link in near, far:
                    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                download = threading.Thread(
                    target=self._forward, args=(far, near, opened, False), daemon=True
                )
                download.start()
                self._forward(near, far, opened, True)
                with suppress(OSError):
                    far.shutdown(socket.SHUT_RDWR)
                download.join()
            while opened < self._silent_until and not self._is_closed:
                if is_readable(near) and not near.recv(64 * KIB):
                    break

    def _forward(
        self, source: socket.socket, sink: socket.socket, opened: float, is_upload: bool
    ) -> None:
        with suppress(OSError):
            while not self._is_closed:
                has_data = is_readable(source)
                if opened < self._silent_until:
                    return
                if not has_data:
                    continue
                is_slow = time.monotonic() < self._slow_until[is_upload]
                if not (data := source.recv((16 if is_slow else 256) * KIB)):
                    break
                sink.sendall(data)
                if is_slow:
                    time.sleep(len(data) / THROTTLED_BYTES_PER_SECOND)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR if is_upload else socket.SHUT_WR)


def is_readable(link: socket.socket) -> bool:
    poller = select.poll()
    poller.register(link, select.POLLIN)
    return bool(poller.poll(POLL_INTERVAL * 1000))
