"""The table of HTTP operations, by their `operationId` in /openapi.json. Each must have a row."""

from collections.abc import Callable

from loadtests.soak import runs
from loadtests.soak.draw import MAX_VALUE_BYTES, Draw, json_array, json_object
from loadtests.soak.exchange import HttpRequest
from loadtests.soak.operation import FAILS, MISSING, TAKEN, Operation, admin


def route(line: str, body: Callable[[Draw], bytes] | None = None) -> Callable[[Draw], HttpRequest]:
    """Fills in the `{name}`, `{key}`, `{page}`, `{run_id}` and `{key_id}` of a method and path."""
    method, path = line.split()

    def make(draw: Draw) -> HttpRequest:
        drawn = {"name": draw.name(), "key": draw.key(), "page": draw.page()}
        filled = path.format(**drawn, run_id=draw.run_id, key_id=draw.key_id)
        return HttpRequest(method, filled, body(draw) if body else b"")

    return make


def run(draw: Draw) -> HttpRequest:
    fields, given = runs.source_run(draw)
    return HttpRequest("POST", "/v1/run", json_object(**fields, input=given))


def run_script(draw: Draw) -> HttpRequest:
    name, fields, given = runs.stored_run(draw)
    return HttpRequest("POST", f"/v1/scripts/{name}/run", json_object(**fields, input=given))


def run_batch(draw: Draw) -> HttpRequest:
    name, fields, inputs = runs.batch_run(draw)
    body = json_object(**fields, inputs=json_array(inputs))
    return HttpRequest("POST", f"/v1/scripts/{name}/batch", body)


def script(draw: Draw) -> bytes:
    return draw.pick(json_object(**draw.script()), draw.source().encode())


def tag(draw: Draw) -> bytes:
    return json_object(version=draw.pick(1, 2))


def entry(draw: Draw) -> bytes:
    return json_object(value=draw.value(MAX_VALUE_BYTES), ttl=draw.pick(3600, 1))


def secret(draw: Draw) -> bytes:
    return json_object(value=draw.secret())


def own_settings(draw: Draw) -> bytes:
    return json_object(record_inputs=draw.pick(True, True, False))


def new_tenant(draw: Draw) -> bytes:
    return json_object(name=draw.name(), allowed_hosts=draw.hosts())


def settings(draw: Draw) -> bytes:
    return json_object(suspended=draw.pick(False, True), allowed_hosts=draw.hosts())


SCRIPT, TENANT = "/v1/scripts/{name}", "/v1/admin/tenants/{name}"

OPERATIONS = {
    "run": Operation(run, FAILS, weight=16),
    "runScript": Operation(run_script, FAILS | MISSING, weight=16),
    "runBatch": Operation(run_batch, FAILS, weight=6),
    "putScript": Operation(route(f"PUT {SCRIPT}", script), FAILS, weight=4),
    "listScripts": Operation(route("GET /v1/scripts?limit={page}")),
    "getScript": Operation(route(f"GET {SCRIPT}"), MISSING),
    "listVersions": Operation(route(f"GET {SCRIPT}/versions?limit={{page}}"), MISSING),
    "getVersion": Operation(route(f"GET {SCRIPT}/versions/latest"), MISSING, weight=3),
    "setTag": Operation(route(f"PUT {SCRIPT}/tags/stable", tag), MISSING),
    "deleteTag": Operation(route(f"DELETE {SCRIPT}/tags/stable"), MISSING),
    "deleteScript": Operation(route(f"DELETE {SCRIPT}"), MISSING),
    "setEntry": Operation(route("PUT /v1/kv/{key}", entry), weight=4),
    "listEntries": Operation(route("GET /v1/kv?limit={page}")),
    "getEntry": Operation(route("GET /v1/kv/{key}"), MISSING, weight=2),
    "deleteEntry": Operation(route("DELETE /v1/kv/{key}"), MISSING),
    "setSecret": Operation(route("PUT /v1/secrets/{name}", secret), weight=2),
    "listSecrets": Operation(route("GET /v1/secrets")),
    "deleteSecret": Operation(route("DELETE /v1/secrets/{name}"), MISSING),
    "getUsage": Operation(route("GET /v1/usage?by=hour,script")),
    "listRuns": Operation(route("GET /v1/runs?limit={page}")),
    "getRun": Operation(route("GET /v1/runs/{run_id}"), MISSING),
    "getOwnTenant": Operation(route("GET /v1/tenant")),
    "updateOwnTenant": Operation(route("PATCH /v1/tenant", own_settings)),
    "createTenant": admin(route("POST /v1/admin/tenants", new_tenant), TAKEN),
    "listTenants": admin(route("GET /v1/admin/tenants?limit={page}")),
    "getTenant": admin(route(f"GET {TENANT}"), MISSING),
    "updateTenant": admin(route(f"PATCH {TENANT}", settings), MISSING),
    "createKey": admin(route(f"POST {TENANT}/keys", lambda _: b"{}"), MISSING | TAKEN),
    "listKeys": admin(route(f"GET {TENANT}/keys"), MISSING),
    "revokeKey": admin(route(f"DELETE {TENANT}/keys/{{key_id}}"), MISSING),
    "deleteTenant": admin(route(f"DELETE {TENANT}"), MISSING),
    "getAllUsage": admin(route("GET /v1/admin/usage?by=hour,script,tenant&format=csv")),
    "getMetrics": admin(route("GET /metrics")),
    "getHealth": Operation(route("GET /healthz")),
    "getReadiness": Operation(route("GET /readyz")),
    "getOpenApi": Operation(route("GET /openapi.json")),
}
