"""This tree beside an earlier revision: the same plans, and the time from start to exit.

python -m benchmarks.release [REVISION]
"""

import argparse
import os
import resource
import subprocess
import sys
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.common import DATA, print_table, timed
from planner.model.formula import Formula

HERE = Path(__file__).parents[1]
FIRST_RELEASE = "f16faee"
STATES = {
    "SL": "--fade 0.5",
    "DL": "--fade 0.4 --keep 1,0.95",
    "TL": "--fade 0.3 --keep 1,0.95,0.9",
}
DEFAULT = str(Formula())
QUICK_CELLS = (
    *(f"polska:SL:{formula}" for formula in Formula.variants()),
    *(f"polska:{states}:{DEFAULT}" for states in ("DL", "TL")),
    f"germany50:DL:{DEFAULT}",
)
_RUNS = 9


def run_plan(tree: Path, cell: str, output: Path) -> tuple[float, float]:
    """Run `flowthin plan` from `tree`. Returns its seconds, and its CPU seconds."""
    network, states, formula = cell.split(":")
    command = [sys.executable, "-m", "flowthin", "plan", str(DATA / "sndlib" / f"{network}.txt")]
    command += [*STATES[states].split(), "--formula", formula, "-o", str(output)]
    environment = os.environ | {"PYTHONPATH": str(tree), "PYTHONDONTWRITEBYTECODE": ""}
    before = _cpu_seconds()
    _, seconds = timed(
        partial(subprocess.run, command, cwd=tree, env=environment, check=True, capture_output=True)
    )
    return seconds, _cpu_seconds() - before


def _cpu_seconds() -> float:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def differing(trees: Sequence[Path], output: Path) -> Iterator[str]:
    for cell in QUICK_CELLS:
        plans = set()
        for tree in trees:
            run_plan(tree, cell, output)
            plans.add(output.read_bytes())
        if len(plans) > 1:
            yield cell


def start_to_exit(trees: Sequence[Path], output: Path) -> list[list[float]]:
    """Per tree, the medians of `run_plan`. The trees take turns, after a run that compiles them."""
    turn = [[run_plan(t, f"polska:DL:{DEFAULT}", output) for t in trees] for _ in range(1 + _RUNS)]
    return [list(map(median, zip(*runs, strict=True))) for runs in zip(*turn[1:], strict=True)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("revision", nargs="?", default=FIRST_RELEASE)
    parser.add_argument("--only-time", action="store_true", help="do not compare the plans")
    options = parser.parse_args()
    with TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", options.revision], cwd=HERE)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        trees, output = (Path(folder), HERE), Path(folder) / "plan.json"
        times = start_to_exit(trees, output)
        rows = [
            (name, f"{seconds:.2f}", f"{cpu:.2f}", f"{seconds / times[0][0]:.0%}")
            for name, (seconds, cpu) in zip((options.revision, "this tree"), times, strict=True)
        ]
        print_table(("plan on polska, DL", "Seconds", "CPU seconds", "Share"), rows)
        if not options.only_time:
            changed = list(differing(trees, output))
            print(f"{len(changed)} of {len(QUICK_CELLS)} plans differ", *changed, sep="\n")
            sys.exit(bool(changed))


if __name__ == "__main__":
    main()
