"""Scenarios that hold the engine's time and memory against other interpreters'."""

import resource
import statistics
import tempfile
from dataclasses import dataclass
from pathlib import Path

from loadtests.bench import (
    LOADTESTS,
    Bench,
    BenchmarkError,
    Command,
    output_of,
    pinned,
    tool,
)
from loadtests.report import BEHIND, OURS, Bar, Table, bar_chart

PROGRAMS = sorted((LOADTESTS / "engine/programs").glob("*.lua"))
# Limits that no program reaches. The sandbox still counts and checks against them.
WIDE_LIMITS = (
    "--fuel",
    str(10**12),
    "--memory-bytes",
    "1GiB",
    "--timeout-ms",
    "120000",
)
PROGRAM_TIMEOUT_SECONDS = 150


@dataclass
class Cost:
    seconds: float
    megabytes: float


def measure(bench: Bench, command: Command) -> Cost:
    """A process's CPU time and peak memory. A program that gets a wrong result fails."""

    def children_seconds() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    # A child's peak starts at its parent's size, so a small parent must do the asking.
    with tempfile.NamedTemporaryFile("r") as report:
        timed = [
            tool("time", "time"),
            "--format=%M",
            f"--output={report.name}",
            *command,
        ]
        before = children_seconds()
        output_of(pinned([bench.server_core], timed), PROGRAM_TIMEOUT_SECONDS)
        return Cost(children_seconds() - before, int(report.read()) * 1024 / 1e6)


def commands(bench: Bench, program: Path) -> dict[str, Command]:
    sandbox: Command = [bench.binary("moonyard"), "run", *WIDE_LIMITS]
    luau = program.with_suffix(".luau") if program.with_suffix(".luau").exists() else program
    each: dict[str, Command] = {
        "lua5.4": [tool("lua5.4", "lua5.4"), program],
        "sandbox": [*sandbox, program],
        "standalone": [bench.binary("moonyard-lua"), program],
        "luau": [bench.peer("luau"), luau],
        "sandbox luau": [*sandbox, "--language", "luau", luau],
    }
    # A program has a Luau twin when it needs 5.4's integers and operators, which LuaJIT lacks too.
    if luau == program:
        each["luajit"] = [tool("luajit", "luajit2"), "-joff", program]
    return each


def least_costs(bench: Bench, program: Path) -> dict[str, Cost]:
    each = commands(bench, program)
    rounds = [{name: measure(bench, each[name]) for name in each} for _ in range(bench.rounds)]
    return {name: min((one[name] for one in rounds), key=lambda c: c.seconds) for name in each}


def programs(bench: Bench) -> Table:
    """time and peak memory of each program, against lua5.4, LuaJIT's interpreter and Luau's"""
    costs = {program.stem: least_costs(bench, program) for program in PROGRAMS}

    def ratios(ours: str, theirs: str) -> dict[str, float]:
        times = {
            name: cost[ours].seconds / cost[theirs].seconds
            for name, cost in costs.items()
            if ours in cost
        }
        return times | {"geometric mean": statistics.geometric_mean(times.values())}

    columns = {
        "Sandbox": ratios("sandbox", "lua5.4"),
        "`moonyard-lua`": ratios("standalone", "lua5.4"),
        "`luajit -joff`": ratios("luajit", "lua5.4"),
        "Sandbox's Luau, times Luau's": ratios("sandbox luau", "luau"),
    }
    memory = {
        "lua5.4": "`lua5.4`, MB",
        "standalone": "`moonyard-lua`, MB",
        "sandbox": "Sandbox, MB",
    }
    table = Table(["Program", "`lua5.4`, s", *columns, *memory.values()])
    for name in columns["Sandbox"]:
        cost = costs.get(name)
        table.add(
            name,
            f"{cost['lua5.4'].seconds:.2f}" if cost else "",
            *(f"{column[name]:.2f}" if name in column else "" for column in columns.values()),
            *(f"{cost[engine].megabytes:.0f}" if cost else "" for engine in memory),
        )
    bars = [
        Bar(name, ratio, f"{ratio:.2f}", OURS if ratio <= 1 else BEHIND)
        for name, ratio in sorted(columns["Sandbox"].items(), key=chart_order)
    ]
    title = "Time in the sandbox, as a multiple of lua5.4's (less is better)"
    bench.save_chart("engine", bar_chart(title, bars, 1, "lua5.4"))
    return table


def chart_order(row: tuple[str, float]) -> tuple[bool, float]:
    return row[0] == "geometric mean", row[1]


def compiling(bench: Bench) -> Table:
    """how fast `load` compiles the programs, against lua5.4"""

    def speed(interpreter: str | Path) -> float:
        command = [interpreter, LOADTESTS / "engine/compile.lua", *PROGRAMS]
        printed = output_of(pinned([bench.server_core], command), PROGRAM_TIMEOUT_SECONDS)
        try:
            return float(printed)
        except ValueError:
            raise BenchmarkError(f"compile.lua printed {printed!r}") from None

    interpreters: Command = [tool("lua5.4", "lua5.4"), bench.binary("moonyard-lua")]
    rounds = [[speed(each) for each in interpreters] for _ in range(bench.rounds)]
    theirs, ours = map(max, zip(*rounds, strict=True))
    table = Table(["Compiler", "MB of source a second", "Time, times `lua5.4`'s"])
    table.add("`lua5.4`", f"{theirs:.0f}", "1.00")
    table.add("Moonyard", f"{ours:.0f}", f"{theirs / ours:.2f}")
    return table
