"""The bottleneck planner, beside no control and the plain linear program on the cheapest paths.

python -m benchmarks.bottleneck              everything
python -m benchmarks.bottleneck 'polska*'    the cases that match a pattern
"""

import argparse
import resource
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from fnmatch import fnmatch
from functools import partial

from benchmarks.bottleneck_plain import plain_bottleneck
from benchmarks.common import DATA, print_table, timed
from benchmarks.thinning import STATES
from benchmarks.thinning_plain import every_state
from controller.replay import replay
from flowthin import (
    Equipment,
    Gauge,
    Network,
    Plan,
    Radio,
    State,
    States,
    Storm,
    Target,
    Trace,
    fit,
    optimise,
    read_network,
    trace_from_rain,
    trace_from_storm,
)
from testbed.example import NETWORK

_DAY = 86_400
_PLAIN_PATHS = 8
_MOST_PLAIN_STATES = 1000


@dataclass(frozen=True)
class Measured:
    plan: Plan
    seconds: float
    no_control: float | None
    availability: str = ""


def for_states(source: str, states: States) -> Measured:
    network = read_network(source)
    found, seconds = timed(partial(optimise, network, states, "bottleneck"))
    return Measured(found.plan, seconds, optimise(network, states, "no-control").value)


def for_trace(network: Network, trace: Trace, target: Target, other: Trace | None) -> Measured:
    """The availabilities are: replayed on `trace`, estimated for unseen weather, and on `other`."""
    fitting, seconds = timed(partial(fit, network, trace, target))
    figures = [
        _replayed(fitting.plan, trace, target),
        fitting.unseen.judged if fitting.unseen else None,
        _replayed(fitting.plan, other, target) if other else None,
    ]
    shown = "; ".join("–" if share is None else f"{share:.3%}" for share in figures)
    no_control = fitting.no_control.value if fitting.no_control else None
    return Measured(fitting.plan, seconds, no_control, shown)


def gothenburg(sites: int, target: Target) -> Measured:
    network = read_network(DATA / "gothenburg" / f"mesh-{sites}.yaml")
    rain = Gauge(DATA / "gothenburg" / f"mesh-{sites}-rain.csv")
    trace = trace_from_rain(rain, network, Equipment(usual=Radio(80)))
    return for_trace(network, trace, target, None)


def storms(days: int, seed: int) -> Measured:
    network = read_network(NETWORK)
    fitted, other = (
        trace_from_storm(network, Storm(seed=own), Equipment(), seconds=length * _DAY)
        for own, length in ((seed, days), (2, days))
    )
    return for_trace(network, fitted, Target(0.999), other)


def _replayed(plan: Plan, trace: Trace, target: Target) -> float:
    """For targets per demand, that of the worst."""
    outcome = replay(plan, trace, baselines=False).policies["thinning"]
    worst = min(service.availability for service in outcome.demands.values())
    return worst if target.per_demand else outcome.availability


POLSKA = str(DATA / "sndlib" / "polska.txt")
CASES: dict[str, Callable[[], Measured]] = {
    "demo 75%": partial(for_states, str(NETWORK), States.uniform(0.75, (1, 0.6))),
    "demo 80%": partial(for_states, str(NETWORK), States.uniform(0.8, (1, 1))),
    **{f"polska {name}": partial(for_states, POLSKA, STATES[name]) for name in ("SL", "DL", "TL")},
    "mesh-24 99.9%": partial(gothenburg, 24, Target(0.999)),
    "mesh-24 99.9% per demand": partial(gothenburg, 24, Target(0.999, per_demand=True)),
    "mesh-90 99.5%": partial(gothenburg, 90, Target(0.995)),
    "storms, a month, 99.9%": partial(storms, 30, 1),
    "storms, a year, 99.9%": partial(storms, 365, 7),
}


def measure(name: str) -> list[str]:
    found = CASES[name]()
    plan, megabytes = found.plan, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    no_control = "–" if found.no_control is None else f"{found.no_control:,.0f}"
    row = [name, f"{plan.cost:,.2f}", f"{found.seconds:.1f} s", f"{megabytes:.0f} MB", no_control]
    return [*row, _plain(plan), found.availability]


def _plain(plan: Plan) -> str:
    """For the states that the plan was made for, or that it chose."""
    states: list[State] = every_state(plan, plan.states)
    if len(states) > _MOST_PLAIN_STATES:
        return "–"
    bare = plan.replace(links=[link.replace(capacity=link.installed) for link in plan.links])
    cost, seconds = timed(partial(plain_bottleneck, bare, states, cheapest=_PLAIN_PATHS))
    return f"{cost:,.2f} in {seconds:.1f} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pattern", nargs="?", default="*")
    names = [name for name in CASES if fnmatch(name, parser.parse_args().pattern)]
    headings = "Case", "Cost", "Time", "Memory", "No control", "Plain program", "Availability"
    # A process for each case, so that each has its own peak of memory.
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as processes:
        print_table(headings, processes.map(measure, names))


if __name__ == "__main__":
    main()
