"""Starts Moonyard and its peers on loopback ports, and stops them."""

import http.client
import json
import os
import secrets
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from string import Template
from typing import Any

from loadtests.bench import LOADTESTS, Bench, BenchmarkError, Command, pinned, tool

LOOPBACK = "127.0.0.1"


@dataclass
class Host:
    port: int
    pid: int

    @property
    def address(self) -> str:
        return f"{LOOPBACK}:{self.port}"

    def send(
        self, method: str, path: str, key: str, body: bytes = b"", timeout: float = 120
    ) -> tuple[int, bytes]:
        connection = http.client.HTTPConnection(LOOPBACK, self.port, timeout=timeout)
        try:
            connection.request(method, path, body, {"Authorization": f"Bearer {key}"})
            response = connection.getresponse()
            return response.status, response.read()
        except (OSError, http.client.HTTPException) as error:
            raise BenchmarkError(f"{method} {path} failed: {error}") from error
        finally:
            connection.close()

    def ask(
        self, method: str, path: str, key: str, body: object = None, timeout: float = 120
    ) -> Any:
        """The JSON answer to a request that must succeed."""
        sent = b"" if body is None else json.dumps(body).encode()
        status, answer = self.send(method, path, key, sent, timeout)
        if status >= 300:
            raise BenchmarkError(f"{method} {path} answered {status}: {answer[:500]!r}")
        return json.loads(answer)

    def is_running(self) -> bool:
        return "VmRSS:" in Path(f"/proc/{self.pid}/status").read_text()

    def cpu_seconds(self) -> float:
        fields = Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def resident_bytes(self, peak: bool = False) -> int:
        status = Path(f"/proc/{self.pid}/status").read_text()
        return int(status.partition("VmHWM:" if peak else "VmRSS:")[2].split()[0]) * 1024


@dataclass
class Moonyard(Host):
    admin_token: str

    def add_tenant(self, name: str, **settings: object) -> str:
        """Gives the new tenant's key."""
        tenant = self.ask("POST", "/v1/admin/tenants", self.admin_token, {"name": name, **settings})
        return str(tenant["key"])

    def deploy(
        self, key: str, name: str, source: str, language: str = "lua54", **fields: object
    ) -> None:
        body = {"source": source, "language": language, **fields}
        self.ask("PUT", f"/v1/scripts/{name}", key, body)

    def metric(self, name: str) -> float:
        """The sum of a metric over its labels."""
        lines = self.send("GET", "/metrics", self.admin_token)[1].decode().splitlines()
        samples = [line for line in lines if line.startswith((f"{name} ", f"{name}{{"))]
        if not samples:
            raise BenchmarkError(f"the server has no metric {name}")
        return sum(float(sample.split()[-1]) for sample in samples)


@contextmanager
def moonyard(bench: Bench, *flags: str, cores: Sequence[int] = ()) -> Iterator[Moonyard]:
    """A server with a worker for each of `cores`: by default, the server's core alone."""
    cores, token = cores or [bench.server_core], secrets.token_hex(16)
    serve: Command = [bench.binary("moonyard"), "serve", "--admin-token", token, *flags]

    def command(address: str, folder: Path) -> Command:
        return [
            *serve,
            "--listen",
            address,
            "--data-dir",
            folder,
            "--workers",
            str(len(cores)),
        ]

    with started(cores, command) as host:
        yield Moonyard(host.port, host.pid, token)


@contextmanager
def empty_handler(bench: Bench) -> Iterator[Host]:
    binary = bench.peer("empty-handler")
    with started([bench.server_core], lambda address, _: [binary, address]) as host:
        yield host


@contextmanager
def nginx(bench: Bench) -> Iterator[Host]:
    def command(address: str, folder: Path) -> Command:
        template = Template((LOADTESTS / "peers/nginx.conf").read_text())
        rule = LOADTESTS / "workload/order-rule.lua"
        (folder / "nginx.conf").write_text(template.substitute(address=address, rule=rule))
        return [
            tool("nginx", "nginx-light"),
            "-e",
            "stderr",
            "-p",
            folder,
            "-c",
            "nginx.conf",
        ]

    with started([bench.server_core], command) as host:
        yield host


@contextmanager
def started(
    cores: Sequence[int], command: Callable[[str, Path], Command], log_path: Path | None = None
) -> Iterator[Host]:
    port = free_port()
    # The user's own settings, such as a database, must not reach a server that is to be loaded.
    variables = {name: text for name, text in os.environ.items() if "MOONYARD_" not in name}
    with (
        tempfile.TemporaryDirectory() as folder,
        (log_path or Path(folder, "log")).open("w+") as log,
    ):
        arguments = pinned(cores, command(f"{LOOPBACK}:{port}", Path(folder)))
        process = subprocess.Popen(arguments, stdout=log, stderr=log, env=variables)
        try:
            deadline = time.monotonic() + 120
            while not is_listening(port):
                if process.poll() is not None or time.monotonic() > deadline:
                    log.seek(0)
                    raise BenchmarkError(f"{arguments[3]} did not start: {log.read()}")
                time.sleep(0.02)
            yield Host(port, process.pid)
        finally:
            process.kill()
            process.wait()


def free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as probe:
        return int(probe.getsockname()[1])


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0
