"""The load generators. Each runs on the client's core and fails on a wrong answer."""

import itertools
import json
import re
import statistics
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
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
from loadtests.hosts import Host, Moonyard

CONNECTIONS = 32
# wrk.lua writes a new number of the same length over this in each request.
NEVER_SEEN = "@NEVER_SEEN_BEFORE@"
GRACE_SECONDS = 60

load_numbers = itertools.count()


@dataclass
class Load:
    host: Host
    path: str
    keys: Sequence[str]
    body: bytes
    # A text that every answer holds.
    expected: str
    runs_per_request: int = 1
    connections: int = CONNECTIONS


@dataclass
class Figures:
    runs_per_second: float
    p50_ms: float
    p99_ms: float
    # The server's, in the kernel too. With one core it shows whether the client was the limit.
    cpu_us_per_run: float


def median(rounds: Sequence[Figures]) -> Figures:
    return Figures(
        *map(statistics.median, zip(*(vars(one).values() for one in rounds), strict=True))
    )


def warm_up(bench: Bench, load: Load) -> None:
    """Checks every answer of a second's load. Timed loads check only the status, to spare wrk."""
    run_wrk(bench, load, 1, load.expected)


def saturate(bench: Bench, load: Load) -> Figures:
    """Each connection sends its next request as soon as the last is answered."""
    return run_wrk(bench, load, bench.seconds)


def run_wrk(bench: Bench, load: Load, seconds: int, *expected: str) -> Figures:
    with tempfile.TemporaryDirectory() as folder:
        body, keys = Path(folder, "body"), Path(folder, "keys")
        body.write_bytes(load.body)
        keys.write_text("\n".join(load.keys))
        command: Command = [
            *(tool("wrk", "wrk"), "-t1", f"-c{load.connections}", f"-d{seconds}s"),
            *("--timeout", "10s", "-s", LOADTESTS / "service/wrk.lua"),
            *(f"http://{load.host.address}{load.path}", "--"),
            *(str(body), str(keys), str(next(load_numbers)), *expected),
        ]
        output, cpu = drive(bench, load, command, seconds)
    report = json.loads(output.splitlines()[-1])
    if report["failed"] or not report["requests"]:
        raise BenchmarkError(f"requests to {load.path} failed or got wrong answers:\n{output}")
    runs = report["requests"] * load.runs_per_request
    rate = runs / report["microseconds"] * 1e6
    return Figures(rate, report["p50"] / 1e3, report["p99"] / 1e3, cpu / runs * 1e6)


def saturate_grpc(bench: Bench, load: Load, streams: int) -> Figures:
    """h2load sees only HTTP statuses, so the server's meter must vouch for the runs."""
    assert isinstance(load.host, Moonyard)
    before = successful_runs(load.host, load.keys[0])
    with tempfile.TemporaryDirectory() as folder:
        body, log = Path(folder, "body"), Path(folder, "log")
        body.write_bytes(load.body)
        command: Command = [
            *(
                tool("h2load", "nghttp2-client"),
                f"-c{load.connections}",
                f"-m{streams}",
            ),
            *(f"-D{bench.seconds}", "-d", body, "--log-file", log),
            *("-H", "content-type: application/grpc", "-H", "te: trailers"),
            *("-H", f"authorization: Bearer {load.keys[0]}"),
            f"http://{load.host.address}{load.path}",
        ]
        output, cpu = drive(bench, load, command, bench.seconds)
        rows = [line.split() for line in log.read_text().splitlines()]
    latencies = [int(row[2]) for row in rows if row[1] == "200"]
    succeeded = successful_runs(load.host, load.keys[0]) - before
    if not re.search(r" 0 failed, 0 errored", output) or not 0 < len(latencies) <= succeeded:
        raise BenchmarkError(f"only {succeeded} runs over gRPC succeeded:\n{output}")
    return summarise(latencies, bench.seconds, cpu)


def successful_runs(server: Moonyard, key: str) -> int:
    total = server.ask("GET", "/v1/usage", key)["total"]
    return int(total["runs"] - total["errors"])


def pace(bench: Bench, load: Load, rate: int) -> Figures:
    """Requests fall due at a fixed rate, however slowly they are answered."""
    arguments = [load.host.address, str(rate), str(bench.seconds), load.expected]
    command: Command = [bench.peer("paced-client"), *arguments]
    output, cpu = drive(bench, load, command, bench.seconds, request_bytes(load))
    return summarise([int(line) for line in output.split()], bench.seconds, cpu)


def request_bytes(load: Load) -> bytes:
    head = (
        f"POST {load.path} HTTP/1.1\r\nHost: {load.host.address}\r\n"
        f"Authorization: Bearer {load.keys[0]}\r\nContent-Type: application/json\r\n"
        f"Content-Length: {len(load.body)}\r\n\r\n"
    )
    return head.encode() + load.body


def drive(
    bench: Bench, load: Load, command: Command, seconds: int, given: bytes = b""
) -> tuple[str, float]:
    """Gives what a generator printed, and the CPU seconds that the server used meanwhile."""
    before = load.host.cpu_seconds()
    with kept_awake(bench.client_core), kept_awake(bench.server_core):
        output = output_of(pinned([bench.client_core], command), seconds + GRACE_SECONDS, given)
    return output, load.host.cpu_seconds() - before


@contextmanager
def kept_awake(core: int) -> Iterator[None]:
    """Spins at idle priority. A virtual core that halts may wait milliseconds for its host."""
    spin = [tool("chrt", "util-linux"), "--idle", "0", "sh", "-c", "while :; do :; done"]
    with subprocess.Popen(pinned([core], spin)) as spinner:
        try:
            yield
        finally:
            spinner.kill()


def summarise(latencies_us: Sequence[int], seconds: int, cpu_seconds: float) -> Figures:
    cuts, runs = statistics.quantiles(latencies_us, n=100), len(latencies_us)
    return Figures(runs / seconds, cuts[49] / 1e3, cuts[98] / 1e3, cpu_seconds / runs * 1e6)
