"""The planner's optima and speed, beside published figures and the plain linear program.

python -m benchmarks.thinning                  everything
python -m benchmarks.thinning 'polska:DL:*'    the cells that match a pattern
python -m benchmarks.thinning --results FILE   skip the cells in FILE, and add the others to it
"""

import argparse
import json
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, dataclass
from fnmatch import fnmatch
from pathlib import Path

import topohub

from benchmarks.common import DATA, print_table, timed
from benchmarks.thinning_plain import plain_optimum
from planner.evaluate import verify
from planner.formats import read_network
from planner.formats.files import write_atomically
from planner.model.network import Demand, Link, Network
from planner.model.states import Polytope, States
from planner.thinning import Stop, compare

STATES = {
    "SL": States.uniform(0.5),
    "DL": States.uniform(0.4, (1, 0.95)),
    "TL": States.uniform(0.3, (1, 0.95, 0.9)),
    "polytope": States(
        polytope=Polytope(
            counts=(18, 1, 2, 3), availability=(1, 0.75, 0.75, 0.5), reduction=(0, 0, 0.05, 0.1)
        )
    ),
}
DEFAULT = "affine/simple/path"
# Kalesnikau (2022), for SL, DL and TL. A star marks a heuristic's cost, which is an upper bound.
PUBLISHED = {
    "unprotected": ("30275", "30275", "30275"),
    "reroute": ("35858", "38087", "36630"),
    "free": ("40236", "40093", "37200"),
    "affine/simple/path": ("40236", "47174", "41863"),
    "affine/simple/incident": ("40236", "47174", "41863"),
    "affine/simple/all": ("40236", "47174", "41863"),
    "affine/general/path": ("40236", "47174", "41863"),
    "affine/general/incident": ("40236", "43543*", "39986*"),
    "affine/general/all": ("40236", "42172", "38707"),
    "quadratic/simple/path": ("40236", "42034*", "40044*"),
    "quadratic/general/path": ("40236", "41939*", "39939*"),
    "quadratic/simple/incident": ("40236", "41278*", "39456*"),
    "quadratic/general/incident": ("40236", "41152*", "38864*"),
    "quadratic/simple/all": ("40236", "40285*", "37705*"),
    "quadratic/general/all": ("40236", "40104*", "37269*"),
}
TABLE = {
    f"polska:{states}:{name}": figures[column]
    for column, states in enumerate(("SL", "DL", "TL"))
    for name, figures in PUBLISHED.items()
}
LARGE = f"gabriel200:DL:{DEFAULT}"
OTHERS = (
    *(f"polska:{states}:plain" for states in ("SL", "DL", "TL")),
    f"polska:polytope:{DEFAULT}",
    *(f"germany50:{states}:{DEFAULT}" for states in ("SL", "DL", "TL")),
    LARGE,
)
_REPEATS_BELOW_A_SECOND = 5


@dataclass(frozen=True)
class Result:
    cost: float | None
    bound: float | None
    seconds: float
    cpu_seconds: float
    megabytes: float
    verified: bool | None


def load(name: str) -> Network:
    """`gabriel200` sends 10 Mbit/s from every node to the first two, on links priced by length."""
    if name != "gabriel200":
        return read_network(str(DATA / "sndlib" / f"{name}.txt"))
    graph = topohub.get("gabriel/200/0")
    nodes = [str(node["id"]) for node in graph["nodes"]]
    links = (
        Link(id=f"L{n}", a=str(edge["source"]), b=str(edge["target"]), unit_cost=edge["dist"])
        for n, edge in enumerate(graph["edges"])
    )
    demands = (
        Demand(id=f"{node}-{gateway}", source=node, target=gateway, volume=10)
        for node in nodes[2:]
        for gateway in nodes[:2]
    )
    return Network(links=tuple(links), demands=tuple(demands))


def measure_once(cell: str, time_limit: float) -> Result:
    network_name, states_name, name = cell.split(":")
    network, states, started = load(network_name), STATES[states_name], time.process_time()
    if name == "plain":
        cost, seconds = timed(lambda: plain_optimum(network, states))
        bound, plan = cost, None
    else:
        stop = Stop(time_limit, gap=0.01 if cell == LARGE else 0.0)
        (entry,), seconds = timed(lambda: list(compare(network, states, [name], stop=stop)))
        cost, bound, plan = entry.value, entry.bound, entry.plan
    cpu_seconds = time.process_time() - started
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return Result(cost, bound, seconds, cpu_seconds, megabytes, verify(plan).ok if plan else None)


def measure(cell: str, time_limit: float) -> Result:
    results = [measure_once(cell, time_limit)]
    if results[0].cpu_seconds < 1:
        results += [measure_once(cell, time_limit) for _ in range(_REPEATS_BELOW_A_SECOND - 1)]
    return min(results, key=lambda result: result.seconds)


def judge(cell: str, result: Result) -> str:
    """How a cost stands to the published one."""
    if result.verified is False or result.cost is None:
        return "FAILED"
    if (figure := TABLE.get(cell)) is None:
        return ""
    above = result.cost / float(figure.rstrip("*")) - 1
    if figure.endswith("*"):
        return f"{-above:.2%} below {figure}" if above <= 0 else f"FAILED: above {figure}"
    return f"equals {figure}" if abs(above) <= 1e-4 else f"FAILED: not {figure}"


def row(cell: str, result: Result) -> list[str]:
    costs = ("–" if cost is None else f"{cost:.2f}" for cost in (result.cost, result.bound))
    used = f"{result.seconds:.2f}", f"{result.cpu_seconds:.2f}", f"{result.megabytes:.0f}"
    return [cell, *costs, *used, judge(cell, result)]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("patterns", nargs="*", default=["*"], metavar="NETWORK:STATES:FORMULA")
    parser.add_argument("--results", type=Path, help="a JSON file of the cells measured so far")
    parser.add_argument("--time-limit", type=float, default=600.0, help="seconds for each cell")
    options = parser.parse_args()
    every = (*TABLE, *OTHERS)
    cells = dict.fromkeys(c for pattern in options.patterns for c in every if fnmatch(c, pattern))
    stored = options.results and options.results.exists()
    known = json.loads(options.results.read_text()) if stored else {}
    results = {cell: Result(**known[cell]) for cell in cells if cell in known}

    def result_of(cell: str) -> Result:
        if cell not in results:
            with ProcessPoolExecutor(1) as fresh:  # so that peak memory is the cell's own
                results[cell] = fresh.submit(measure, cell, options.time_limit).result()
            if options.results:
                known[cell] = asdict(results[cell])
                write_atomically(options.results, json.dumps(known, indent=1))
        return results[cell]

    headings = "Cell", "Cost", "Bound", "Seconds", "CPU seconds", "Peak MB", "Published"
    print_table(headings, (row(cell, result_of(cell)) for cell in cells))
    for states in ("SL", "DL", "TL"):
        plain, fast = (results.get(f"polska:{states}:{name}") for name in ("plain", DEFAULT))
        if plain and fast:
            print(f"polska {states}: {plain.seconds / fast.seconds:.0f} times as fast as plain")
    sys.exit(any("FAILED" in judge(cell, result) for cell, result in results.items()))


if __name__ == "__main__":
    main()
