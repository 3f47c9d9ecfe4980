"""A throwaway PostgreSQL cluster behind a relay, and the outages that it goes through."""

import os
import shutil
import signal
import subprocess
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from random import Random

from loadtests.bench import BenchmarkError, tool
from loadtests.hosts import LOOPBACK, free_port
from loadtests.soak.relay import Relay

# Each period of this many seconds, or the whole of a shorter test, has a restart and a silence.
OUTAGE_PERIOD = 90
START_TIMEOUT = 120
FAST_SHUTDOWN, CRASH = signal.SIGINT, signal.SIGQUIT


class Cluster:
    def __init__(self, folder: Path) -> None:
        self._folder, self.port = folder, free_port()
        self._process: subprocess.Popen[bytes] | None = None
        # PostgreSQL refuses to run as root.
        self._user = "postgres" if os.geteuid() == 0 else None
        command = [program("initdb"), "-N", "-Upostgres", "-Atrust", "--locale=C", "-EUTF8", "data"]
        if self._user:
            shutil.chown(folder, self._user)
        made = subprocess.run(command, cwd=folder, user=self._user, capture_output=True, text=True)
        if made.returncode != 0:
            raise BenchmarkError(f"initdb failed: {made.stderr}")

    def start(self) -> None:
        settings = [f"port={self.port}", f"listen_addresses={LOOPBACK}", "unix_socket_directories="]
        command = [program("postgres"), "-FDdata", *(f"--{setting}" for setting in settings)]
        with (self._folder / "log").open("wb") as log:
            self._process = subprocess.Popen(
                command, cwd=self._folder, user=self._user, stdout=log, stderr=log
            )
        probe = [program("pg_isready"), "-q", f"-h{LOOPBACK}", f"-p{self.port}", "-Upostgres"]
        deadline = time.monotonic() + START_TIMEOUT
        while subprocess.run(probe).returncode != 0:
            if self._process.poll() is not None or time.monotonic() > deadline:
                log_text = (self._folder / "log").read_text()
                raise BenchmarkError(f"PostgreSQL did not start: {log_text[-1000:]}")
            time.sleep(0.1)

    def stop(self, how: signal.Signals) -> None:
        if self._process:
            self._process.send_signal(how)
            try:
                self._process.wait(10)
            except subprocess.TimeoutExpired:
                self._process.send_signal(CRASH)
                self._process.wait()


class Database:
    def __init__(self, cluster: Cluster, relay: Relay) -> None:
        self._cluster, self._relay = cluster, relay
        self.url = f"postgres://postgres@{LOOPBACK}:{relay.port}/postgres?sslmode=disable"

    def suffer_outages(self, seconds: int, random: Random) -> Counter[str]:
        """Returns within about `seconds`, with the database working, and says what it did."""
        start, period, outages = time.monotonic(), min(seconds, OUTAGE_PERIOD), Counter[str]()
        for number in range(seconds // period):
            sleep_until(start + period * (number + random.uniform(0.15, 0.25)))
            self._cluster.stop(random.choice([FAST_SHUTDOWN, CRASH]))
            time.sleep(period * random.uniform(0, 0.05))
            self._cluster.start()
            outages["restarts"] += 1
            sleep_until(start + period * (number + random.uniform(0.5, 0.6)))
            silence = period * random.uniform(0.05, 0.15)
            self._relay.silence(silence)
            time.sleep(silence)
            outages["silences"] += 1
        return outages


@contextmanager
def postgres() -> Iterator[Database]:
    with tempfile.TemporaryDirectory() as folder:
        cluster = Cluster(Path(folder))
        try:
            cluster.start()
            with Relay(cluster.port) as relay:
                yield Database(cluster, relay)
        finally:
            cluster.stop(CRASH)


def program(name: str) -> str:
    debian = Path("/usr/lib/postgresql").glob(f"*/bin/{name}")
    newest = max(debian, key=lambda path: float(path.parts[-3]), default=None)
    return str(newest) if newest else tool(name, "postgresql")


def sleep_until(moment: float) -> None:
    time.sleep(max(0, moment - time.monotonic()))
