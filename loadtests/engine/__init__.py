"""The engine benchmark's scenarios, by name."""

from loadtests.engine import fuel_rates, speed

SCENARIOS = {
    "programs": speed.programs,
    "compile": speed.compiling,
    "fuel": fuel_rates.fuel,
}
