"""Has a released server write a small database, for later servers to be tested on.

Usage: python3 tests/releases/write.py BINARY RELEASE [--postgres-programs FOLDER]

It makes the folder RELEASE beside itself, which tests/service/releases.rs finds. For each of
SQLite and PostgreSQL that holds the database, and a JSON file of its credentials and of what the
release answered. The credentials open nothing but that database.
"""

import argparse
import json
import os
import shutil
import sqlite3
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection
from pathlib import Path
from typing import Any
from urllib.parse import quote

Json = Any

READY = "Moonyard is listening on http://"
SECRETS_KEY = "the-secrets-key-of-a-released-database"
TIMEOUT_SECONDS = 60
DAY_SECONDS = 86_400
MAX_TTL_SECONDS = 100 * 365 * DAY_SECONDS
# The usual id of the user `nobody`. PostgreSQL refuses to run as root.
NOBODY = 65_534
# So that no run fails on a busy machine.
LONG_TIMEOUT = {"timeout_ms": 50_000}

READ_STATE = """
local kv, secrets = require("kv"), require("secrets")
return { rates = kv.get("rates"), city = kv.get("città/東京"), token = secrets.get("token") }
"""
PRICING = [
    {"source": "return input.cents"},
    {
        "source": "return require('tax').add(input.cents) -- 税",
        "modules": {"tax": "return { add = function(cents) return cents + cents // 5 end }"},
    },
    {"source": "local cents: number = input.cents; return `{cents} €`", "language": "luau"},
]
SCRIPTS = {
    "state": {"source": READ_STATE},
    "larger": {"source": "return math.max(unpack({ 1, input.cents }))", "language": "lua51"},
    "mask": {"source": "return bit32.band(input.cents, 0xf0)", "language": "lua52"},
    "bytes": {"source": "return #'it\\'s \0 \\\\'"},
    "plugin": {"source": "return { double = function(order) return order.cents * 2 end }"},
}
ENTRIES: dict[str, Json] = {
    "rates": {"value": {"EUR": 0.92, "ids": [1, 2**53 + 1], "on": True}},
    "città/東京": {"value": "naïve 🌙 'quoted' \\ \0"},
    "session/7": {"value": 7, "ttl": MAX_TTL_SECONDS},
}


@dataclass
class Server:
    address: str
    # The admin token and the keys, by the names that exchanges give their callers.
    credentials: dict[str, str]

    def exchange(self, caller: str, method: str, path: str, body: Json = None) -> Json:
        headers = {"Authorization": f"Bearer {self.credentials[caller]}"}
        with closing(HTTPConnection(self.address, timeout=TIMEOUT_SECONDS)) as connection:
            connection.request(method, path, None if body is None else json.dumps(body), headers)
            response = connection.getresponse()
            answer = json.loads(response.read() or "null")
        request = {"caller": caller, "path": path} | ({} if body is None else {"body": body})
        return request | {"status": response.status, "answer": answer}

    def send(self, caller: str, method: str, path: str, body: Json = None, status: int = 0) -> Json:
        """The answer to a request that must succeed, or else have the given status."""
        done = self.exchange(caller, method, path, body)
        if not (done["status"] == status if status else done["status"] < 300):
            raise SystemExit(f"unexpected answer to {method}: {done}")
        return done["answer"]


def main() -> None:
    parser = argparse.ArgumentParser(description="Writes a release's databases for the tests.")
    parser.add_argument("binary", type=Path, help="the release's `moonyard`")
    parser.add_argument("release", help="the name of the folder to make")
    parser.add_argument(
        "--postgres-programs",
        type=Path,
        default=max(Path("/usr/lib/postgresql").glob("*/bin"), default=None),
        help="the folder of initdb, pg_ctl and pg_dump; Debian's by default",
    )
    arguments = parser.parse_args()
    folder = Path(__file__).parent / arguments.release
    if folder.exists():
        parser.error(f"{folder} exists, and a release's databases are never written again")
    if arguments.postgres_programs is None:
        parser.error("PostgreSQL was not found: install it, or give --postgres-programs")
    with tempfile.TemporaryDirectory() as draft:
        write_sqlite(arguments.binary, Path(draft))
        write_postgres(arguments.binary, Path(draft), arguments.postgres_programs)
        shutil.copytree(draft, folder)
    folder.chmod(0o755)


def write_sqlite(binary: Path, folder: Path) -> None:
    with tempfile.TemporaryDirectory() as data:
        write_database(binary, ["--data-dir", data], folder / "sqlite.json")
        with closing(sqlite3.connect(Path(data, "moonyard.db"))) as database:
            database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        shutil.copyfile(Path(data, "moonyard.db"), folder / "sqlite.db")


