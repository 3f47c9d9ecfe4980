"""The time that a unit of fuel buys, whatever spends it, as a real server bills both.

Each script in `fuel/` becomes a plugin, so that making its data is not measured. A case is an
endless loop, run until a fuel limit stops it.
"""

import re
from dataclasses import dataclass
from typing import Any

from loadtests import hosts
from loadtests.bench import LOADTESTS, Bench, BenchmarkError
from loadtests.hosts import Moonyard
from loadtests.report import Table

SCRIPTS = LOADTESTS / "engine/fuel"
LISTED = {"instructions": ["lua54"], "calls": ["lua54", "luau"], "libraries": ["lua54"]}
SWEPT_LANGUAGES = ["lua54", "lua51", "luau"]
SCREENING_FUEL, MEASURING_FUEL = 30_000, 1_000_000
# Choosing arguments tries more than a thousand calls in one run.
CHOOSING_LIMITS = {"fuel": 10**11, "timeout_ms": 60_000}
MAX_BATCH_SIZE = 1000
MIN_CASES_SHOWN = 12
MAX_RATIO = 20


@dataclass
class Case:
    # The function that it calls, or its text.
    subject: str
    text: str
    language: str
    plugin: str
    input: object


@dataclass
class Meter:
    server: Moonyard
    key: str

    def deploy(self, name: str, language: str, source: str) -> str:
        self.server.deploy(self.key, f"{name}-{language}", source, language, stand_ins=True)
        return f"{name}-{language}"

    def call(self, plugin: str, function: str, inputs: list[object], **limits: int) -> list[Any]:
        runs = []
        for start in range(0, len(inputs), MAX_BATCH_SIZE):
            chunk = inputs[start : start + MAX_BATCH_SIZE]
            body = {"function": function, "inputs": chunk, "limits": limits}
            runs += self.server.ask("POST", f"/v1/scripts/{plugin}/batch", self.key, body)["runs"]
        return runs

    def nanoseconds_a_unit(self, case: Case, rounds: int) -> float:
        runs = self.call(case.plugin, "spin", [case.input] * rounds, fuel=MEASURING_FUEL)
        return min(map(rate, runs))


def rate(run: Any) -> float:
    return float(run["usage"]["cpu_us"] * 1e3 / max(run["usage"]["fuel"], SCREENING_FUEL))


def listed_cases(meter: Meter) -> list[Case]:
    """The loops that are written out, one on each line."""
    cases = []
    for name, languages in LISTED.items():
        source = (SCRIPTS / f"{name}.lua").read_text()
        bodies = re.findall(r"^  function\(\) (?:while true do (.*) end|(.*)) end,$", source, re.M)
        plugin_source = (
            f"local cases = (function() {source} end)()\n"
            "return { count = function() return #cases end, spin = function(at) cases[at]() end }"
        )
        for language in languages:
            plugin = meter.deploy(name, language, plugin_source)
            count = result_of(meter.call(plugin, "count", [None])[0])
            numbers: list[object] = list(range(1, count + 1))
            runs = meter.call(plugin, "spin", numbers, fuel=SCREENING_FUEL)
            for number, parts, run in zip(numbers, bodies[:count], runs, strict=True):
                text = "".join(parts)
                if run.get("error", {}).get("code") != "fuel_exhausted":
                    raise BenchmarkError(f"`{text}` did not run out of fuel in {language}: {run}")
                cases.append(Case(text, text, language, plugin, number))
    return cases


def swept_cases(meter: Meter) -> tuple[list[Case], int]:
    """Every function with its slowest arguments from sweep.lua's, and how many calls were tried."""
    cases: list[Case] = []
    tried = 0
    for language in SWEPT_LANGUAGES:
        plugin = meter.deploy("sweep", language, (SCRIPTS / "sweep.lua").read_text())
        known = {case.subject for case in cases}
        for name in result_of(meter.call(plugin, "names", [None])[0]):
            if name in known:
                continue
            choices = result_of(meter.call(plugin, "choose", [name])[0])
            inputs: list[object] = [{"name": name, "values": choice} for choice in choices]
            runs = meter.call(plugin, "spin", inputs, fuel=SCREENING_FUEL)
            tried += len(inputs)
            # One timing may have met a hiccup of the machine, so the slowest get two more.
            slowest = sorted(range(len(runs)), key=lambda index: -rate(runs[index]))[:8]
            again = [inputs[index] for index in slowest]
            rounds = [meter.call(plugin, "spin", again, fuel=SCREENING_FUEL) for _ in range(2)]
            rates = [min(map(rate, pair)) for pair in zip(*rounds, strict=True)]
            worst = slowest[rates.index(max(rates))]
            text = f"{name}({', '.join(choices[worst])})"
            cases.append(Case(name, text, language, plugin, inputs[worst]))
    return cases, tried


def result_of(run: Any) -> Any:
    if "error" in run:
        raise BenchmarkError(f"a script of {SCRIPTS} failed: {run['error']}")
    return run["result"]


def fuel(bench: Bench) -> Table:
    """time a unit of fuel, over the instructions and every library function"""
    with hosts.moonyard(bench, "--max-run-records", "0") as server:
        meter = Meter(server, server.add_tenant("fuel", limits=CHOOSING_LIMITS))
        listed = listed_cases(meter)
        swept, tried = swept_cases(meter)
        rates = [(meter.nanoseconds_a_unit(case, bench.rounds), case) for case in listed + swept]
    plain = rates[0][0]
    ranked = sorted(rates, key=lambda each: -each[0])
    over = sum(time > MAX_RATIO * plain for time, _ in rates)
    table = Table(["Loop over", "Language", "ns a unit", "Times a plain loop"])
    for time, case in [*ranked[: max(MIN_CASES_SHOWN, over)], rates[0]]:
        table.add(f"`{case.text}`", case.language, f"{time:.1f}", f"{time / plain:.1f}")
    table.note = (
        f"{len(listed)} written loops, and {len(swept)} functions tried with {tried:,} argument "
        f"lists. The median is {ranked[len(ranked) // 2][0] / plain:.1f} times the plain loop; "
        f"{over} are above {MAX_RATIO} times."
    )
    return table
