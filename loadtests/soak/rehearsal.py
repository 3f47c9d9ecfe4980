"""Sends each row of the tables once to an idle server, so that a row which tests nothing shows."""

import re
from collections.abc import Iterable
from functools import partial

from loadtests.bench import REPOSITORY
from loadtests.soak.client import OPERATIONS, Client
from loadtests.soak.draw import Draw, json_object
from loadtests.soak.exchange import Delivery, Document, Ending, HttpRequest
from loadtests.soak.programs import PROGRAMS
from loadtests.soak.runs import options
from loadtests.soak.settings import Settings, Target
from loadtests.soak.tally import Tally


def missing_rows(openapi: Document, grpc_methods: Iterable[str]) -> list[str]:
    """The server's operations, and the manual's functions of capabilities, that no row has."""
    routes = [route for path in openapi["paths"].values() for route in path.values()]
    offered = [*(route["operationId"] for route in routes), *grpc_methods]
    manual = (REPOSITORY / "docs/capabilities.md").read_text()
    functions = re.findall(r"^\| `(\w+\.\w+)\(", manual, re.MULTILINE)
    called = set(re.findall(r"\w+\.\w+", " ".join(row.source for row in PROGRAMS.values())))
    return sorted({*offered} - {*OPERATIONS} | {*functions} - called)


def rehearse(settings: Settings, target: Target, key: str) -> Tally:
    draw = Draw(None, settings.max_body_bytes, target.mock_url)
    with Client(settings, target) as client:
        for name, operation in OPERATIONS.items():
            delivery = Delivery(target.admin_token if operation.needs_admin else key)
            client.send(name, operation.make, draw, delivery, {"ok"})
        for name, program in PROGRAMS.items():
            client.send(name, partial(run_of, name), draw, Delivery(key), {program.outcome})
    if client.tally.endings[Ending.CUT_OFF]:
        client.tally.add_fault("a request was cut off")
    return client.tally


def run_of(name: str, draw: Draw) -> HttpRequest:
    draw.billed_script = name
    body = json_object(**options(draw), input=PROGRAMS[name].input(draw))
    return HttpRequest("POST", f"/v1/scripts/{name}/run", body)
