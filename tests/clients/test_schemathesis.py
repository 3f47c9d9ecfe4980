"""Holds the server to its own OpenAPI document: no 5xx, and no answer that the document denies."""

import os
import subprocess
import sys
import urllib.request
from pathlib import Path

import pytest

ADMIN_PATHS = "^/(v1/admin/|metrics)"
# A longer search: MOONYARD_TEST_EXAMPLES=500 MOONYARD_TEST_SEED=2
EXAMPLES = os.environ.get("MOONYARD_TEST_EXAMPLES", "10")
SEED = os.environ.get("MOONYARD_TEST_SEED", "1")


def send(server, secret, method, path, body):
    headers = {"Authorization": f"Bearer {secret}"}
    request = urllib.request.Request(server.url + path, body, headers, method=method)
    urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=60).close()


@pytest.mark.parametrize("caller", ["key", "admin"])
def test_every_answer_fits_the_document(start_server, tmp_path, caller):
    server = start_server("--log-level", "warn", "--secrets-key", "k" * 32)
    # The document's examples name these, so that requests get further than a 404.
    send(server, server.key, "PUT", "/v1/scripts/pricing", b"print('hi') return input, 2")
    send(server, server.key, "POST", "/v1/scripts/pricing/run", b'{"record": true}')
    send(server, server.key, "PUT", "/v1/scripts/pricing/tags/live", b'{"version": 1}')
    send(server, server.key, "PUT", "/v1/kv/cart:7", b'{"value": [1], "ttl": 600}')
    send(server, server.admin, "POST", "/v1/admin/tenants", b'{"name": "acme"}')
    command = [
        Path(sys.executable).with_name("schemathesis"),
        f"--config-file={Path(__file__).with_name('schemathesis.toml')}",
        "run",
        f"{server.url}/openapi.json",
        f"--header=Authorization: Bearer {getattr(server, caller)}",
        f"--{'include' if caller == 'admin' else 'exclude'}-path-regex={ADMIN_PATHS}",
        "--checks=all",
        f"--max-examples={EXAMPLES}",
        f"--seed={SEED}",
        "--generation-database=none",
        "--suppress-health-check=too_slow",
        "--request-timeout=60",
    ]
    environment = {**os.environ, "no_proxy": "127.0.0.1"}
    assert subprocess.run(command, cwd=tmp_path, env=environment, check=False).returncode == 0
