"""Draws the fields of requests that run scripts, which both transports share."""

from loadtests.soak.draw import Draw, Json
from loadtests.soak.exchange import Document
from loadtests.soak.programs import PROGRAMS

LITTLE_FUEL = {"fuel": 3_000_000}


def options(draw: Draw) -> Document:
    limits = draw.pick(LITTLE_FUEL, LITTLE_FUEL, {}, {"timeout_ms": 20})
    return {
        "limits": {} if draw.wants_largest else limits,
        "record": draw.pick(True, False),
        "profile": draw.pick(False, False, True),
    }


def source_run(draw: Draw) -> tuple[Document, Json]:
    """The fields of a run of source, and its input."""
    draw.billed_script = ""
    if draw.pick(False, False, False, True):
        language = draw.pick("lua54", "lua52", "lua51", "luau")
        return {**draw.script(), "language": language, **options(draw)}, Json("0")
    program = PROGRAMS[draw.pick(*PROGRAMS)]
    return {"source": program.source, **options(draw)}, program.input(draw)


def stored_run(draw: Draw) -> tuple[str, Document, Json]:
    """The name of a stored script, the fields of its run, and its input."""
    if draw.pick(False, False, False, True):
        draw.billed_script = name = draw.name()
        return name, {"function": "f", **options(draw)}, draw.value(draw.max_bytes)
    draw.billed_script = name = draw.pick(*PROGRAMS)
    return name, options(draw), PROGRAMS[name].input(draw)


def batch_run(draw: Draw) -> tuple[str, Document, list[Json]]:
    """The same with many inputs. Half are of the programs that may have the most."""
    largest = [name for name, program in PROGRAMS.items() if program.max_batch > 10]
    draw.billed_script = name = draw.pick(*draw.pick(largest, list(PROGRAMS)))
    program = PROGRAMS[name]
    wants_most = draw.wants_largest or draw.pick(False, True)
    given = program.input(draw)
    most = min(program.max_batch, draw.max_bytes // (len(given) + 8), draw.max_bytes >> 13)
    return name, options(draw), [given] * max(1, most if wants_most else min(most, 2))
