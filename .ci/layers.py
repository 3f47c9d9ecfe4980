"""Checks that the crates depend only on the layers below them, and that modules form no cycle.

Usage: python3 .ci/layers.py [WORKSPACE_FOLDER]
"""

import json
import re
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

# The workspace crates that each crate may depend on, without their prefix `moonyard-`.
LAYERS: dict[str, set[str]] = {
    "moonyard": {"http", "grpc", "client", "core", "store", "api", "sandbox", "allocator"},
    "http": {"core", "api"},
    "grpc": {"core", "api", "proto"},
    "core": {"store", "sandbox", "api"},
    "store": {"api"},
    "client": {"api"},
    "api": set(),
    "proto": set(),
    "sandbox": {"stdlib", "engine"},
    "lua": {"stdlib", "engine", "allocator"},
    "stdlib": {"engine"},
    "engine": set(),
    "allocator": set(),
}

TRANSPORTS = {"axum", "hyper", "hyper-util", "tonic"}

# Other projects' crates that some layers must not use: the layers, the crates, and the reason.
# A name also stands for its family, so `sqlx` covers `sqlx-core`.
FORBIDDEN: list[tuple[set[str], set[str], str]] = [
    (set(LAYERS) - {"store"}, {"sqlx"}, "all SQL belongs in moonyard-store"),
    ({"core", "store"}, TRANSPORTS, "transports belong in moonyard-http and moonyard-grpc"),
    ({"api"}, TRANSPORTS | {"tokio", "reqwest"}, "moonyard-api does no I/O"),
]

COMMENT_OR_LITERAL = re.compile(
    r"""//[^\n]* | /\*.*?\*/ | \b[bc]?r(\#*)".*?"\1 | "(?:\\.|[^"\\])*" | '(?:\\.|[^'\\])'""",
    re.DOTALL | re.VERBOSE,
)
INLINE_TESTS = re.compile(r"^#\[cfg\(test\)\]\s*mod \w+ \{$.*?^\}", re.DOTALL | re.MULTILINE)
PUBLIC_ITEM = re.compile(
    r"^pub\S* (?:(?:async|const|unsafe) )*(?:struct|enum|trait|type|fn|const|static) (\w+)",
    re.MULTILINE,
)

Graph = dict[str, set[str]]


@dataclass(frozen=True)
class Crate:
    name: str
    folder: Path
    # Normal dependencies only: tests and build scripts may use any crate.
    dependencies: set[str]


def main() -> int:
    workspace = Path(sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parents[1]).resolve()
    crates = read_crates(workspace)
    members = {crate.name for crate in crates}
    problems: list[str] = []
    for crate in crates:
        problems += dependency_problems(crate, members)
        if crate.folder.is_relative_to(workspace / "service"):
            problems += cycle_problems(crate)
    for problem in problems:
        print(problem, file=sys.stderr)
    return 1 if problems else 0


def read_crates(workspace: Path) -> list[Crate]:
    command = ["cargo", "metadata", "--no-deps", "--format-version", "1"]
    printed = subprocess.run(command, cwd=workspace, stdout=subprocess.PIPE, check=True).stdout
    return [
        Crate(
            package["name"],
            Path(package["manifest_path"]).parent,
            {used["name"] for used in package["dependencies"] if used["kind"] is None},
        )
        for package in json.loads(printed)["packages"]
    ]


def dependency_problems(crate: Crate, members: set[str]) -> Iterator[str]:
    layer = crate.name.removeprefix("moonyard-")
    if layer not in LAYERS:
        yield f"{crate.name} has no layer: add it to LAYERS in .ci/layers.py"
        return
    for used in sorted(crate.dependencies):
        if used in members and used.removeprefix("moonyard-") not in LAYERS[layer]:
            allowed = ", ".join(sorted(LAYERS[layer])) or "none"
            yield f"{crate.name} must not depend on {used}: of the workspace it may use {allowed}"
        for layers, families, reason in FORBIDDEN:
            if layer in layers and any(f"{used}-".startswith(f"{name}-") for name in families):
                yield f"{crate.name} must not depend on {used}: {reason}"


def cycle_problems(crate: Crate) -> Iterator[str]:
    graph = module_graph(crate.folder / "src")
    reached = {module: reachable(graph, module) for module in graph}
    cycles = {tuple(sorted(b for b in reached[a] if a in reached[b])) for a in graph}
    for cycle in sorted(cycles - {()}):
        uses = [f"\n  {a} uses {', '.join(sorted(graph[a].intersection(cycle)))}" for a in cycle]
        advice = "move what they share into a module below them"
        yield f"{crate.name} has modules that form a cycle; {advice}:{''.join(uses)}"


def module_graph(source: Path) -> Graph:
    """Which top-level modules each one uses, outside its tests.

    It reads `crate::` and `super::` paths as text, and follows the re-exports of the crate's root.
    """
    files = {path.relative_to(source): code_of(path) for path in source.rglob("*.rs")}
    root = "".join(files.pop(Path(name), "") for name in ("lib.rs", "main.rs"))
    files = {path: code for path, code in files.items() if "tests" not in module_path(path)}
    graph: Graph = {module_path(path)[0]: set() for path in files}

    # The module that `crate::NAME` leads to.
    owners = {module: module for module in graph}
    for module, names in re.findall(r"\buse (?:self::|crate::)?(\w+)::([^;]+);", root):
        if module in graph:
            exported = re.findall(r"\w+", names)
            if "*" in names:
                own = (code for path, code in files.items() if module_path(path)[0] == module)
                exported += PUBLIC_ITEM.findall("\n".join(own))
            owners = dict.fromkeys(exported, module) | owners

    for path, code in files.items():
        parts = module_path(path)
        used = {*names_after("crate::", code), *names_after("super::" * len(parts), code)}
        graph[parts[0]] |= {owners[name] for name in used if name in owners} - {parts[0]}
    return graph


def module_path(file: Path) -> tuple[str, ...]:
    return file.parent.parts if file.name == "mod.rs" else file.with_suffix("").parts


def code_of(file: Path) -> str:
    """The file without its comments, literals and inline tests."""
    return INLINE_TESTS.sub("", COMMENT_OR_LITERAL.sub("", file.read_text(encoding="utf-8")))


def names_after(prefix: str, code: str) -> Iterator[str]:
    """The first name of each path that follows `prefix`: `a` and `c` in `crate::{a::b, c}`."""
    for match in re.finditer(rf"(?<!\w)(?<!::){prefix}(\w+|\{{)", code):
        if match[1] != "{":
            yield match[1]
            continue
        depth, is_first = 1, True
        for token in re.findall(r"\w+|[{},]", code[match.end() :].partition(";")[0]):
            depth += (token == "{") - (token == "}")
            if is_first and token not in "{},":
                yield token
            is_first = token == "," and depth == 1


def reachable(graph: Graph, start: str) -> set[str]:
    seen: set[str] = set()
    pending = list(graph[start])
    while pending:
        if (module := pending.pop()) not in seen:
            seen.add(module)
            pending += graph[module]
    return seen


if __name__ == "__main__":
    sys.exit(main())
