"""Survivable path sets: the heuristics against the optimum, on generated instances.

The first five studies repeat chapter 5 of Parandehgheibi, "Survivable Paths in Multilayer
Networks" (2012), whose own instances are not published.

    python -m benchmarks.survival [--instances N] [--seconds S] [STUDY ...]
"""

import argparse
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import islice, pairwise
from random import Random
from statistics import mean

import networkx as nx
import topohub

from benchmarks.common import print_table, timed
from planner.errors import InfeasibleError
from planner.model.network import Link, Network
from planner.survival.exposure import Exposure
from planner.survival.options import Goal, Method, Objective
from planner.survival.solve import PathSet, best_set

Generator = Callable[[Random], Network]


def parallel(fibres_of_path: Iterable[Iterable[int]]) -> Network:
    links = (
        Link(id=f"P{number}", a="s", b="t", fibres=tuple(map(str, fibres)))
        for number, fibres in enumerate(fibres_of_path)
    )
    return Network(links=tuple(links))


def length_limited(paths: int, fibres: int, most: int, rng: Random) -> Network:
    """Each path draws `most` fibres independently."""
    return parallel(set(rng.choices(range(fibres), k=most)) for _ in range(paths))


def wavelength_limited(paths: int, fibres: int, most: int, rng: Random) -> Network:
    """Each fibre draws `most` paths independently."""
    riders = [set(rng.choices(range(paths), k=most)) for _ in range(fibres)]
    return parallel([f for f in range(fibres) if path in riders[f]] for path in range(paths))


def topology(name: str) -> nx.Graph:
    return nx.node_link_graph(topohub.get(name), edges="edges")


def overlay(physical: nx.Graph, sites: int, rng: Random) -> Network:
    """A random logical network of degree 4 whose links take shortest routes over `physical`."""
    place = rng.sample(sorted(physical), sites)
    name = ["s", "t", *map(str, range(2, sites))]
    links = []
    for a, b in nx.random_regular_graph(4, sites, seed=rng).edges:
        route = nx.shortest_path(physical, place[a], place[b], weight="dist")
        fibres = tuple(f"{min(hop)}-{max(hop)}" for hop in pairwise(route))
        links.append(Link(id=f"{a}-{b}", a=name[a], b=name[b], fibres=fibres))
    return Network(links=tuple(links))


def solvable(generate: Generator, count: int) -> Iterator[Exposure]:
    def has_answer(exposure: Exposure) -> bool:
        try:
            return bool(best_set(exposure, "s", "t", Goal(method=Method.GREEDY)))
        except InfeasibleError:
            return False

    exposures = (Exposure(generate(Random(seed))) for seed in range(100 * count))
    return islice(filter(has_answer, exposures), count)


def solve(exposure: Exposure, goal: Goal) -> tuple[PathSet, float]:
    return timed(lambda: best_set(exposure, "s", "t", goal))


def compare(
    title: str, cases: Mapping[str, Generator], objective: Objective, count: int, seconds: float
) -> None:
    def row(name: str, generate: Generator) -> Sequence[str]:
        exposures, cells = list(solvable(generate, count)), [name]
        for method in Method:
            runs = [solve(each, Goal(objective, method, time_limit=seconds)) for each in exposures]
            value, spent = mean(run.value for run, _ in runs), mean(spent for _, spent in runs)
            gap = mean(run.gap for run, _ in runs) if method is Method.EXACT else 0
            cells.append(f"{value:.2f} ({spent * 1000:.0f} ms{f', gap {gap:.0%}' if gap else ''})")
        return cells

    print(f"\n{title}: mean number of {objective} (and time), {count} instances a row\n")
    print_table(["", *Method], (row(*case) for case in cases.items()))


def exactly(title: str, cases: dict[str, Generator], goals: Sequence[Goal]) -> None:
    def row(name: str, exposure: Exposure, goal: Goal) -> Sequence[object]:
        baseline = Goal(goal.objective, Method.GREEDY, time_limit=goal.time_limit)
        (found, spent), (greedy, _) = solve(exposure, goal), solve(exposure, baseline)
        return name, goal.objective, found.value, found.bound, f"{spent:.2f} s", greedy.value

    print(f"\n{title}\n")
    print_table(
        ["", "objective", "exact", "bound", "time", "greedy"],
        (
            row(name, exposure, goal)
            for name, generate in cases.items()
            for exposure in solvable(generate, 1)
            for goal in goals
        ),
    )


def by_wavelengths(paths: int, fibres: int, *limits: int) -> dict[str, Generator]:
    return {f"W = {most}": partial(wavelength_limited, paths, fibres, most) for most in limits}


def studies(count: int, seconds: float) -> dict[str, Callable[[], None]]:
    fewest_paths = partial(compare, objective=Objective.PATHS, count=count, seconds=seconds)
    fewest_risks = partial(compare, objective=Objective.RISKS, count=count, seconds=seconds)
    by_length = {f"K = {most}": partial(length_limited, 10, 100, most) for most in (10, 30, 60)}
    backbone, continent = topology("sndlib/janos-us"), topology("gabriel/200/0")
    return {
        "length": lambda: fewest_paths("10 paths, 100 fibres", by_length),
        "wavelength": lambda: fewest_paths(
            "20 paths, 100 fibres", by_wavelengths(20, 100, 4, 8, 16)
        ),
        "backbone": lambda: fewest_paths(
            "8 sites over a US backbone", {"janos-us": partial(overlay, backbone, 8)}
        ),
        "fibres": lambda: fewest_risks("50 paths, 100 fibres", by_wavelengths(50, 100, 5, 15, 25)),
        "large-fibres": lambda: fewest_risks(
            "500 paths, 1,000 fibres", by_wavelengths(500, 1000, 10, 40), count=1
        ),
        "large": lambda: exactly(
            "500 paths, 1,000 fibres",
            by_wavelengths(500, 1000, 10, 40, 120, 200, 280),
            [Goal(time_limit=seconds)],
        ),
        "unlisted": lambda: exactly(
            "Logical networks of degree 4 over 200 nodes and 396 fibres",
            {f"{sites} sites": partial(overlay, continent, sites) for sites in (30, 100)},
            [Goal(objective, time_limit=seconds) for objective in Objective],
        ),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="*", help="which studies to run; all by default")
    parser.add_argument("--instances", type=int, default=50)
    parser.add_argument("--seconds", type=float, default=60.0)
    arguments = parser.parse_args()
    known = studies(arguments.instances, arguments.seconds)
    if not known.keys() >= set(arguments.study):
        parser.error(f"the studies are {', '.join(known)}")
    for name in arguments.study or known:
        known[name]()


if __name__ == "__main__":
    main()
