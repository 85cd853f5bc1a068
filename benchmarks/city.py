"""The controller on networks the size of a city: its entries, `run --check`, and one report.

    python -m benchmarks.city [PLAN.json ...]

Without arguments the plans are those of `large_plans`.
"""

import gc
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.common import print_table, timed
from benchmarks.deciding import programmed, rounds_after
from benchmarks.large_plans import large_network, spread_plan
from controller.core.reports import Report
from controller.core.rollout import Rollout
from controller.drafting import draft_inventory
from planner.formats import read_plan, write_plan
from planner.model.plan import Plan

NETWORKS = "150", "500", "nycmesh", "1500"
REPORTS = 200
HEADINGS = (
    "Network",
    "Sites",
    "Tunnels",
    "Entries",
    "With one for each pair",
    "run --check, s (CPU)",
    "Decide, ms (p99)",
    "And build the changes, ms (p99)",
)


def check(plan: Plan, folder: Path) -> tuple[float, float]:
    """Wall and processor seconds of the whole command."""
    write_plan(plan, plan_file := folder / "plan.json")
    (inventory := folder / "inventory.yaml").write_text(draft_inventory(plan).text)
    command = ["flowthin", "run", plan_file, "--inventory", inventory, "--check"]
    before, started = sum(os.times()[2:4]), time.perf_counter()
    subprocess.run([sys.executable, "-m", *map(str, command)], check=True, capture_output=True)
    return time.perf_counter() - started, sum(os.times()[2:4]) - before


def measure(plan: Plan, folder: Path) -> list[object]:
    inventory = draft_inventory(plan).inventory
    rollout, core = Rollout(plan, inventory), programmed(plan, inventory)
    entries = sum(len(switch.tables or ()) for switch in core.switches.values())
    sites = len(inventory.switches)
    admissions = len(
        {(head, rollout.lanes.ends(n)[1]) for n, head in enumerate(rollout.lanes.heads)}
    )

    def decide(reports: list[Report]) -> None:
        rollout.monitor.apply(reports, 0.0)
        rollout.decide()
        rollout.pipeline.kbps(rollout.target)

    gc.freeze()  # as the controller does
    draw, radios = np.random.default_rng(1), [e.id for e in plan.links if e.fades and e.capacity]
    seconds = []
    for link in draw.choice(radios, REPORTS).tolist():
        reports = [Report(link, share=draw.uniform(0.3, 1))]
        works = partial(decide, reports), partial(rounds_after, core, reports)
        seconds.append([timed(work)[1] for work in works])
    times = 1000 * np.percentile(seconds, [50, 99], axis=0).T
    return [
        plan.name,
        f"{sites:,}",
        f"{len(plan.tunnels):,}",
        f"{entries:,}",
        f"{entries - admissions + sites**2:,}",
        "{:.1f} ({:.1f})".format(*check(plan, folder)),
        *(f"{median:.1f} ({p99:.1f})" for median, p99 in times),
    ]


def plans() -> Iterator[Plan]:
    if sys.argv[1:]:
        return map(read_plan, sys.argv[1:])
    return (spread_plan(large_network(name)) for name in NETWORKS)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        print_table(list(HEADINGS), (measure(plan, Path(folder)) for plan in plans()))


if __name__ == "__main__":
    main()
