"""Moonyard's benchmarks and soak test. Run `python3 -m loadtests --help` in the repository."""
