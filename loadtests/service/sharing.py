"""Scenarios that ask what tenants cost each other."""

import select
import socket
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from loadtests import hosts
from loadtests.bench import Bench, BenchmarkError
from loadtests.hosts import LOOPBACK, Moonyard
from loadtests.report import Table
from loadtests.service import workload
from loadtests.service.load import (
    Figures,
    Load,
    median,
    request_bytes,
    saturate,
    warm_up,
)
from loadtests.service.speed import HEADINGS, cells

SPINNING_RUNS = 64
NOISE = {
    "loops": "while true do end",
    "slow patterns": "while true do ('a'):rep(40):find(('a?'):rep(40) .. ('a'):rep(40) .. 'b') end",
    "sort comparators": """
        local list = {}
        while true do
          for index = 1, 5000 do list[index] = index * 7919 % 5003 end
          table.sort(list, function(left, right) return left < right end)
        end""",
    "allocation churn": """
        local kept = {}
        for index = 1, math.huge do kept[index % 5000 + 1] = { index, 'item ' .. index } end""",
}
ENDLESS_LIMITS = {"fuel": 1 << 50, "timeout_ms": 600_000}
TENANT_COUNTS = (1, 1_000, 10_000)


def neighbour(bench: Bench) -> Table:
    """the order rule beside a tenant with 64 endless runs, on one worker"""
    with hosts.moonyard(bench) as server:
        load = workload.stored(server, "quiet")
        noisy = server.add_tenant("noisy", limits=ENDLESS_LIMITS)
        warm_up(bench, load)
        results = {"nothing": measure(bench, load)}
        for name, source in NOISE.items():
            with spinning(server, noisy, source):
                results[f"{SPINNING_RUNS} × {name}"] = measure(bench, load)
    table = Table(["The neighbour runs", *HEADINGS[:3], "Throughput kept"])
    for name, figures in results.items():
        kept = figures.runs_per_second / results["nothing"].runs_per_second
        table.add(name, *cells(figures)[:3], f"{kept:.0%}")
    return table


def measure(bench: Bench, load: Load) -> Figures:
    return median([saturate(bench, load) for _ in range(bench.rounds)])


@contextmanager
def spinning(server: Moonyard, key: str, source: str) -> Iterator[None]:
    """Keeps endless runs going. Closing their connections cancels them."""
    request = request_bytes(Load(server, "/v1/run", [key], source.encode(), ""))
    with ExitStack() as stack:
        connections = []
        for _ in range(SPINNING_RUNS):
            connection = stack.enter_context(socket.create_connection((LOOPBACK, server.port)))
            connection.sendall(request)
            connections.append(connection)
        wait_until_running(server, SPINNING_RUNS)
        yield
        answered, _, _ = select.select(connections, [], [], 0)
        if answered:
            raise BenchmarkError(f"an endless run ended: {answered[0].recv(1000)!r}")
    wait_until_running(server, 0)


def wait_until_running(server: Moonyard, count: int) -> None:
    deadline = time.monotonic() + 10
    while (running := server.metric("moonyard_runs_in_progress")) != count:
        if time.monotonic() > deadline:
            raise BenchmarkError(f"{running:.0f} runs are in progress, not {count}")
        time.sleep(0.02)


def tenants(bench: Bench) -> Table:
    """1, 1,000 and 10,000 tenants with a script each, called in turn"""
    table = Table(["Tenants", *HEADINGS, "Idle state, KB", "Resident, MB"])
    with hosts.moonyard(bench) as server:
        keys: list[str] = []
        for count in TENANT_COUNTS:
            loads = enrol(server, range(len(keys), count))
            keys += [each.keys[0] for each in loads]
            load = replace(loads[0], keys=keys)
            warm_up(bench, load)
            figures = measure(bench, load)
            idle = server.metric("moonyard_pool_idle_bytes") / server.metric(
                "moonyard_pool_idle_states"
            )
            resident = server.resident_bytes()
            table.add(
                f"{count:,}",
                *cells(figures),
                f"{idle / 1e3:.0f}",
                f"{resident / 1e6:,.0f}",
            )
    return table


def enrol(server: Moonyard, numbers: Sequence[int]) -> list[Load]:
    with ThreadPoolExecutor(4) as pool:
        return list(pool.map(lambda number: workload.stored(server, f"tenant-{number}"), numbers))
