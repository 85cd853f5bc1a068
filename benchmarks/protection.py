"""Backups for half the cost of full protection: the exact choice beside the heuristics.

Then failure-dependent backups beside one backup for each tunnel.
"""

import argparse
from collections.abc import Iterator
from functools import partial

from benchmarks.common import DATA, print_table, timed
from planner.evaluate import verify
from planner.formats import read_network
from planner.model.network import Network
from planner.protection import Goal, Method, Objective, protect, single_backup_baseline


def by_method(network: Network, objective: Objective) -> Iterator[list[object]]:
    for scheme in ("link", "path"):
        budget = round(protect(network, scheme).cost / 2)
        for method in [Method.EXACT] if objective.weighs_the_worst else Method:
            goal = Goal(objective=objective, method=method)
            result, seconds = timed(partial(protect, network, scheme, budget, goal=goal))
            assert verify(result.plan).ok
            risk, gap = f"{result.after.risk:.5f}", f"{result.gap:.3%}"
            yield [scheme, f"{budget:,}", method, len(result.backups), risk, gap, f"{seconds:.1f}"]


def by_sharing(network: Network) -> Iterator[list[object]]:
    for name, work in {
        "one for each cut": partial(protect, network, "dependent"),
        "one for each tunnel": partial(single_backup_baseline, network, Goal()),
    }.items():
        result, seconds = timed(work)
        assert verify(result.plan).ok
        yield [name, f"{result.cost:,.0f}", f"{result.after.risk:.5f}", f"{seconds:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network", nargs="?", default="germany50", help="an SNDlib name")
    parser.add_argument("--objective", type=Objective, choices=Objective, default=Objective.RISK)
    arguments = parser.parse_args()
    network = read_network(DATA / "sndlib" / f"{arguments.network}.txt")
    headings = "Scheme", "Budget", "Method", "Backups", "Risk", "Gap", "Seconds"
    print_table(headings, by_method(network, arguments.objective))
    if arguments.objective is Objective.RISK:
        print()
        print_table(("Backups", "Cost of spare", "Risk", "Seconds"), by_sharing(network))


if __name__ == "__main__":
    main()
