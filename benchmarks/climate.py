"""Plans for a climate: how long they take, and how they fare on samples that they have not seen.

python -m benchmarks.climate [mesh-24 | SITES] ...

The baseline, for small networks, is a plain fit: one sample, all of the allowed downtime, no check.
"""

import sys
from collections.abc import Iterator

import numpy as np

from benchmarks.backhaul import backhaul
from benchmarks.common import DATA, print_table, timed
from flowthin.climate import fit_climate
from planner.climate.capped import Capped
from planner.climate.equipping import with_radios
from planner.climate.model import Climate, climate_of
from planner.climate.resampling import sample_for
from planner.climate.service import service_of
from planner.formats import read_network
from planner.model.network import Network
from planner.model.plan import Plan
from planner.thinning.availability import Fitting, Target, fit
from planner.workers import Cores, Workers

AVAILABILITY = 0.9995
FRESH_SEEDS = range(1, 11)
HEADINGS = "Network", "Plan", "Seconds", "Cost", "No control", "Worst downtime", "Demands over"

_MOST_SITES_FOR_THE_BASELINE = 100


def network_named(name: str) -> Network:
    if name.isdecimal():
        return backhaul(int(name))
    return with_radios(read_network(DATA / f"gothenburg/{name}.yaml"), ghz=80)


def on_fresh_seeds(plan: Plan, climate: Climate, workers: Workers) -> list[str]:
    """The longest downtime of any demand on any seed, and how many are over on average."""
    tables = (service_of(plan, climate, Capped, seed=seed, workers=workers) for seed in FRESH_SEEDS)
    down = 1 - np.array([[site.availability for site in table.demands] for table in tables])
    spent = down / (1 - AVAILABILITY)
    return [f"{spent.max():.2f}", f"{(spent.mean(axis=0) > 1).sum()} of {len(plan.demands)}"]


def measure(name: str, workers: Workers) -> Iterator[list[object]]:
    network, target = network_named(name), Target(AVAILABILITY, per_demand=True)
    climate = climate_of(network)

    def row(kind: str, plan: Plan, seconds: float, static: float | None) -> list[object]:
        costs = (f"{cost:,.0f}" if cost else "–" for cost in (plan.cost, static))
        return [name, kind, f"{seconds:.0f}", *costs, *on_fresh_seeds(plan, climate, workers)]

    found, seconds = timed(lambda: fit_climate(network, climate, target, workers=workers))
    for miss in found.misses():
        print(f"{name}: {miss}", file=sys.stderr)
    yield row("`--climate`", found.plan, seconds, found.no_control_value)

    def fit_plainly() -> Fitting:
        trace = sample_for(climate, AVAILABILITY, seed=0, stream=1, workers=workers)
        return fit(network, trace, target, hold_out_days=False)

    if len(network.nodes) <= _MOST_SITES_FOR_THE_BASELINE:
        plain, seconds = timed(fit_plainly)
        static = plain.no_control
        yield row("plain fit", plain.plan, seconds, static.value if static else None)


def main() -> None:
    with Cores() as workers:
        names = sys.argv[1:] or ["mesh-24", "300"]
        print_table(HEADINGS, (row for name in names for row in measure(name, workers)))


if __name__ == "__main__":
    main()
