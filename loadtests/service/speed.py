"""Scenarios that ask how fast one core serves small runs."""

import statistics
from collections.abc import Callable, Mapping
from functools import partial

from loadtests import hosts
from loadtests.bench import Bench, BenchmarkError
from loadtests.report import OTHERS, OURS, Bar, Table, bar_chart
from loadtests.service import workload
from loadtests.service.load import (
    CONNECTIONS,
    NEVER_SEEN,
    Figures,
    median,
    pace,
    saturate,
    saturate_grpc,
    warm_up,
)

BATCH_SIZE = 100
ARRIVAL_RATES = (5_000, 20_000)
STATE_SAMPLES = 200
HEADINGS = ("Runs a second", "p50, ms", "p99, ms", "CPU a run, µs")


def in_turns(bench: Bench, trials: Mapping[str, Callable[[], Figures]]) -> dict[str, Figures]:
    """Rounds are interleaved, so that a slow spell of the machine touches every trial alike."""
    rounds = [{name: trial() for name, trial in trials.items()} for _ in range(bench.rounds)]
    return {name: median([each[name] for each in rounds]) for name in trials}


def cells(figures: Figures) -> list[str]:
    rate, p50, p99, cpu = vars(figures).values()
    return [f"{rate:,.0f}", f"{p50:.2f}", f"{p99:.2f}", f"{cpu:.1f}"]


def throughput(bench: Bench) -> Table:
    """the order rule by each HTTP route, beside nginx and an empty handler"""
    with workload.side_by_side(bench) as (server, loads):
        unseen = f"{workload.RULE}-- {NEVER_SEEN}"
        loads |= {
            "Moonyard, source in each request": workload.sent_source(server, "same", workload.RULE),
            "Moonyard, never-seen source": workload.sent_source(server, "unseen", unseen),
            f"Moonyard, batches of {BATCH_SIZE}": workload.batch(server, "batch", BATCH_SIZE),
        }
        for load in loads.values():
            warm_up(bench, load)
        results = in_turns(bench, {name: partial(saturate, bench, loads[name]) for name in loads})

    nginx = results[workload.NGINX].runs_per_second
    table, bars = Table(["Host", *HEADINGS, "Times nginx"]), []
    for name, figures in results.items():
        rate = figures.runs_per_second
        table.add(name, *cells(figures), f"{rate / nginx:.2f}")
        bars.append(Bar(name, rate, f"{rate:,.0f}", OURS if "Moonyard" in name else OTHERS))
    title = "Runs of the order rule a second, on one core (more is better)"
    bench.save_chart("service", bar_chart(title, bars, nginx, "nginx"))
    return table


def grpc(bench: Bench) -> Table:
    """the stored order rule over gRPC, with many connections and with many streams"""
    with hosts.moonyard(bench) as server:
        spread = workload.grpc(server, "spread", CONNECTIONS)
        shared = workload.grpc(server, "shared", 1)
        trials = {
            f"{CONNECTIONS} connections, a call on each": partial(saturate_grpc, bench, spread, 1),
            f"1 connection, {CONNECTIONS} calls": partial(
                saturate_grpc, bench, shared, CONNECTIONS
            ),
        }
        results = in_turns(bench, trials)
    return Table(["Client", *HEADINGS], [[name, *cells(each)] for name, each in results.items()])


def latency(bench: Bench) -> Table:
    """latency at fixed arrival rates, beside nginx and an empty handler"""
    with workload.side_by_side(bench) as (_, loads):
        for load in loads.values():
            warm_up(bench, load)
        trials = {
            f"{rate:,} a second: {name}": partial(pace, bench, load, rate)
            for rate in ARRIVAL_RATES
            for name, load in loads.items()
        }
        results = in_turns(bench, trials)
    table = Table(["Arrivals and host", "p50, µs", "p99, µs"])
    for name, figures in results.items():
        table.add(name, f"{figures.p50_ms * 1e3:,.0f}", f"{figures.p99_ms * 1e3:,.0f}")
    return table


def states(bench: Bench) -> Table:
    """`return 1` on a new state and on a warm one"""
    with hosts.moonyard(bench) as server:
        keys = [server.add_tenant(f"tenant-{number}") for number in range(STATE_SAMPLES)]
        new = [server.ask("POST", "/v1/run", key, {"source": "return 1"}) for key in keys]
        server.deploy(keys[0], "one", "return 1")
        batch = {"inputs": [None] * STATE_SAMPLES}
        warm = server.ask("POST", "/v1/scripts/one/batch", keys[0], batch)["runs"]
    table = Table(["`return 1`", "Median `cpu_us`, which is rounded up"])
    for name, runs in {"On a new state": new, "On a warm state, in a batch": warm}.items():
        if any(run.get("result") != 1 for run in runs):
            raise BenchmarkError(f"`return 1` gave a wrong answer among {str(runs)[:500]}")
        table.add(name, f"{statistics.median(run['usage']['cpu_us'] for run in runs):.0f}")
    return table
