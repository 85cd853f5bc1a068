"""Planning networks the size of a city: the whole `plan` command, from reading to writing.

    python -m benchmarks.city_planning [--keep FOLDER] [WEATHER:NETWORK ...]

WEATHER is `fade` or `storms`, and NETWORK is `nycmesh` or the sites of a generated backhaul. The
baseline is no control, which the command works out in the same run. `--keep` leaves the networks,
traces and plans in FOLDER, where `benchmarks.city` can take the plans from.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.common import print_table
from benchmarks.large_plans import large_network
from planner.formats import write_network

CASES = "fade:nycmesh", *(f"{w}:{n}" for w in ("fade", "storms") for n in (150, 500, 1500))
HEADINGS = "Case", "Cost", "Gap", "No control", "Time", "CPU", "Memory"
_MONTH = "--duration", "30d", "--seed", "1"


class Run(NamedTuple):
    result: dict[str, Any]
    seconds: float
    cpu_seconds: float
    megabytes: float


def flowthin(*arguments: object) -> Run:
    command = [sys.executable, "-m", "flowthin", *map(str, arguments), "--json"]
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        printed = process.stdout.read() if process.stdout else b""
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(command)}")
    seconds, cpu_seconds = time.perf_counter() - started, usage.ru_utime + usage.ru_stime
    return Run(json.loads(printed), seconds, cpu_seconds, usage.ru_maxrss * 1024 / 1e6)


def measure(case: str, folder: Path) -> list[object]:
    weather, name = case.split(":")
    write_network(large_network(name), network := folder / f"{name}.json")
    flags: list[object] = ["--fade", "50%", "--time-limit", 60]
    if weather == "storms":
        if not (trace := folder / f"{name}-storms.csv").exists():
            flowthin("trace", "storm", network, *_MONTH, "-o", trace)
        flags = ["--trace", trace, "--availability", "99.9%", "--time-limit", 290]
    plan = folder / f"{name}-{weather}-plan.json"
    run = flowthin("plan", network, *flags, "--formula", "bottleneck", "-o", plan)
    cost, gap, no_control = (run.result[key] for key in ("cost", "gap", "no_control"))
    return [
        case,
        f"{cost:,.0f}",
        f"{gap:.2%}",
        "–" if no_control is None else f"{no_control:,.0f}",
        f"{run.seconds:.1f} s",
        f"{run.cpu_seconds:.1f} s",
        f"{run.megabytes:,.0f} MB",
    ]


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("cases", nargs="*", default=CASES)
    parser.add_argument("--keep", type=Path)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        (folder := given.keep or Path(scratch)).mkdir(parents=True, exist_ok=True)
        print_table(HEADINGS, (measure(case, folder) for case in given.cases))


if __name__ == "__main__":
    main()
