"""The verdicts: each promise of the server, against what was measured."""

import math
from collections import Counter
from dataclasses import dataclass, field

from loadtests.soak.quiet import Timings
from loadtests.soak.readings import Billed, Metrics
from loadtests.soak.settings import KIB, MIB, Settings
from loadtests.soak.tally import Tally

MAX_P99_MS = 10
# The most that each gauge may show once the clients have gone. The scrape holds a buffer itself.
RESERVATIONS = {
    "buffer_bytes": 64 * KIB - 1,
    "database_turns": 0,
    "compute_turns": 0,
    "runs_in_progress": 0,
    "runs_queued": 0,
}
IDLE_MEMORY = ["pool_idle_bytes", "code_cache_bytes"]


@dataclass
class Check:
    name: str
    figure: str
    problems: list[str] = field(default_factory=list)


def memory(peak_bytes: int, settings: Settings) -> Check:
    figure = f"{peak_bytes // MIB} MiB at the peak, of {settings.memory_limit // MIB}"
    problems = ["over --memory-limit"] if peak_bytes >= settings.memory_limit else []
    return Check("Resident memory", figure, problems)


def quiet_runs(tally: Tally) -> Check:
    figure = f"{tally.outcomes['ok']:,} of {tally.endings.total():,} succeeded"
    return Check("Quiet runs", figure, faults(tally))


def quiet_latency(timings: Timings, settings: Settings) -> Check:
    p50, p99, most = (percentile_ms(timings.latencies, percent) for percent in (50, 99, 100))
    figure = f"p50 {p50:.1f} ms, p99 {p99:.1f} ms, most {most:.0f} ms"
    figure += f"; the client woke {percentile_ms(timings.oversleeps, 99):.1f} ms late at p99"
    if settings.is_debug_build:
        return Check("Quiet latency (not checked)", figure)
    problems = [f"p99 is not under {MAX_P99_MS} ms"] if p99 >= MAX_P99_MS else []
    return Check("Quiet latency", figure, problems)


def percentile_ms(seconds: list[float], percent: int) -> float:
    return sorted(seconds)[math.ceil(len(seconds) * percent / 100) - 1] * 1000 if seconds else 0


def hostile_answers(tallies: dict[str, Tally]) -> Check:
    outcomes = sum((tally.outcomes for tally in tallies.values()), Counter[str]())
    figure = ", ".join(f"{count:,} {outcome}" for outcome, count in outcomes.most_common())
    problems = [f"{name}: {fault}" for name, tally in tallies.items() for fault in faults(tally)]
    problems += [] if outcomes["ok"] else ["no request succeeded"]
    return Check("Hostile answers", figure, problems)


def internal_errors(metrics: Metrics) -> Check:
    """The server's own count, which has those in answers that nobody read."""
    counts = {
        "internal errors": metrics.total("http_errors_total", code="internal"),
        "runs that failed internally": metrics.total("runs_total", outcome="internal"),
        "panics of the engine": metrics.total("engine_panics_total"),
    }
    problems = [f"{count} {kind}" for kind, count in counts.items() if count]
    return Check("Internal errors", str(sum(counts.values())), problems)


def reservations(metrics: Metrics) -> Check:
    limits = RESERVATIONS | {"sandbox_memory_bytes": sum(map(metrics.total, IDLE_MEMORY))}
    figure = ", ".join(f"{name} {metrics.total(name):,}" for name in limits if metrics.has(name))
    problems = [
        f"moonyard_{name} is {metrics.total(name):,}, and may be {limit:,} at most"
        for name, limit in limits.items()
        if metrics.total(name) > limit
    ]
    return Check("Reservations", figure, problems)


def gauges(metrics: Metrics) -> Check:
    names = [*RESERVATIONS, "sandbox_memory_bytes", *IDLE_MEMORY]
    problems = [f"there is no moonyard_{name}" for name in names if not metrics.has(name)]
    return Check("Gauges", f"{len(names) - len(problems)} of {len(names)} exist", problems)


def usage_against_answers(usage: dict[str, Billed], tallies: dict[str, Tally]) -> Check:
    """A script's usage equals its answers' if all were read, and is otherwise no less."""
    problems, exact_runs = [], 0
    for name, tally in tallies.items():
        billed = usage[name]
        for script in sorted({*billed.runs, *tally.runs}):
            is_exact = script not in tally.inexact
            exact_runs += billed.runs[script] if is_exact else 0
            for unit, charged, answered in [
                ("runs", billed.runs[script], tally.runs[script]),
                ("fuel", billed.fuel[script], tally.fuel[script]),
            ]:
                if charged < answered or (is_exact and charged != answered):
                    where = f"{name}, {script or 'source'}"
                    problems.append(f"{where}: {charged:,} {unit} billed, {answered:,} in answers")
    whole = ", ".join(name for name, tally in tallies.items() if not tally.inexact)
    figure = f"{exact_runs:,} runs compared exactly, with all those of {whole or 'no tenant'}"
    return Check("Usage against answers", figure, problems)


def usage_against_metrics(usage: dict[str, Billed], metrics: Metrics) -> Check:
    problems = []
    for name, billed in usage.items():
        for unit, stored in ("runs", billed.runs.total()), ("fuel", billed.fuel.total()):
            if stored != (counted := metrics.total(f"{unit}_total", tenant=name)):
                problems.append(f"{name}: {stored:,} {unit} stored, {counted:,} in the metrics")
    figure = f"{metrics.total('runs_total'):,} runs, {metrics.total('fuel_total'):,} fuel"
    return Check("Usage against metrics", figure, problems)


def faults(tally: Tally) -> list[str]:
    return [
        f"{count} × {kind}" + (f" ({tally.examples[kind]})" if tally.examples[kind] else "")
        for kind, count in tally.faults.most_common()
    ]
