"""The gRPC services, as Python's grpcio sees them, with stubs that protoc generates."""

import json
import subprocess
import sys
import time
from pathlib import Path

import grpc
import pytest
from google.protobuf import descriptor_pool, message_factory
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

PROTO = Path(__file__).resolve().parents[2] / "proto"
DIRECT = [("grpc.enable_http_proxy", 0)]
WAIT_TIMEOUT_SECONDS = 60


@pytest.fixture(scope="module")
def v1(tmp_path_factory):
    out = tmp_path_factory.mktemp("stubs")
    files = sorted(PROTO.glob("moonyard/v1/*.proto"))
    flags = [f"-I{PROTO}", f"--python_out={out}", f"--grpc_python_out={out}"]
    subprocess.run([sys.executable, "-m", "grpc_tools.protoc", *flags, *files], check=True)
    sys.path.insert(0, str(out))
    modules = [file.stem + suffix for file in files for suffix in ("_pb2", "_pb2_grpc")]
    return __import__("moonyard.v1", fromlist=modules)


@pytest.fixture
def channel(server):
    with grpc.insecure_channel(server.address, options=DIRECT) as channel:
        yield channel


@pytest.fixture
def runs(v1, channel):
    return v1.run_pb2_grpc.RunServiceStub(channel)


def using(secret, timeout=WAIT_TIMEOUT_SECONDS):
    return {"metadata": [("authorization", f"Bearer {secret}")], "timeout": timeout}


def refusal(method, request, **options):
    with pytest.raises(grpc.RpcError) as raised:
        method(request, **options)
    return raised.value


def test_a_run_keeps_64_bit_integers(v1, runs, server):
    source = "print('hi') return {n = input.n - 1}"
    request = v1.run_pb2.RunRequest(source=source, input_json='{"n": 9223372036854775807}')
    response = runs.Run(request, **using(server.key))
    assert json.loads(response.result_json) == {"n": 2**63 - 2}
    assert [entry.message for entry in response.logs] == ["hi"]
    assert response.usage.fuel > 0
    assert not response.HasField("error")


def test_a_failed_script_is_a_response_with_its_profile(v1, runs, server):
    limits = v1.run_pb2.Limits(fuel=100_000)
    source = "print('start')\nwhile true do end"
    request = v1.run_pb2.RunRequest(source=source, limits=limits, profile=True)
    response = runs.Run(request, **using(server.key))
    assert response.error.code == "fuel_exhausted"
    assert response.logs[0].message == "start"
    assert response.profile.lines[0].line == 2


def test_other_failures_are_statuses(v1, runs, server):
    error = refusal(
        runs.Run, v1.run_pb2.RunRequest(source="return 1"), timeout=WAIT_TIMEOUT_SECONDS
    )
    assert error.code() == grpc.StatusCode.UNAUTHENTICATED
    error = refusal(runs.RunScript, v1.run_pb2.RunScriptRequest(name="no"), **using(server.key))
    assert error.code() == grpc.StatusCode.NOT_FOUND
    assert dict(error.trailing_metadata())["moonyard-error-code"] == "not_found"


@pytest.mark.parametrize("compression", list(grpc.Compression))
def test_a_message_is_limited_after_inflating(v1, runs, server, compression):
    def request(size):
        return v1.run_pb2.RunRequest(source="return #input", input_json=json.dumps("x" * size))

    options = {"compression": compression, **using(server.key)}
    assert runs.Run(request(5 << 20), **options).result_json == str(5 << 20)
    error = refusal(runs.Run, request(17 << 20), **options)
    assert error.code() == grpc.StatusCode.RESOURCE_EXHAUSTED


def test_a_stream_answers_in_order(v1, runs, channel, server):
    scripts = v1.script_pb2_grpc.ScriptServiceStub(channel)
    put = v1.script_pb2.PutScriptRequest(name="double", source="return input * 2")
    assert scripts.PutScript(put, **using(server.key)).version == 1
    calls = (v1.run_pb2.RunScriptRequest(name="double", input_json=str(n)) for n in range(500))
    requests = (v1.run_pb2.RunStreamRequest(run_script=call) for call in calls)
    responses = runs.RunStream(requests, **using(server.key))
    assert [int(response.run.result_json) for response in responses] == list(range(0, 1000, 2))


def test_a_deadline_cancels_the_run_and_it_is_billed(v1, runs, channel, server):
    tenants = v1.tenant_pb2_grpc.TenantServiceStub(channel)
    limits = v1.run_pb2.Limits(fuel=1 << 52, timeout_ms=600_000)
    create = v1.tenant_pb2.CreateTenantRequest(name="patient", limits=limits)
    key = tenants.CreateTenant(create, **using(server.admin)).key
    spin = v1.run_pb2.RunRequest(source="while true do end")
    error = refusal(runs.Run, spin, **using(key, timeout=2))
    assert error.code() == grpc.StatusCode.DEADLINE_EXCEEDED

    usage = v1.usage_pb2_grpc.UsageServiceStub(channel)
    give_up = time.monotonic() + WAIT_TIMEOUT_SECONDS
    while not (
        total := usage.GetUsage(v1.usage_pb2.GetUsageRequest(), **using(key)).report.total
    ).runs:
        assert time.monotonic() < give_up, "the run was never billed"
        time.sleep(0.05)
    assert dict(total.errors_by_code) == {"cancelled": 1}
    assert total.fuel > 0


def test_reflection_alone_is_enough_to_run_a_script(channel, server):
    database = ProtoReflectionDescriptorDatabase(channel)
    assert {"moonyard.v1.RunService", "grpc.health.v1.Health"} <= set(database.get_services())
    pool = descriptor_pool.DescriptorPool(database)
    method = pool.FindServiceByName("moonyard.v1.RunService").FindMethodByName("Run")
    request = message_factory.GetMessageClass(method.input_type)
    response = message_factory.GetMessageClass(method.output_type)
    run = channel.unary_unary(
        "/moonyard.v1.RunService/Run", request.SerializeToString, response.FromString
    )
    assert run(request(source="return 6 * 7"), **using(server.key)).result_json == "42"


def test_health_is_served_over_tls(start_server, tmp_path):
    certificate, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
    make = "openssl req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=moonyard".split()
    names = ["-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run([*make, *names, "-out", certificate, "-keyout", key], check=True)
    server = start_server("--tls-cert", certificate, "--tls-key", key)
    credentials = grpc.ssl_channel_credentials(certificate.read_bytes())
    with grpc.secure_channel(server.address, credentials, options=DIRECT) as channel:
        health = health_pb2_grpc.HealthStub(channel)
        response = health.Check(health_pb2.HealthCheckRequest(), timeout=WAIT_TIMEOUT_SECONDS)
    assert response.status == health_pb2.HealthCheckResponse.SERVING
