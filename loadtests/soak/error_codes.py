"""The documented error codes, with their HTTP and gRPC statuses."""

SCRIPT_FAILURES = {
    *("syntax_error", "runtime_error", "fuel_exhausted", "memory_exceeded"),
    *("timeout", "output_too_large", "invalid_result"),
}
# Any request of a hostile tenant may get these, with a time after which to try again.
REFUSALS = {"rate_limited", "too_many_runs", "quota_exceeded", "overloaded", "unavailable"}

STATUSES: dict[str, tuple[int, set[str]]] = {
    **dict.fromkeys(SCRIPT_FAILURES, (422, {"INVALID_ARGUMENT"})),
    "invalid_request": (400, {"INVALID_ARGUMENT"}),
    "unauthenticated": (401, {"UNAUTHENTICATED"}),
    "forbidden": (403, {"PERMISSION_DENIED"}),
    "not_found": (404, {"NOT_FOUND"}),
    "request_timeout": (408, {"DEADLINE_EXCEEDED"}),
    "conflict": (409, {"ALREADY_EXISTS", "FAILED_PRECONDITION"}),
    "payload_too_large": (413, {"RESOURCE_EXHAUSTED"}),
    "rate_limited": (429, {"RESOURCE_EXHAUSTED"}),
    "too_many_runs": (429, {"RESOURCE_EXHAUSTED"}),
    "quota_exceeded": (429, {"RESOURCE_EXHAUSTED"}),
    "internal": (500, {"INTERNAL"}),
    "overloaded": (503, {"UNAVAILABLE"}),
    "unavailable": (503, {"UNAVAILABLE"}),
}


def status_fault(code: str, status: int | str, has_retry_after: bool) -> str:
    """What is wrong with the HTTP or gRPC status under which an error came, if anything."""
    http, grpc = STATUSES.get(code, (0, set()))
    if status != http and status not in grpc:
        return f"the status {status} with the code {code!r}"
    return f"{code} without Retry-After" if code in REFUSALS and not has_retry_after else ""
