"""Makes a gRPC call in any manner."""

import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from typing import Any

from loadtests.hosts import LOOPBACK
from loadtests.soak.error_codes import status_fault
from loadtests.soak.exchange import LEAVING, Answer, Delivery, Document, Ending, GrpcRequest, Manner
from loadtests.soak.grpc_schema import Schema, grpc
from loadtests.soak.relay import Relay
from loadtests.soak.settings import ANSWER_TIMEOUT

CHANNEL_OPTIONS = [
    # A channel is a connection of its own, which takes no more of an answer than its caller reads.
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.http2.bdp_probe", 0),
    # A repeated call would be billed twice and counted once.
    ("grpc.enable_retries", 0),
    ("grpc.enable_http_proxy", 0),
    ("grpc.max_receive_message_length", -1),
]
SHARING_A_CONNECTION = (Manner.PLAIN, Manner.COMPRESSED, Manner.CANCELLED)
THROTTLED = (Manner.SLOW_UPLOAD, Manner.SLOW_READ, Manner.DROPPED)
# The tag and length of a field that no message has: number 1000, of 2^21 bytes.
PADDING = b"\xc2\x3e\x80\x80\x80\x01" + bytes(1 << 21)


class GrpcClient(ExitStack):
    def __init__(self, port: int, descriptors: list[bytes]) -> None:
        super().__init__()
        self._port, self._schema = port, Schema(descriptors)
        self._shared = self.enter_context(connect(port))

    def encode(
        self, method: str, request: GrpcRequest, delivery: Delivery, max_body_bytes: int
    ) -> list[bytes]:
        messages = [self._schema.encode_request(method, fields) for fields in request.messages]
        # Only the server's own methods have a documented answer to a message that is too large.
        if delivery.manner is Manner.OVERSIZED and method.startswith("moonyard."):
            messages[-1] += PADDING * (max_body_bytes // len(PADDING) + 1)
        return messages

    def send(
        self, method: str, messages: list[bytes], delivery: Delivery, is_endless: bool
    ) -> Answer:
        with ExitStack() as cleanup:
            relay, channel, is_over = None, self._shared, threading.Event()
            if delivery.manner in THROTTLED:
                relay = cleanup.enter_context(Relay(self._port))
                relay.throttle(delivery.seconds, is_upload=delivery.manner is not Manner.SLOW_READ)
            if delivery.manner not in SHARING_A_CONNECTION:
                channel = cleanup.enter_context(connect(relay.port if relay else self._port))
            is_compressed = delivery.manner in (Manner.COMPRESSED, Manner.OVERSIZED)
            call = channel.stream_stream("/{}/{}".format(*method.rsplit(".", 1)))(
                upload(messages, delivery, is_over),
                timeout=ANSWER_TIMEOUT,
                metadata=[("authorization", f"Bearer {delivery.key}")],
                compression=grpc.Compression.Gzip if is_compressed else None,
            )
            cleanup.callback(is_over.set)
            cleanup.callback(call.cancel)
            if delivery.manner not in LEAVING:
                return self._read(method, call, is_endless)
            time.sleep(delivery.seconds)
            if relay:
                relay.close()
            return Answer(Ending.LEFT)

    def _read(self, method: str, call: Any, is_endless: bool) -> Answer:
        documents = []
        with suppress(grpc.RpcError):
            for data in call:
                documents.append(self._schema.decode_response(method, data))
                if is_endless:
                    return Answer(Ending.ANSWERED, documents)
        status, details = call.code().name, call.details() or ""
        trailers = dict(call.trailing_metadata() or ())
        if status == "OK":
            return Answer(Ending.ANSWERED, documents)
        if code := trailers.get("moonyard-error-code"):
            failure: Document = {"error": {"code": code, "message": details}}
            if (usage := trailers.get("moonyard-usage-bin")) is not None:
                failure["usage"] = self._schema.decode("moonyard.v1.Usage", usage)
            fault = status_fault(code, status, "retry-after" in trailers)
            # A stream that is refused midway may have runs whose responses are never sent.
            is_stream = self._schema.is_stream(method) and code != "payload_too_large"
            ending = Ending.CUT_OFF if is_stream else Ending.ANSWERED
            return Answer(ending, [*documents, failure], fault)
        if status == "DEADLINE_EXCEEDED":
            return Answer(Ending.HUNG, documents)
        if status in ("UNAVAILABLE", "CANCELLED") or "RST_STREAM" in details:
            return Answer(Ending.CUT_OFF, documents)
        return Answer(Ending.CUT_OFF, documents, f"{status} without an error code: {details[:100]}")


def connect(port: int) -> Any:
    return grpc.insecure_channel(f"{LOOPBACK}:{port}", CHANNEL_OPTIONS)


def upload(messages: list[bytes], delivery: Delivery, is_over: threading.Event) -> Iterator[bytes]:
    if delivery.manner is Manner.STALLED:
        yield from messages[: int(len(messages) * delivery.fraction)]
        is_over.wait()
    else:
        yield from messages