def write_postgres(binary: Path, folder: Path, programs: Path) -> None:
    with tempfile.TemporaryDirectory() as data, postgres(programs) as url:
        write_database(
            binary, ["--data-dir", data, "--database-url", url], folder / "postgres.json"
        )
        command = [str(programs / "pg_dump"), "--inserts", "--no-owner", "--no-privileges", url]
        dump = subprocess.check_output(command, encoding="utf-8")
    # Backslash commands are psql's own, and some settings exist only in newer versions of
    # PostgreSQL. No value spans lines, since the tables hold free text as JSON.
    lines = [
        line for line in dump.split("\n") if line and not line.startswith(("--", "\\", "SET "))
    ]
    (folder / "postgres.sql").write_text("\n".join(lines) + "\n", encoding="utf-8")


def write_database(binary: Path, flags: list[str], answers: Path) -> None:
    written_at = int(time.time())
    with serve(binary, flags) as first:
        runs = populate(first)
    # After a restart, every answer comes from the database.
    with serve(binary, flags) as server:
        server.credentials = first.credentials
        reads = [server.exchange(who, "GET", path) for who, path in list_reads(server, written_at)]
        header = {
            "written_at": written_at,
            "secrets_key": SECRETS_KEY,
            "credentials": server.credentials,
        }
    # One exchange on each line.
    text = json.dumps(header, indent=2).removesuffix("\n}")
    for name, exchanges in {"reads": reads, "runs": runs}.items():
        lines = ",\n".join(f"    {json.dumps(one, ensure_ascii=False)}" for one in exchanges)
        text += f',\n  "{name}": [\n{lines}\n  ]'
    answers.write_text(text + "\n}\n", encoding="utf-8")


def populate(server: Server) -> list[Json]:
    """Fills the database, and returns runs of stored scripts that a later server must repeat."""
    add_tenants(server)
    add_scripts_and_state(server)
    add_records(server)
    order = {"input": {"cents": 250}}
    calls: list[tuple[str, str, Json]] = [
        *(("acme", "pricing", order | {"version": version}) for version in (1, 2, 3, "stable")),
        *(("acme", name, order) for name in SCRIPTS if name != "plugin"),
        ("acme", "plugin", order | {"function": "double"}),
        ("acme-runner", "pricing", order),
        ("default", "state", {}),
    ]
    runs = []
    for caller, name, body in calls:
        run = server.exchange(caller, "POST", f"/v1/scripts/{name}/run", body)
        if run["status"] != 200:
            raise SystemExit(f"a run failed: {run}")
        # Ids and times differ on each run, and fuel may differ between releases.
        runs.append(run | {"answer": {key: run["answer"][key] for key in ("result", "version")}})
    server.send("admin", "PATCH", "/v1/admin/tenants/paused", {"suspended": True})
    server.send("admin", "DELETE", "/v1/admin/tenants/gone")
    return runs


def add_tenants(server: Server) -> None:
    tenants: dict[str, Json] = {
        "acme": {
            "limits": {"fuel": 5_000_000, "memory_bytes": 8 << 20, "log_bytes": 999} | LONG_TIMEOUT,
            "quota": {
                "requests_per_second": 5000.5,
                "concurrent_runs": 7,
                "memory_bytes": None,
                "fuel_per_day": 10**10,
                "fuel_per_month": 10**12,
                "storage_bytes": 1 << 20,
            },
            "allowed_hosts": ["api.example.com"],
            "record_inputs": True,
        },
        "paused": {"limits": LONG_TIMEOUT},
        "gone": {"limits": LONG_TIMEOUT},
    }
    for name, settings in tenants.items():
        made = server.send("admin", "POST", "/v1/admin/tenants", {"name": name} | settings)
        server.credentials[name] = made["key"]
    server.send("admin", "PATCH", "/v1/admin/tenants/default", {"limits": LONG_TIMEOUT})
    keys = "/v1/admin/tenants/acme/keys"
    scopes = {"acme-runner": ["run"], "acme-editor": ["eval", "manage"], "revoked": ["manage"]}
    for name, granted in scopes.items():
        made = server.send("admin", "POST", keys, {"name": f"{name} (clé)", "scopes": granted})
        server.credentials[name] = made["key"]
        if name == "revoked":
            server.send("admin", "DELETE", f"{keys}/{made['id']}")


def add_scripts_and_state(server: Server) -> None:
    for content in PRICING:
        server.send("acme", "PUT", "/v1/scripts/pricing", content)
    # `latest` is rolled back, so it is not the highest version.
    for tag, version in {"stable": 1, "canary": 3, "latest": 2}.items():
        server.send("acme", "PUT", f"/v1/scripts/pricing/tags/{tag}", {"version": version})
    for name, script in SCRIPTS.items():
        server.send("acme", "PUT", f"/v1/scripts/{name}", script)
    for key, entry in ENTRIES.items():
        server.send("acme", "PUT", f"/v1/kv/{quote(key, safe='')}", entry)
    server.send("acme", "PUT", "/v1/secrets/token", {"value": "sécret-of-acme-🔑"})
    server.send("acme", "PUT", "/v1/secrets/unused", {"value": "x"})
    # The same names with other values, which a migration must keep apart.
    for tenant in ("default", "paused", "gone"):
        server.send(tenant, "PUT", "/v1/scripts/state", SCRIPTS["state"])
        server.send(tenant, "PUT", "/v1/kv/rates", {"value": f"rates of {tenant}"})
        server.send(tenant, "PUT", "/v1/secrets/token", {"value": f"secret of {tenant}"})
        server.send(tenant, "POST", "/v1/scripts/state/run", {})


