"""Time and memory of `flowthin replay` on polska, for years of minutes.

python -m benchmarks.replay [--quick]
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.common import DATA, print_table, timed
from controller.core.rates import Allocator
from planner.formats import read_network, write_plan, write_trace
from planner.model.plan import Plan
from planner.model.states import States
from planner.thinning import plan as make_plan
from planner.weather import Trace

YEAR = 525_600
NEW_YEAR_2025 = 1_735_689_600


def weather(plan: Plan, steps: int, restless: bool) -> Trace:
    """Rain in 5% of the hours, when each link keeps changing mode; or a new state every minute."""
    random = np.random.default_rng(0)
    share = np.ones((steps, len(plan.links)), np.float32)
    wet = np.repeat(random.random(steps // 60) < (1.0 if restless else 0.05), 60)
    levels = np.arange(20, 100) / 100 if restless else np.array([0.2, 0.4, 0.6, 0.8])
    for link in share.T:
        fading = wet & (random.random(steps) < (0.4 if restless else 0.15))
        link[fading] = random.choice(levels, fading.sum())
    times = NEW_YEAR_2025 + 60.0 * np.arange(steps)
    return Trace(times, np.full(steps, 60.0), tuple(plan.link_index), share, dated=True)


def step_by_step(plan: Plan, trace: Trace, sample: int = 2000) -> float:
    """The seconds that one call of the allocator per step would take, judged from a sample."""
    allocator, shares = Allocator(plan), np.repeat(trace.share[:sample].astype(float), 2, axis=1)
    return timed(lambda: [allocator.allocate(row) for row in shares])[1] * len(trace) / sample


def run(*arguments: object) -> tuple[float, float, float]:
    """Wall seconds, processor seconds and peak megabytes of a command in a process of its own."""
    started = time.perf_counter()
    child = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, child.returncode, used = os.wait4(child.pid, 0)
    if child.returncode:
        raise SystemExit(f"{arguments} failed")
    return time.perf_counter() - started, used.ru_utime + used.ru_stime, used.ru_maxrss / 1024


def prepare(folder: Path, years: int, restless: bool) -> None:
    network = read_network(DATA / "sndlib" / "polska.txt")
    plan = make_plan(network, States.uniform(0.4, [1, 0.95]))
    trace = weather(plan, years * YEAR, restless)
    write_plan(plan, folder / "plan.json")
    write_trace(trace, folder / "trace.csv")
    (folder / "facts").write_text(f"{len(trace.distinct()[0]):,} {step_by_step(plan, trace):.0f}")


def measure(cases: list[tuple[int, bool]]) -> Iterator[list[str]]:
    for years, restless in cases:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            # A child's peak memory starts from its parent's, so the parent must stay small.
            run("-m", "benchmarks.replay", "prepare", folder, years, int(restless))
            states, slow = (folder / "facts").read_text().split()
            files = folder / "plan.json", folder / "trace.csv"
            wall, busy, megabytes = run("-m", "flowthin", "replay", *files, "--json")
            kind = "a new state every minute" if restless else "rain 5% of the time"
            title = f"{years * YEAR:,} minutes, {kind}"
            yield [title, states, f"{wall:.1f}", f"{busy:.1f}", f"{megabytes:.0f}", slow]


def main(arguments: list[str]) -> None:
    if arguments[:1] == ["prepare"]:
        prepare(Path(arguments[1]), int(arguments[2]), bool(int(arguments[3])))
        return
    cases = [(1, False), (1, True)] + ([] if "--quick" in arguments else [(10, False)])
    headings = ["Trace", "Distinct states", "Seconds", "CPU seconds", "MB", "Step by step (s)"]
    print_table(headings, measure(cases))


if __name__ == "__main__":
    main(sys.argv[1:])
