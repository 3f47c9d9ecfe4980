"""A request, the manner in which it is sent, and its answer, for either transport."""

from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

Document = dict[str, Any]


@dataclass
class HttpRequest:
    method: str
    path: str
    body: bytes = b""


@dataclass
class GrpcRequest:
    # The fields of each message. Only a stream has several.
    messages: list[Document]
    # Whether the server never ends the call, so that the client leaves after one response.
    is_endless: bool = False


Request = HttpRequest | GrpcRequest


class Manner(Enum):
    PLAIN = auto()
    COMPRESSED = auto()
    # Compressed, and past the limit on a body once it is inflated.
    OVERSIZED = auto()
    SLOW_UPLOAD = auto()
    SLOW_READ = auto()
    # The rest never read the answer.
    UNREAD = auto()
    # Part is sent, and then nothing.
    STALLED = auto()
    # All is sent, and the client soon leaves in good order.
    CANCELLED = auto()
    # The connection is broken at any point.
    DROPPED = auto()


READING = [Manner.PLAIN, Manner.COMPRESSED, Manner.OVERSIZED, Manner.SLOW_UPLOAD, Manner.SLOW_READ]
LEAVING = [Manner.UNREAD, Manner.STALLED, Manner.CANCELLED, Manner.DROPPED]


@dataclass(frozen=True)
class Delivery:
    key: str
    manner: Manner = Manner.PLAIN
    # How long the client is slow, or waits before it leaves.
    seconds: float = 0
    # The part of the request that is sent before a stall or a drop.
    fraction: float = 1


class Ending(Enum):
    ANSWERED = auto()
    # The client did not wait for the answer.
    LEFT = auto()
    # The server closed the connection or reset the stream.
    CUT_OFF = auto()
    HUNG = auto()


@dataclass
class Answer:
    ending: Ending
    # The body or the responses. A gRPC status is given as HTTP would, with `error` and `usage`.
    documents: list[Document] = field(default_factory=list)
    # How the answer departs from what the manual says of its transport.
    fault: str = ""
