"""Sends one tenant's requests over either transport, and keeps their tally."""

import threading
from collections.abc import Callable, Set
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial

from loadtests.soak import grpc_operations, http_client, http_operations
from loadtests.soak.draw import Draw
from loadtests.soak.exchange import Answer, Delivery, Ending, HttpRequest, Request
from loadtests.soak.grpc_client import GrpcClient
from loadtests.soak.settings import Settings, Target
from loadtests.soak.tally import Tally

OPERATIONS = http_operations.OPERATIONS | grpc_operations.OPERATIONS
# The requests of one burst together are no larger than this many of the largest body.
MAX_BURST_BODIES = 4


class Client(ExitStack):
    def __init__(self, settings: Settings, target: Target) -> None:
        super().__init__()
        self.tally = Tally()
        self._port, self._max_body_bytes = target.port, settings.max_body_bytes
        self._grpc = self.enter_context(GrpcClient(target.port, target.descriptors))
        self._lock = threading.Lock()

    def send(
        self,
        name: str,
        make: Callable[[Draw], Request],
        draw: Draw,
        delivery: Delivery,
        allowed: Set[str],
        copies: int = 1,
    ) -> None:
        """Draws a request of the operation `name`, and sends up to `copies` of it at once."""
        draw.billed_script = None
        request = make(draw)
        if isinstance(request, HttpRequest):
            data = http_client.encode(request, delivery, self._max_body_bytes)
            size, send = len(data), partial(http_client.send, self._port, data, delivery)
        else:
            messages = self._grpc.encode(name, request, delivery, self._max_body_bytes)
            size = sum(map(len, messages))
            send = partial(self._grpc.send, name, messages, delivery, request.is_endless)
            # So that a burst of long streams still ends soon.
            copies //= len(messages) // 16 + 1
        copies = max(1, min(copies, MAX_BURST_BODIES * self._max_body_bytes // (size + 1)))

        def send_one(_: int) -> None:
            answer = send()
            with self._lock:
                self.tally.add(name, draw.billed_script, answer, allowed)
            remember_ids(draw, answer)

        with ThreadPoolExecutor(copies) as pool:
            list(pool.map(send_one, range(copies)))


def remember_ids(draw: Draw, answer: Answer) -> None:
    for document in answer.documents if answer.ending is Ending.ANSWERED else []:
        if "usage" in document and "id" in document:
            draw.run_id = document["id"]
        made_key = document.get("summary", document)
        if "key" in document and "id" in made_key:
            draw.key_id = made_key["id"]
