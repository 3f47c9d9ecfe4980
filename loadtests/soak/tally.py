"""What one tenant's answers add up to, and which of them it should not have had."""

from collections import Counter
from collections.abc import Iterator, Set
from dataclasses import dataclass, field

from loadtests.soak.exchange import Answer, Document, Ending


@dataclass
class Tally:
    # Requests by how they ended, and answers by `ok` or their error code.
    endings: Counter[Ending] = field(default_factory=Counter)
    outcomes: Counter[str] = field(default_factory=Counter)
    operations: set[str] = field(default_factory=set)
    # The sums of the answers' usage, by script; "" stands for source that came with a request.
    runs: Counter[str] = field(default_factory=Counter)
    fuel: Counter[str] = field(default_factory=Counter)
    # The scripts that may have been billed for a run whose answer was not read.
    inexact: set[str] = field(default_factory=set)
    # Each kind of wrong answer: how often it came, and the first one's message.
    faults: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)

    def add(self, operation: str, script: str | None, answer: Answer, allowed: Set[str]) -> None:
        """`script` is what the request's runs are billed to, and `allowed` its right outcomes."""
        self.endings[answer.ending] += 1
        self.operations.add(operation)
        if answer.fault:
            self.add_fault(f"{operation}: {answer.fault}")
        if answer.ending is Ending.HUNG:
            self.add_fault(f"{operation}: no answer")
        if script is not None and answer.ending is not Ending.ANSWERED:
            self.inexact.add(script)
        for part in parts(answer, has_runs=script is not None):
            # A run's record has the run's `outcome` and `error`, though reading it succeeded.
            error = {} if "outcome" in part else part.get("error", {})
            outcome = error.get("code", "ok")
            self.outcomes[outcome] += 1
            if outcome not in allowed:
                self.add_fault(f"{operation}: {outcome}", error.get("message", "")[:200])
            if script is not None and "usage" in part:
                self.runs[script] += 1
                self.fuel[script] += int(part["usage"].get("fuel", 0))

    def add_fault(self, kind: str, example: str = "") -> None:
        self.faults[kind] += 1
        self.examples.setdefault(kind, example)


def parts(answer: Answer, has_runs: bool) -> Iterator[Document]:
    """Each run of a batch or a stream, or else the answer itself."""
    for document in answer.documents:
        yield from document.get("runs", [document.get("run", document)]) if has_runs else [document]
