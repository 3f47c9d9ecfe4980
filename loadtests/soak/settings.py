"""What one soak test is run with."""

from dataclasses import dataclass

KIB, MIB = 1 << 10, 1 << 20
# A request whose answer makes no progress for this many seconds is taken to hang.
ANSWER_TIMEOUT = 60


@dataclass(frozen=True)
class Settings:
    seconds: int
    seed: int
    database: str
    # A debug build is many times slower, so it gets smaller inputs and no bound on its latency.
    is_debug_build: bool

    @property
    def memory_limit(self) -> int:
        return (512 if self.is_debug_build else 1024) * MIB

    @property
    def max_body_bytes(self) -> int:
        return (2 if self.is_debug_build else 16) * MIB


@dataclass(frozen=True)
class Target:
    """What a client's process needs to know of the server."""

    port: int
    admin_token: str
    mock_url: str
    # The encoded descriptors of its .proto files, each after those that it imports.
    descriptors: list[bytes]
