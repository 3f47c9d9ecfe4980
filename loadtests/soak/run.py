"""One soak test, from starting the server to printing the verdicts."""

import multiprocessing
import os
import re
import secrets
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from random import Random

from loadtests.bench import Bench, BenchmarkError, Command
from loadtests.hosts import LOOPBACK, Moonyard, started
from loadtests.service.workload import RULE
from loadtests.soak import checks, hostile, quiet
from loadtests.soak.checks import Check
from loadtests.soak.client import OPERATIONS
from loadtests.soak.database import Database, postgres
from loadtests.soak.exchange import Ending
from loadtests.soak.grpc_schema import reflect
from loadtests.soak.mock import mock_host
from loadtests.soak.programs import PROGRAMS
from loadtests.soak.readings import Metrics, read_usage
from loadtests.soak.rehearsal import missing_rows, rehearse
from loadtests.soak.settings import ANSWER_TIMEOUT, Settings, Target
from loadtests.soak.tally import Tally

# Seconds that the server has, once the clients have gone, to free everything and write its usage.
SETTLE_TIMEOUT = 40
HOSTILE_LIMITS = {"timeout_ms": 2000}
REHEARSAL = "rehearsal"
MAX_LINES_SHOWN = 12


def soak(bench: Bench, settings: Settings) -> bool:
    """Prints each verdict as it is known, and says whether all hold."""
    bench.binary("moonyard")
    # Everything but the server inherits this: the clients, the database, the relay and the mock.
    os.sched_setaffinity(0, os.sched_getaffinity(0) - {bench.server_core})
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        database = stack.enter_context(postgres()) if settings.database == "postgres" else None
        store = ["--database-url", database.url] if database else ["--data-dir", f"{folder}/data"]
        mock_address, log = stack.enter_context(mock_host()), folder / "server.log"
        holds = False
        try:
            verdicts = all_checks(bench, settings, store, log, database, mock_address)
            holds = all([show(check) for check in verdicts])
        finally:
            if not holds and log.exists():
                show_log(log)
        return holds


def all_checks(
    bench: Bench,
    settings: Settings,
    store: list[str],
    log: Path,
    database: Database | None,
    mock_address: str,
) -> Iterator[Check]:
    secrets_key = ["--secrets-key", secrets.token_hex(32)]
    with serving(bench, settings, [*store, *secrets_key], log) as server:
        methods, descriptors = reflect(server.address)
        target = Target(server.port, server.admin_token, f"http://{mock_address}", descriptors)
        missing = missing_rows(server.ask("GET", "/openapi.json", ""), methods)
        tallies = {REHEARSAL: rehearse(settings, target, equip(server, REHEARSAL, mock_address))}
        problems = [f"{name} has no row" for name in missing] + checks.faults(tallies[REHEARSAL])
        yield Check("Rows", f"{len(OPERATIONS)} operations, {len(PROGRAMS)} scripts", problems)
        if problems:
            return
        yield checks.gauges(Metrics(server))

        keys = {
            tenant.name: equip(server, tenant.name, mock_address, HOSTILE_LIMITS, tenant.quota)
            for tenant in hostile.TENANTS
        }
        hostiles, tallies[quiet.NAME], timings = load(server, keys, settings, target, database)
        tallies |= hostiles
        yield checks.quiet_runs(tallies[quiet.NAME])
        yield checks.quiet_latency(timings, settings)
        yield checks.hostile_answers(hostiles)
        if not server.is_running():
            raise BenchmarkError("the server exited under the load")

        names, deadline = list(tallies), time.monotonic() + SETTLE_TIMEOUT
        wait_for(deadline, lambda: checks.reservations(Metrics(server)))
        wait_for(
            deadline,
            lambda: checks.usage_against_metrics(read_usage(server, names), Metrics(server)),
        )
        # A report that timed out above may hold something for a moment longer.
        wait_for(time.monotonic() + 2, lambda: checks.reservations(Metrics(server)))
        metrics = Metrics(server)
        yield checks.memory(server.resident_bytes(peak=True), settings)
        yield checks.internal_errors(metrics)
        yield checks.reservations(metrics)

    # That server was killed, so what a new one reports is in the database and not in memory.
    with serving(bench, settings, [*store, *secrets_key]) as witness:
        usage = read_usage(witness, names)
    yield checks.usage_against_answers(usage, tallies)
    yield checks.usage_against_metrics(usage, metrics)


