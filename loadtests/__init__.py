"""Moonyard's benchmarks. Run `python3 -m loadtests --help` from the repository's root."""
