"""What every scenario is given: its settings, the two cores, and the programs that it runs."""

import os
import platform
import re
import shutil
import subprocess
from collections.abc import Sequence
from functools import cache
from pathlib import Path

LOADTESTS = Path(__file__).resolve().parent
REPOSITORY = LOADTESTS.parent

Command = Sequence[str | Path]


class BenchmarkError(Exception):
    """A tool is missing or an answer was wrong, so no figure can be given."""


class Bench:
    def __init__(self, seconds: int, rounds: int, binaries: Path | None, charts: Path | None):
        self.seconds = seconds
        self.rounds = rounds
        self._binaries = binaries
        self._charts = charts
        self.client_core, self.server_core = sorted(os.sched_getaffinity(0))[:2]

    def binary(self, name: str) -> Path:
        """One of Moonyard's own commands, from the release build unless told otherwise."""
        if self._binaries is None:
            return build(REPOSITORY, "-p", "moonyard", "-p", "moonyard-lua") / name
        if not (self._binaries / name).is_file():
            raise BenchmarkError(f"{self._binaries} holds no {name}")
        return self._binaries.resolve() / name

    def peer(self, name: str) -> Path:
        features = ["--features", "luau"] if name == "luau" else []
        return build(LOADTESTS / "peers", "--bin", name, *features) / name

    def save_chart(self, name: str, svg: str) -> None:
        if self._charts is not None:
            self._charts.mkdir(parents=True, exist_ok=True)
            (self._charts / f"{name}.svg").write_text(svg, encoding="utf-8")


@cache
def build(workspace: Path, *selection: str) -> Path:
    target = workspace / "target"
    command = [
        "cargo",
        "build",
        "--release",
        "--locked",
        "--target-dir",
        str(target),
        *selection,
    ]
    if subprocess.run([tool("cargo", "cargo"), *command[1:]], cwd=workspace).returncode != 0:
        raise BenchmarkError(f"`{' '.join(command)}` failed in {workspace}")
    return target / "release"


def tool(name: str, package: str) -> str:
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    if path is None:
        raise BenchmarkError(f"{name} is not installed; on Debian it is in the package {package}")
    return path


def pinned(cores: Sequence[int], command: Command) -> list[str]:
    return [
        tool("taskset", "util-linux"),
        "-c",
        ",".join(map(str, cores)),
        *map(str, command),
    ]


def output_of(command: Command, timeout: float, given: bytes = b"") -> str:
    """Runs a command that must succeed."""
    shown = " ".join(map(str, command))
    try:
        ended = subprocess.run(command, input=given, capture_output=True, timeout=timeout)
    except subprocess.TimeoutExpired:
        raise BenchmarkError(f"`{shown}` did not end within {timeout} s") from None
    if ended.returncode != 0:
        raise BenchmarkError(f"`{shown}` failed: {ended.stderr.decode(errors='replace')}")
    return ended.stdout.decode(errors="replace")


def describe_machine() -> str:
    model = re.search(r"^model name\s*: (.*)$", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    return (
        f"{model[1] if model else platform.machine()}, {len(os.sched_getaffinity(0))} cores, "
        f"{memory:.0f} GiB, Linux {platform.release()}"
    )
