"""Starts the real server for tests that reach it with other people's clients."""

import os
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest

ROOT = Path(__file__).resolve().parents[2]
API_KEY = "api-key-for-the-tests"
ADMIN_TOKEN = "admin-token-for-tests"
READY = "Moonyard is listening on "


def binary():
    """The server that `cargo test` builds, unless MOONYARD_TEST_BINARY names another."""
    target = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"))
    return os.environ.get("MOONYARD_TEST_BINARY", target / "debug" / "moonyard")


@pytest.fixture
def start_server(tmp_path):
    processes = []

    def start(*flags):
        environment = {k: v for k, v in os.environ.items() if not k.startswith("MOONYARD_")}
        environment.update(MOONYARD_API_KEY=API_KEY, MOONYARD_ADMIN_TOKEN=ADMIN_TOKEN)
        data = tmp_path / f"data-{len(processes)}"
        command = [binary(), "serve", "--listen", "127.0.0.1:0", "--data-dir", data, *flags]
        process = subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)
        processes.append(process)
        for line in process.stdout:
            if line.startswith(READY):
                url = line.removeprefix(READY).strip()
                address = url.partition("://")[2]
                return SimpleNamespace(url=url, address=address, key=API_KEY, admin=ADMIN_TOKEN)
        pytest.fail("the server did not start")

    yield start
    for process in processes:
        process.kill()
        process.communicate()


@pytest.fixture
def server(start_server):
    return start_server()
