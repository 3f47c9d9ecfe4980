"""The command line: picks scenarios, runs them, and prints their tables; or soaks."""

import argparse
import os
import signal
import sys
from pathlib import Path

from loadtests import engine, service
from loadtests.bench import Bench, BenchmarkError, describe_machine
from loadtests.soak.settings import Settings

SUITES = {"service": service.SCENARIOS, "engine": engine.SCENARIOS}


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above zero")
    return int(text)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python3 -m loadtests")
    suites = parser.add_subparsers(dest="suite", required=True)
    for name, scenarios in SUITES.items():
        listing = "\n".join(f"  {key:12}{run.__doc__}" for key, run in scenarios.items())
        suite = suites.add_parser(
            name,
            help=f"measure the {name}",
            epilog=f"scenarios:\n{listing}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        add = suite.add_argument
        add("scenarios", nargs="*", metavar="SCENARIO", help="which to run (all)")
        add(
            "--seconds",
            type=positive,
            default=5,
            help="the length of each timed load (5)",
        )
        add(
            "--rounds",
            type=positive,
            default=3,
            help="how often to take each figure (3)",
        )
        add(
            "--binaries",
            type=Path,
            metavar="DIR",
            help="use the binaries there; build none",
        )
        add("--charts", type=Path, metavar="DIR", help="write SVG charts there")
    add_soak_arguments(suites.add_parser("soak", help="check the server under hostile tenants"))
    arguments = parser.parse_args()
    if arguments.suite == "soak":
        return arguments
    known = SUITES[arguments.suite]
    for name in arguments.scenarios:
        if name not in known:
            parser.error(f"there is no scenario {name!r}; choose from {', '.join(known)}")
    return arguments


def add_soak_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--seconds", type=positive, default=600, help="the length of the load (600)")
    add("--seed", type=int, default=1, help="decides the requests and the outages (1)")
    add("--binaries", type=Path, metavar="DIR", help="use the binaries there; build none")
    add("--database", choices=["postgres", "sqlite"], default="postgres", help="(postgres)")
    add("--debug-build", action="store_true", help="send smaller inputs, and check no latency")


def run_soak(arguments: argparse.Namespace) -> None:
    # Imported here, so that the benchmarks need no packages.
    try:
        from loadtests.soak.run import soak
    except ModuleNotFoundError as error:
        raise BenchmarkError(f"{error}; run `pip install grpcio grpcio-reflection`") from None
    settings = Settings(
        arguments.seconds, arguments.seed, arguments.database, arguments.debug_build
    )
    print(f"{settings.seconds} s on {settings.database}, with seed {settings.seed}", flush=True)
    if not soak(Bench(settings.seconds, 1, arguments.binaries, None), settings):
        raise BenchmarkError("the soak test failed")


def run_scenarios(arguments: argparse.Namespace) -> None:
    scenarios = SUITES[arguments.suite]
    bench = Bench(arguments.seconds, arguments.rounds, arguments.binaries, arguments.charts)
    for name in arguments.scenarios or scenarios:
        table = scenarios[name](bench)
        print(f"## {name}\n\n{table.markdown()}\n", flush=True)


def main() -> None:
    arguments = parse_arguments()
    if sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2:
        sys.exit("error: the benchmarks need Linux and two cores")
    # Leaving by an exception stops the servers that were started.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("error: terminated"))
    print(describe_machine(), end="\n\n", flush=True)
    try:
        (run_soak if arguments.suite == "soak" else run_scenarios)(arguments)
    except BenchmarkError as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