@contextmanager
def serving(
    bench: Bench, settings: Settings, flags: list[str], log: Path | None = None
) -> Iterator[Moonyard]:
    token = secrets.token_hex(16)
    command: Command = [
        bench.binary("moonyard"),
        *("serve", "--workers", "1", "--admin-token", token, *flags),
        *("--memory-limit", str(settings.memory_limit), "--allow-address", LOOPBACK),
        *("--max-body-bytes", str(settings.max_body_bytes), "--api-key", secrets.token_hex(16)),
    ]
    with started([bench.server_core], lambda at, _: [*command, "--listen", at], log) as host:
        yield Moonyard(host.port, host.pid, token)


def equip(
    server: Moonyard,
    name: str,
    mock_address: str,
    limits: dict[str, int] | None = None,
    quota: dict[str, int] | None = None,
) -> str:
    """Adds a tenant that has every program and may call only the mock, and gives its key."""
    key = server.add_tenant(
        name, limits=limits or {}, quota=quota or {}, allowed_hosts=[mock_address]
    )
    for script, program in PROGRAMS.items():
        server.deploy(key, script, program.source)
    return key


def load(
    server: Moonyard,
    keys: dict[str, str],
    settings: Settings,
    target: Target,
    database: Database | None,
) -> tuple[dict[str, Tally], Tally, quiet.Timings]:
    """Gives the hostile tenants' tallies, and the quiet one's tally and timings."""
    quiet_key, warmed = server.add_tenant(quiet.NAME), Tally()
    server.deploy(quiet_key, quiet.SCRIPT, RULE)
    warmer = quiet.QuietClient(quiet_key, settings, target)
    warmer.run(warmed)
    warmer.close()

    deadline = time.monotonic() + settings.seconds + 3 * ANSWER_TIMEOUT
    with multiprocessing.get_context("spawn").Pool(len(hostile.TENANTS) + 1) as pool:
        quiet_end = pool.apply_async(quiet.act, (quiet_key, settings, target, warmed))
        ends = {
            tenant.name: pool.apply_async(
                hostile.act, (tenant, keys[tenant.name], settings, target)
            )
            for tenant in hostile.TENANTS
        }
        outages = Counter[str]()
        if database:
            outages = database.suffer_outages(settings.seconds, Random(settings.seed))
        try:
            tally, timings = quiet_end.get(deadline - time.monotonic())
            tallies = {name: end.get(deadline - time.monotonic()) for name, end in ends.items()}
        except multiprocessing.TimeoutError:
            raise BenchmarkError("a client's process did not end") from None
    describe_load(tallies, outages)
    return tallies, tally, timings


def wait_for(deadline: float, check: Callable[[], Check]) -> None:
    while time.monotonic() < deadline:
        with suppress(BenchmarkError):
            if not check().problems:
                return
        time.sleep(0.25)


def describe_load(tallies: dict[str, Tally], outages: Counter[str]) -> None:
    endings = sum((tally.endings for tally in tallies.values()), Counter[Ending]())
    drawn = set[str]().union(*(tally.operations for tally in tallies.values()))
    print(
        f"      Load: {endings.total():,} hostile requests of {len(drawn)} operations, "
        f"{endings[Ending.LEFT]:,} left unread and {endings[Ending.CUT_OFF]:,} cut off; "
        f"restarts of the database: {outages['restarts']}, silences: {outages['silences']}"
    )


def show(check: Check) -> bool:
    print(f"{'FAIL' if check.problems else 'ok':6}{check.name}: {check.figure}", flush=True)
    for problem in check.problems[:MAX_LINES_SHOWN]:
        print(f"        {problem}")
    if (more := len(check.problems) - MAX_LINES_SHOWN) > 0:
        print(f"        and {more} more")
    return not check.problems


def show_log(log: Path) -> None:
    lines = log.read_text(errors="replace").splitlines()
    if errors := [line for line in lines if re.search("ERROR|panicked|allocation|overflow", line)]:
        print("\nThe last errors in the server's log:")
        for line in errors[-MAX_LINES_SHOWN:]:
            print(f"  {line[:300]}")
