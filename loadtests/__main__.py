"""The command line: picks scenarios, runs them, and prints their tables."""

import argparse
import os
import signal
import sys
from pathlib import Path

from loadtests import engine, service
from loadtests.bench import Bench, BenchmarkError, describe_machine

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
    arguments = parser.parse_args()
    known = SUITES[arguments.suite]
    for name in arguments.scenarios:
        if name not in known:
            parser.error(f"there is no scenario {name!r}; choose from {', '.join(known)}")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    if sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2:
        sys.exit("error: the benchmarks need Linux and two cores")
    # Leaving by an exception stops the servers that were started.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("error: terminated"))
    scenarios = SUITES[arguments.suite]
    bench = Bench(arguments.seconds, arguments.rounds, arguments.binaries, arguments.charts)
    print(describe_machine(), end="\n\n", flush=True)
    try:
        for name in arguments.scenarios or scenarios:
            table = scenarios[name](bench)
            print(f"## {name}\n\n{table.markdown()}\n", flush=True)
    except BenchmarkError as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
