"""Scenarios that ask how time and memory follow the input, the workers and the count of runs."""

import json
import statistics
import time

from loadtests import hosts
from loadtests.bench import Bench, BenchmarkError
from loadtests.report import Table
from loadtests.service import workload
from loadtests.service.load import Load, median, saturate, successful_runs, warm_up

INPUT_SIZES = {"100 KB": 10**5, "1 MB": 10**6, "10 MB": 10**7}
ROOMY_LIMITS = {"memory_bytes": 256 << 20, "output_bytes": 16 << 20}
COUNT_PRIMES = """
local count = 0
for number = 2, 10000 do
  local divisor = 2
  while divisor * divisor <= number and number % divisor ~= 0 do divisor = divisor + 1 end
  if divisor * divisor > number then count = count + 1 end
end
return count
"""
PRIMES = 1229
MILLION = 10**6


def inputs(bench: Bench) -> Table:
    """`return input` with 100 KB, 1 MB and 10 MB of JSON"""
    table = Table(["Input", "Time, ms", "ms a MB", "Run's peak, MB", "Server's growth, MB"])
    for name, size in INPUT_SIZES.items():
        items = order_items(size)
        body = workload.compact({"input": items})
        with hosts.moonyard(bench) as server:
            key = server.add_tenant("large", limits=ROOMY_LIMITS)
            server.deploy(key, "echo", "return input")
            idle, times = server.resident_bytes(), []
            for _ in range(3 * bench.rounds):
                start = time.perf_counter()
                _, text = server.send("POST", "/v1/scripts/echo/run", key, body)
                times.append((time.perf_counter() - start) * 1e3)
            growth = server.resident_bytes(peak=True) - idle
        answer = json.loads(text)
        if answer.get("result") != items:
            raise BenchmarkError(f"the input of {name} did not come back: {text[:500]!r}")
        took, peak = statistics.median(times), answer["usage"]["peak_memory_bytes"]
        figures = (took, took / len(body) * 1e6, peak / 1e6, growth / 1e6)
        table.add(name, *(f"{figure:.1f}" for figure in figures))
    return table


def order_items(size: int) -> list[object]:
    """Items like the order's, each with a string of its own, that take `size` bytes as JSON."""
    kinds = workload.INPUT["items"]

    def item(number: int) -> object:
        return {**kinds[number % len(kinds)], "sku": f"S-{number:07}"}

    hundred = len(workload.compact([item(number) for number in range(100)]))
    return [item(number) for number in range(size * 100 // hundred)]


def workers(bench: Bench) -> Table:
    """a CPU-heavy script on one worker and on two"""
    rates = []
    for cores in ([bench.server_core], [bench.server_core, bench.client_core]):
        with hosts.moonyard(bench, cores=cores) as server:
            key = server.add_tenant("busy")
            server.deploy(key, "primes", COUNT_PRIMES)
            expected = f'"result":{PRIMES},'
            load = Load(server, "/v1/scripts/primes/run", [key], b"{}", expected, connections=8)
            warm_up(bench, load)
            rounds = [saturate(bench, load) for _ in range(bench.rounds)]
        rates.append(median(rounds).runs_per_second)
    table = Table(["Workers", "Runs a second", "Times one worker"])
    for count, rate in enumerate(rates, start=1):
        table.add(str(count), f"{rate:,.0f}", f"{rate / rates[0]:.2f}")
    return table


def endurance(bench: Bench) -> Table:
    """the server's memory over a million runs of the order rule"""
    table = Table(["Runs so far", "Resident memory, MB"])
    with hosts.moonyard(bench) as server:
        load = workload.stored(server, "steady")
        warm_up(bench, load)
        first = successful_runs(server, load.keys[0])
        while True:
            runs = successful_runs(server, load.keys[0])
            table.add(f"{runs:,}", f"{server.resident_bytes() / 1e6:.1f}")
            if runs >= first + MILLION:
                return table
            saturate(bench, load)
