"""The quiet tenant: a process that runs one warm script at a steady rate, and times each run."""

import os
import socket
import time
from contextlib import suppress
from dataclasses import dataclass, field
from http.client import HTTPException

from loadtests.hosts import LOOPBACK
from loadtests.service.workload import REQUEST, RESULT
from loadtests.soak import http_client
from loadtests.soak.exchange import Answer, Delivery, Ending, HttpRequest
from loadtests.soak.settings import ANSWER_TIMEOUT, Settings, Target
from loadtests.soak.tally import Tally

NAME, SCRIPT = "quiet", "order"
RUNS_PER_SECOND = 100


@dataclass
class Timings:
    # Each run's seconds from when it was due. So a stall counts against every run that it delays,
    # and not only against the one that met it.
    latencies: list[float] = field(default_factory=list)
    # How late the client woke for a run. This part of a latency is not the server's doing.
    oversleeps: list[float] = field(default_factory=list)


class QuietClient:
    def __init__(self, key: str, settings: Settings, target: Target) -> None:
        request = HttpRequest("POST", f"/v1/scripts/{SCRIPT}/run", REQUEST)
        self._request = http_client.encode(request, Delivery(key), settings.max_body_bytes)
        self._port = target.port
        self._link: socket.socket | None = None

    def run(self, tally: Tally) -> None:
        try:
            if self._link is None:
                self._link = socket.create_connection((LOOPBACK, self._port), ANSWER_TIMEOUT)
            self._link.sendall(self._request)
            answer = http_client.read(self._link)
        except (OSError, HTTPException) as error:
            answer = Answer(Ending.CUT_OFF, fault=type(error).__name__)
        if answer.ending is not Ending.ANSWERED:
            answer.fault = answer.fault or "cut off"
            self.close()
        elif any("error" not in one and one.get("result") != RESULT for one in answer.documents):
            answer.fault = "a wrong result"
        tally.add("runScript", SCRIPT, answer, {"ok"})

    def close(self) -> None:
        if self._link:
            self._link.close()
        self._link = None


def act(key: str, settings: Settings, target: Target, tally: Tally) -> tuple[Tally, Timings]:
    # The other clients share this core. Without the right to this, their nice value must do.
    with suppress(PermissionError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    client, timings, start = QuietClient(key, settings, target), Timings(), time.monotonic()
    for number in range(settings.seconds * RUNS_PER_SECOND):
        due = start + number / RUNS_PER_SECOND
        if (early := due - time.monotonic()) > 0:
            time.sleep(early)
            timings.oversleeps.append(time.monotonic() - due)
        # On a server that cannot keep up, the runs that are left count as late as they are by now.
        if time.monotonic() < start + settings.seconds + 1:
            client.run(tally)
        timings.latencies.append(time.monotonic() - due)
    client.close()
    return tally, timings