def add_records(server: Server) -> None:
    recorded = {"input": {"cents": 100, "note": "Zoë"}, "record": True}
    server.send("acme", "POST", "/v1/scripts/pricing/run", recorded)
    server.send("acme", "POST", "/v1/scripts/plugin/run", recorded | {"function": "double"})
    server.send("acme", "POST", "/v1/scripts/pricing/run", {"input": {"cents": []}}, 422)
    server.send("acme", "POST", "/v1/run", {"source": "require('kv').increment('visits', 3)"})
    thrown = {
        "source": "print('é \\0') log.warn('careful') require('deny')(input)",
        "modules": {"deny": "return function(why) error({ why = why }) end"},
        "language": "lua52",
        "input": ["naïve", 1.5],
    }
    server.send("acme", "POST", "/v1/run", thrown, 422)
    endless = {"source": "while true do end", "input": 1, "limits": {"fuel": 1000}}
    for tenant in ("acme", "default", "paused", "gone"):
        server.send(tenant, "POST", "/v1/run", endless, 422)


def list_reads(server: Server, written_at: int) -> Iterator[tuple[str, str]]:
    """The caller and path of each read. The first ones include those that are refused."""

    def items(caller: str, path: str, member: str) -> list[str]:
        (listed,) = (v for v in server.send(caller, "GET", path).values() if isinstance(v, list))
        return [quote(str(item[member]), safe="") for item in listed]

    yield from ((caller, "/v1/tenant") for caller in server.credentials)
    yield "acme-runner", "/v1/scripts"
    yield "admin", "/v1/admin/tenants/gone"
    yield "admin", "/v1/admin/tenants"
    for name in items("admin", "/v1/admin/tenants", "name"):
        yield "admin", f"/v1/admin/tenants/{name}"
        yield "admin", f"/v1/admin/tenants/{name}/keys"

    period = f"from={written_at - DAY_SECONDS}&to={written_at + DAY_SECONDS}"
    yield "admin", f"/v1/admin/usage?{period}&by=day,tenant"
    yield "admin", f"/v1/admin/usage?{period}&by=script&tenant=paused"
    for tenant in ("acme", "default"):
        yield tenant, f"/v1/usage?{period}&by=hour,script"
        yield tenant, "/v1/secrets"
        for path, member in {"/v1/scripts": "name", "/v1/kv": "key", "/v1/runs": "id"}.items():
            yield tenant, path
            yield from ((tenant, f"{path}/{item}") for item in items(tenant, path, member))
        for name in items(tenant, "/v1/scripts", "name"):
            path = f"/v1/scripts/{name}/versions"
            yield tenant, path
            yield from ((tenant, f"{path}/{item}") for item in items(tenant, path, "version"))
    yield "acme", "/v1/scripts/pricing/versions/canary"
    yield "acme", "/v1/runs?script=pricing&outcome=runtime_error"


@contextmanager
def serve(binary: Path, flags: list[str]) -> Iterator[Server]:
    """Runs the release, which generates the admin token and a key on its first start."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith("MOONYARD_")}
    environment |= {"MOONYARD_SECRETS_KEY": SECRETS_KEY, "MOONYARD_LOG_LEVEL": "warn"}
    command = [str(binary.resolve()), "serve", "--listen", "127.0.0.1:0", *flags]
    labels = {"Admin token": "admin", "API key": "default"}
    credentials = {}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
        try:
            for line in process.stdout or ():
                label, _, value = line.strip().partition(":")
                if label in labels:
                    credentials[labels[label]] = value.strip()
                if line.startswith(READY):
                    yield Server(line.removeprefix(READY).strip(), credentials)
                    break
        finally:
            process.terminate()
    if process.returncode != 0:
        raise SystemExit(f"the server exited with status {process.returncode}")


@contextmanager
def postgres(programs: Path) -> Iterator[str]:
    """The URL of a throwaway PostgreSQL server, which listens only on a socket in its folder."""
    owner = NOBODY if os.getuid() == 0 else None
    with tempfile.TemporaryDirectory() as cluster:
        if owner is not None:
            os.chown(cluster, owner, owner)

        def run(program: str, *arguments: str) -> None:
            command = [str(programs.resolve() / program), "--pgdata", "data", *arguments]
            subprocess.check_call(
                command, cwd=cluster, user=owner, group=owner, stdout=subprocess.DEVNULL
            )

        run("initdb", *"--username moonyard --auth trust --encoding UTF8 --no-locale -N".split())
        options = f"-c listen_addresses='' -c fsync=off -c timezone=UTC -k {cluster}"
        run("pg_ctl", "start", "--log", "log", "--options", options)
        try:
            yield f"postgres://moonyard@localhost/postgres?host={cluster}"
        finally:
            run("pg_ctl", "stop", "--mode", "immediate")


if __name__ == "__main__":
    main()
