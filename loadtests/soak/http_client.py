"""Sends an HTTP/1.1 request in any manner, on a connection of its own."""

import gzip
import http.client
import json
import socket
import struct
import time
import zlib
from contextlib import suppress

from loadtests.hosts import LOOPBACK
from loadtests.soak.error_codes import status_fault
from loadtests.soak.exchange import LEAVING, Answer, Delivery, Ending, HttpRequest, Manner
from loadtests.soak.settings import ANSWER_TIMEOUT, KIB

SLOW_STEPS = 10


def encode(request: HttpRequest, delivery: Delivery, max_body_bytes: int) -> bytes:
    body, headers = request.body, [f"Host: {LOOPBACK}", f"Authorization: Bearer {delivery.key}"]
    if body and delivery.manner is Manner.COMPRESSED:
        body = zlib.compress(body, 1)
        headers.append("Content-Encoding: deflate")
    elif body and delivery.manner is Manner.OVERSIZED:
        body = gzip.compress(body.ljust(max_body_bytes + 1), 1)
        headers.append("Content-Encoding: gzip")
    head = [f"{request.method} {request.path} HTTP/1.1", *headers, f"Content-Length: {len(body)}"]
    return "\r\n".join([*head, "", ""]).encode() + body


def send(port: int, request: bytes, delivery: Delivery) -> Answer:
    with socket.socket() as link:
        link.settimeout(ANSWER_TIMEOUT)
        if delivery.manner in (Manner.SLOW_READ, Manner.UNREAD):
            # Or the kernel would take megabytes of the answer off the server's hands.
            link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 128 * KIB)
        try:
            link.connect((LOOPBACK, port))
            if delivery.manner in LEAVING:
                return leave(link, request, delivery)
            # A refusal may come, and the connection close, before all is sent.
            with suppress(ConnectionError):
                upload(link, request, delivery)
            return read(link, delivery.seconds if delivery.manner is Manner.SLOW_READ else 0)
        except TimeoutError:
            return Answer(Ending.HUNG)
        except (ConnectionError, http.client.HTTPException):
            return Answer(Ending.CUT_OFF)


def upload(link: socket.socket, request: bytes, delivery: Delivery) -> None:
    if delivery.manner is not Manner.SLOW_UPLOAD:
        return link.sendall(request)
    step = len(request) // SLOW_STEPS + 1
    for start in range(0, len(request), step):
        time.sleep(delivery.seconds / SLOW_STEPS)
        link.sendall(request[start : start + step])


def leave(link: socket.socket, request: bytes, delivery: Delivery) -> Answer:
    length = len(request)
    if delivery.manner in (Manner.STALLED, Manner.DROPPED):
        length = int(length * delivery.fraction) - (delivery.manner is Manner.STALLED)
    if delivery.manner is Manner.DROPPED:
        link.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    link.settimeout(max(delivery.seconds, 1))
    with suppress(ConnectionError, TimeoutError):
        link.sendall(memoryview(request)[: max(length, 0)])
        time.sleep(delivery.seconds)
    return Answer(Ending.LEFT)


def read(link: socket.socket, slow_seconds: float = 0) -> Answer:
    with http.client.HTTPResponse(link) as response:
        response.begin()
        parts = []
        for _ in range(SLOW_STEPS if slow_seconds else 0):
            if not response.isclosed():
                time.sleep(slow_seconds / SLOW_STEPS)
                parts.append(response.read(16 * KIB))
        body = b"".join([*parts, response.read()])
        if response.length:
            return Answer(Ending.CUT_OFF)
    try:
        is_json = "json" in response.getheader("Content-Type", "")
        document = json.loads(body) if is_json else {}
    except ValueError:
        return Answer(Ending.ANSWERED, fault="an answer that is not JSON")
    if response.status < 300:
        return Answer(Ending.ANSWERED, [document])
    code = document.get("error", {}).get("code", "")
    fault = status_fault(code, response.status, "Retry-After" in response.headers)
    return Answer(Ending.ANSWERED, [document], fault)
