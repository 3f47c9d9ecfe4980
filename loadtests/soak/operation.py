"""A row of the tables of operations."""

from collections.abc import Callable
from dataclasses import dataclass

from loadtests.soak.draw import Draw
from loadtests.soak.error_codes import SCRIPT_FAILURES
from loadtests.soak.exchange import Request

MISSING = frozenset({"not_found"})
TAKEN = frozenset({"conflict"})
FAILS = frozenset(SCRIPT_FAILURES)


@dataclass(frozen=True)
class Operation:
    """Before the load, a table's rows are sent once each, in order, and each must succeed. So a
    row comes after the one that makes what it needs, and before the one that deletes that."""

    make: Callable[[Draw], Request]
    # The error codes that it may get under load, beside refusals.
    errors: frozenset[str] = frozenset()
    # How often it is drawn, against the others.
    weight: int = 1
    needs_admin: bool = False


def admin(make: Callable[[Draw], Request], errors: frozenset[str] = frozenset()) -> Operation:
    return Operation(make, errors, needs_admin=True)
