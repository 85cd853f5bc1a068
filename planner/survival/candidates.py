"""Paths to choose from: all that matter where they are few, and a good sample otherwise."""

from heapq import heappop, heappush

from planner.routing import Route
from planner.survival.masks import members
from planner.survival.problem import Path, Problem, fatal_to

MAX_COMPARISONS = 500_000
"""A listing is given up after this many, or after the square of the number of links."""
_VARIATIONS = 12


def minimal_paths(problem: Problem) -> list[Path] | None:
    """A path for each set of risks that no other path improves on, or None if they are too many.

    No objective needs any other path: one with a subset of its risks can stand in for it.
    """
    source, target = problem.ends
    effort = max(MAX_COMPARISONS, len(problem.of_link) ** 2)
    settled: list[list[Path]] = [[] for _ in problem.graph.leaving]
    frontier: list[tuple[int, int, Route, int, int]] = [(0, 0, (), 0, source)]
    while frontier:
        _, hops, route, risks, node = heappop(frontier)
        rivals = settled[node] if node == target else settled[node] + settled[target]
        if (effort := effort - len(rivals)) < 0:
            return None
        if any(rival.risks | risks == risks for rival in rivals):
            continue
        settled[node].append(Path(route, risks))
        for arc, head in problem.graph.leaving[node] if node != target else ():
            if problem.is_short(further := risks | problem.of_link[arc // 2]):
                heappush(frontier, (further.bit_count(), hops + 1, (*route, arc), further, head))
    return in_order(settled[target])


def sample_paths(problem: Problem) -> tuple[list[Path], int]:
    """Some paths, and the risks that take every path of the network. No other takes all these."""
    weights = problem.flags(problem.named)
    if (first := problem.lightest(weights)) is None:
        raise problem.no_path()
    paths = [first]
    for _ in range(_VARIATIONS):
        weights = weights * (1 + 3 * problem.flags(paths[-1].risks))
        paths.append(problem.lightest(weights) or first)
    weights = 1 + problem.width * problem.flags(first.risks)
    for risk in members(first.risks):
        # Detours of a short path make good small sets; a long one needs only the essential ones.
        wanted = len(paths) < 4 * _VARIATIONS or fatal_to(paths) >> risk & 1
        if wanted and (detour := problem.lightest(weights, avoiding=1 << risk)):
            paths.append(detour)
    return in_order(paths), fatal_to(paths)


def in_order(paths: list[Path]) -> list[Path]:
    """Without repeats, the shortest first, and then in the order of the network's links."""
    return sorted(set(paths), key=lambda path: (len(path.route), path.route))
