"""The hostile tenants. Each is a process, whose threads draw operations until the time is up."""

import os
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial
from random import Random

from loadtests.soak.client import OPERATIONS, Client
from loadtests.soak.draw import Draw
from loadtests.soak.error_codes import REFUSALS
from loadtests.soak.exchange import LEAVING, READING, Delivery, Ending, Manner
from loadtests.soak.settings import KIB, MIB, Settings, Target
from loadtests.soak.tally import Tally

THREADS = 4
# Seconds between a thread's requests, which bounds their number when all are refused at once.
PAUSE = 0.01
# The part of a body that is left for the fields around its largest.
ENVELOPE_BYTES = 4 * KIB
MODEST_BYTES = 16 * KIB

# The longest that a client is slow or waits. A stall may outlast the server's `--read-timeout`.
MAX_SECONDS = {
    **{Manner.SLOW_UPLOAD: 3, Manner.SLOW_READ: 3, Manner.UNREAD: 6, Manner.STALLED: 12},
    **{Manner.CANCELLED: 0.5, Manner.DROPPED: 0.5},
}
ERRORS_OF_MANNER = {
    Manner.OVERSIZED: {"payload_too_large"},
    Manner.SLOW_UPLOAD: {"request_timeout"},
}


@dataclass(frozen=True)
class Hostile:
    name: str
    manners: list[Manner]
    # The most copies of a request that it sends at once.
    max_copies: int
    quota: dict[str, int] = field(default_factory=dict)
    # Sends little and reads at once. It never holds the most, so it must never be cut off.
    is_modest: bool = False


READER = [Manner.PLAIN] * 6 + [Manner.COMPRESSED] + READING
DESERTER = [Manner.PLAIN] * 4 + [Manner.UNREAD] * 2 + READING + LEAVING
QUOTAS = {
    **{"requests_per_second": 10, "concurrent_runs": 4, "fuel_per_day": 1_000_000_000},
    **{"memory_bytes": 96 * MIB, "storage_bytes": 32 * MIB},
}

TENANTS = [
    Hostile("modest", [Manner.PLAIN, Manner.COMPRESSED], 1, is_modest=True),
    Hostile("reader", READER, 8),
    Hostile("reader-with-quotas", READER, 8, QUOTAS),
    Hostile("deserter-1", DESERTER, 48),
    Hostile("deserter-2", DESERTER, 48),
    Hostile("deserter-3", [Manner.UNREAD, Manner.CANCELLED, Manner.DROPPED], 48),
]


def act(tenant: Hostile, key: str, settings: Settings, target: Target) -> Tally:
    os.nice(5)
    end = time.monotonic() + settings.seconds
    with Client(settings, target) as client, ThreadPoolExecutor(THREADS) as pool:
        list(pool.map(partial(work, client, tenant, key, settings, target, end), range(THREADS)))
    if tenant.is_modest and client.tally.endings[Ending.CUT_OFF]:
        client.tally.add_fault("cut off, though it held little")
    return client.tally


def work(
    client: Client,
    tenant: Hostile,
    key: str,
    settings: Settings,
    target: Target,
    end: float,
    number: int,
) -> None:
    random = Random(f"{settings.seed}/{tenant.name}/{number}")
    max_bytes = MODEST_BYTES if tenant.is_modest else settings.max_body_bytes - ENVELOPE_BYTES
    draw = Draw(random, max_bytes, target.mock_url)
    deck: list[str] = []
    while (left := end - time.monotonic()) > 0:
        if not deck:
            deck = [name for name, row in OPERATIONS.items() for _ in range(row.weight)]
            random.shuffle(deck)
        name, manner = deck.pop(), random.choice(tenant.manners)
        operation = OPERATIONS[name]
        seconds = min(
            MAX_SECONDS.get(manner, 0) * random.random() ** (1 if manner is Manner.UNREAD else 2),
            left,
        )
        delivery = Delivery(key, manner, seconds, random.choice([1, 1, random.random()]))
        copies = random.choice([1, 1, tenant.max_copies // 4, tenant.max_copies])
        draw.wants_largest = random.random() < (0.5 if copies > 1 else 0.25)
        allowed = REFUSALS | ERRORS_OF_MANNER.get(manner, set())
        if operation.needs_admin and random.random() < 0.25:
            allowed |= {"unauthenticated", "forbidden"}
        else:
            allowed |= {"ok"} | operation.errors
            if operation.needs_admin:
                delivery, copies = replace(delivery, key=target.admin_token), 1
        client.send(name, operation.make, draw, delivery, allowed, copies)
        time.sleep(PAUSE)
