"""Reads the server's own account of itself: its metrics, and its report of usage."""

import re
from collections import Counter
from dataclasses import dataclass, field

from loadtests.bench import BenchmarkError
from loadtests.hosts import Moonyard

# So that a server which waits on its database for good fails the test, and does not stall it.
READING_TIMEOUT = 20


class Metrics:
    """One scrape. Names lack their `moonyard_`."""

    def __init__(self, server: Moonyard) -> None:
        status, text = server.send("GET", "/metrics", server.admin_token, timeout=READING_TIMEOUT)
        if status != 200:
            raise BenchmarkError(f"/metrics answered {status}: {text[:200]!r}")
        samples = re.findall(r"^moonyard_(\w+)(?:\{(.*)\})? (\S+)$", text.decode(), re.MULTILINE)
        self._samples = [
            (name, dict(re.findall(r'(\w+)="([^"]*)"', labels)), float(value))
            for name, labels, value in samples
        ]

    def has(self, name: str) -> bool:
        return any(found == name for found, _, _ in self._samples)

    def total(self, name: str, **labels: str) -> int:
        """The sum of the samples that have these labels."""
        samples = [sample for sample in self._samples if sample[0] == name]
        return round(sum(value for _, own, value in samples if labels.items() <= own.items()))


@dataclass
class Billed:
    """One tenant's usage, by script; "" stands for source that came with a request."""

    runs: Counter[str] = field(default_factory=Counter)
    fuel: Counter[str] = field(default_factory=Counter)


def read_usage(server: Moonyard, tenants: list[str]) -> dict[str, Billed]:
    usage = {name: Billed() for name in tenants}
    path = "/v1/admin/usage?by=tenant,script"
    for bucket in server.ask("GET", path, server.admin_token, timeout=READING_TIMEOUT)["buckets"]:
        billed, script = usage.setdefault(bucket["tenant"], Billed()), bucket["script"] or ""
        billed.runs[script] += bucket["runs"]
        billed.fuel[script] += bucket["fuel"]
    return usage
