"""The order rule and its request, in each form that a host takes."""

import json
from collections.abc import Iterator
from contextlib import contextmanager

from loadtests import hosts
from loadtests.bench import LOADTESTS, Bench, BenchmarkError
from loadtests.hosts import Moonyard
from loadtests.service.load import Load

RULE = (LOADTESTS / "workload/order-rule.lua").read_text()
REQUEST = (LOADTESTS / "workload/order-request.json").read_bytes().strip()
INPUT = json.loads(REQUEST)["input"]
RESULT = {
    "id": "ord-100482",
    "decision": "review",
    "risk": 50,
    "total_cents": 37273,
    "reasons": ["B-220 is in electronics", "C-310 is in gift-card", "ships abroad"],
}
EXPECTED = '"total_cents":37273'
# Peers check no key, but they are sent one, so that all read requests of one size.
UNCHECKED_KEY = "x" * 52

NGINX, EMPTY, STORED = (
    "nginx + LuaJIT + cjson",
    "axum, empty handler",
    "Moonyard, stored script",
)


def compact(value: object) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode()


def checked(load: Load) -> Load:
    """The same load, once one of its answers has been compared in full."""
    answer = load.host.ask("POST", load.path, load.keys[0], json.loads(load.body))
    results = [run.get("result") for run in answer.get("runs", [answer])]
    if results != [RESULT] * load.runs_per_request:
        raise BenchmarkError(f"{load.path} gave a wrong answer: {str(answer)[:500]}")
    return load


def stored(server: Moonyard, tenant: str) -> Load:
    key = server.add_tenant(tenant)
    server.deploy(key, "order", RULE)
    return checked(Load(server, "/v1/scripts/order/run", [key], REQUEST, EXPECTED))


def sent_source(server: Moonyard, tenant: str, source: str) -> Load:
    body = compact({"source": source, "input": INPUT})
    return checked(Load(server, "/v1/run", [server.add_tenant(tenant)], body, EXPECTED))


def batch(server: Moonyard, tenant: str, size: int) -> Load:
    keys, body = stored(server, tenant).keys, compact({"inputs": [INPUT] * size})
    return checked(Load(server, "/v1/scripts/order/batch", keys, body, EXPECTED, size))


def grpc(server: Moonyard, tenant: str, connections: int) -> Load:
    message = protobuf_string(1, b"order") + protobuf_string(2, compact(INPUT))
    frame = b"\0" + len(message).to_bytes(4) + message
    path, keys = "/moonyard.v1.RunService/RunScript", stored(server, tenant).keys
    return Load(server, path, keys, frame, EXPECTED, connections=connections)


def protobuf_string(field: int, text: bytes) -> bytes:
    header, length = [field << 3 | 2], len(text)
    while length > 127:
        header.append(length & 127 | 128)
        length >>= 7
    return bytes([*header, length]) + text


@contextmanager
def side_by_side(bench: Bench) -> Iterator[tuple[Moonyard, dict[str, Load]]]:
    """Moonyard and both peers, which share the server's core and are loaded one at a time."""
    with (
        hosts.empty_handler(bench) as empty,
        hosts.nginx(bench) as nginx,
        hosts.moonyard(bench) as server,
    ):
        loads = {
            EMPTY: Load(empty, "/run", [UNCHECKED_KEY], REQUEST, "{}"),
            NGINX: checked(Load(nginx, "/run", [UNCHECKED_KEY], REQUEST, EXPECTED)),
            STORED: stored(server, "stored"),
        }
        yield server, loads
