"""The service benchmark's scenarios, by name."""

from loadtests.service import scaling, sharing, speed

SCENARIOS = {
    "throughput": speed.throughput,
    "grpc": speed.grpc,
    "latency": speed.latency,
    "states": speed.states,
    "inputs": scaling.inputs,
    "workers": scaling.workers,
    "endurance": scaling.endurance,
    "neighbour": sharing.neighbour,
    "tenants": sharing.tenants,
}
