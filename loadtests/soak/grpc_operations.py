"""The table of gRPC methods, by their full names. Each that reflection lists must have a row."""

from collections.abc import Callable

from loadtests.soak import runs
from loadtests.soak.draw import MAX_VALUE_BYTES, Draw
from loadtests.soak.exchange import Document, GrpcRequest
from loadtests.soak.operation import FAILS, MISSING, TAKEN, Operation, admin


def one(fields: Callable[[Draw], Document]) -> Callable[[Draw], GrpcRequest]:
    return lambda draw: GrpcRequest([fields(draw)])


def named(**fields: object) -> Callable[[Draw], GrpcRequest]:
    return one(lambda draw: {"name": draw.name(), **fields})


def run(draw: Draw) -> Document:
    fields, given = runs.source_run(draw)
    language = f"LANGUAGE_{fields.get('language', 'lua54').upper()}"
    return {**fields, "language": language, "input_json": given}


def run_script(draw: Draw) -> Document:
    name, fields, given = runs.stored_run(draw)
    return {"name": name, **fields, "input_json": given}


def run_batch(draw: Draw) -> Document:
    name, fields, inputs = runs.batch_run(draw)
    return {"name": name, **fields, "inputs_json": inputs}


def run_stream(draw: Draw) -> GrpcRequest:
    if draw.pick(False, False, True):
        return GrpcRequest([{"run": run(draw)}] * 3)
    name, fields, inputs = runs.batch_run(draw)
    return GrpcRequest([{"run_script": {"name": name, **fields, "input_json": x}} for x in inputs])


def reflect(draw: Draw) -> GrpcRequest:
    return GrpcRequest([{"file_containing_symbol": "moonyard.v1.RunService"}] * draw.up_to(200))


EMPTY = one(lambda _: {})
PAGE = one(lambda draw: {"limit": draw.page()})
KEY = one(lambda draw: {"key": draw.key()})
SCRIPT = one(lambda draw: {"name": draw.name(), **draw.script()})
ENTRY = one(lambda draw: {"key": draw.key(), "value_json": draw.value(MAX_VALUE_BYTES)})
SECRET = one(lambda draw: {"name": draw.name(), "value": draw.secret()})
TENANT = one(lambda draw: {"name": draw.name(), "allowed_hosts": draw.hosts()})
SETTINGS = one(lambda draw: {"name": draw.name(), "allowed_hosts": {"hosts": draw.hosts()}})
KEY_OWNER = one(lambda draw: {"tenant": draw.name()})
KEY_ID = one(lambda draw: {"tenant": draw.name(), "id": draw.key_id})

OWN_METHODS = {
    "RunService.Run": Operation(one(run), FAILS, weight=10),
    "RunService.RunScript": Operation(one(run_script), FAILS | MISSING, weight=10),
    "RunService.RunBatch": Operation(one(run_batch), FAILS, weight=6),
    "RunService.RunStream": Operation(run_stream, FAILS, weight=8),
    "ScriptService.PutScript": Operation(SCRIPT, FAILS, weight=4),
    "ScriptService.ListScripts": Operation(PAGE),
    "ScriptService.GetScript": Operation(named(), MISSING),
    "ScriptService.ListVersions": Operation(named(limit=1000), MISSING),
    "ScriptService.GetVersion": Operation(named(version="latest"), MISSING, weight=3),
    "ScriptService.SetTag": Operation(named(tag="stable", version=1), MISSING),
    "ScriptService.DeleteTag": Operation(named(tag="stable"), MISSING),
    "ScriptService.DeleteScript": Operation(named(), MISSING),
    "StateService.SetEntry": Operation(ENTRY, weight=4),
    "StateService.ListEntries": Operation(PAGE),
    "StateService.GetEntry": Operation(KEY, MISSING, weight=2),
    "StateService.DeleteEntry": Operation(KEY, MISSING),
    "StateService.SetSecret": Operation(SECRET, weight=2),
    "StateService.ListSecrets": Operation(EMPTY),
    "StateService.DeleteSecret": Operation(named(), MISSING),
    "UsageService.GetUsage": Operation(one(lambda _: {"by": "hour,script"})),
    "UsageService.GetAllUsage": admin(one(lambda _: {"by": "hour,script,tenant"})),
    "UsageService.ListRuns": Operation(PAGE),
    "UsageService.GetRun": Operation(one(lambda draw: {"id": draw.run_id}), MISSING),
    "TenantService.GetOwnTenant": Operation(EMPTY),
    "TenantService.UpdateOwnTenant": Operation(one(lambda _: {"record_inputs": True})),
    "TenantService.CreateTenant": admin(TENANT, TAKEN),
    "TenantService.ListTenants": admin(PAGE),
    "TenantService.GetTenant": admin(named(), MISSING),
    "TenantService.UpdateTenant": admin(SETTINGS, MISSING),
    "TenantService.CreateKey": admin(KEY_OWNER, MISSING | TAKEN),
    "TenantService.ListKeys": admin(KEY_OWNER, MISSING),
    "TenantService.RevokeKey": admin(KEY_ID, MISSING),
    "TenantService.DeleteTenant": admin(named(), MISSING),
}

OPERATIONS = {
    **{f"moonyard.v1.{name}": row for name, row in OWN_METHODS.items()},
    "grpc.health.v1.Health.Check": Operation(EMPTY),
    "grpc.health.v1.Health.Watch": Operation(lambda _: GrpcRequest([{}], is_endless=True)),
    "grpc.reflection.v1.ServerReflection.ServerReflectionInfo": Operation(reflect),
    "grpc.reflection.v1alpha.ServerReflection.ServerReflectionInfo": Operation(reflect),
}
