"""Why no plan exists: the demand that cannot be kept, and the links that cut it off."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from planner.arrays import Floats, Ints
from planner.errors import InfeasibleError
from planner.routing import both_ways
from planner.thinning.problem import Problem

_LINKS_NAMED = 8


def require_routes(problem: Problem) -> None:
    """Refuse a demand that some state leaves without a route, whatever is bought."""
    for demand, cause in (*_unreachable(problem), *_cut_by_profiles(problem))[:1]:
        raise InfeasibleError(f"{_subject(problem, demand)} {cause}")


def shortage(problem: Problem, served: Floats, links: Ints) -> InfeasibleError:
    """From the largest shares of their volumes that demands can get, and the links that bind."""
    demand, others = int(served.argmin()), int((served < 1 - 1e-7).sum()) - 1
    cause = f"can be promised only {math.floor(served[demand] * 1000 + 1e-6) / 10:g}% of its volume"
    if others:
        cause += f" (and {others} more fall short)"
    if len(full := links[np.isfinite(problem.ceiling[links])]) and served[demand] > 1e-7:
        why = f"{_named(problem, full)} cannot be given more capacity"
        remedy = "raise their limits, or promise less"
    else:
        why = f"no formula of this kind can clear {_named(problem, links)} when they fade or fill"
        remedy = "try a quadratic or general formula, more hops, or a fade below 100%"
    return InfeasibleError(f"{_subject(problem, demand)} {cause}: {why}; {remedy}")


def _unreachable(problem: Problem) -> Iterator[tuple[int, str]]:
    listed, names = problem.uncertainty.listed, [state.name for state in problem.states.list]
    down = (listed.fades == 1) | (problem.ceiling == 0)
    for state in (0, *np.flatnonzero((listed.fades == 1).any(axis=1)).tolist()):
        weights = both_ways(np.where(down[state], math.inf, 1.0))
        when = f" in state {names[state - 1] or state!r}" if state else ""
        trees = {source: problem.graph.tree(source, weights) for source in dict(problem.ends)}
        for demand, (source, target) in enumerate(problem.ends):
            hops = trees[source].distance
            if hops[target] <= problem.max_hops or not listed.keep[state, demand]:
                continue
            if hops[target] < math.inf:
                yield demand, f"needs {hops[target]:g} hops{when}, but may take {problem.max_hops}"
            elif cut := _leaving(problem, np.flatnonzero(np.isfinite(hops)).tolist()):
                how = "" if state else ", with no capacity and none to buy"
                yield demand, f"is cut off{when} by {_named(problem, cut)}{how}"
            else:
                yield demand, "has no route: no chain of links joins its ends"
            return


def _cut_by_profiles(problem: Problem) -> Iterator[tuple[int, str]]:
    lost = max((p.fades.count(1.0) for p in problem.uncertainty.profiles if p.keep > 0), default=0)
    if not lost:
        return
    import networkx  # slow to import, and seldom needed

    graph = networkx.empty_graph(len(problem.network.nodes))
    for link in np.flatnonzero(problem.ceiling):
        ends = problem.graph.tail[2 * link], problem.graph.head[2 * link]
        graph.add_edge(*ends, capacity=graph.get_edge_data(*ends, {}).get("capacity", 0) + 1)
    for demand, ends in enumerate(problem.ends):
        size, (near, _) = networkx.minimum_cut(graph, *ends)
        if size <= lost:
            cut = [link for link in _leaving(problem, near) if problem.ceiling[link]]
            remedy = "add a link across that cut, or plan for a fade below 100%"
            yield demand, f"is cut off by a total fade of {_named(problem, cut)}; {remedy}"
            return


def _leaving(problem: Problem, nodes: Iterable[int]) -> list[int]:
    inside, graph = set(nodes), problem.graph
    return sorted(
        a // 2 for node in inside for a, head in graph.leaving[node] if head not in inside
    )


def _subject(problem: Problem, number: int) -> str:
    demand = problem.demands[number]
    return f"demand {demand.id!r} ({demand.source} to {demand.target})"


def _named(problem: Problem, links: Iterable[int]) -> str:
    names = [repr(problem.network.links[link].id) for link in links]
    plural = "s" * (len(names) > 1)
    if len(names) > _LINKS_NAMED:
        names[_LINKS_NAMED:] = [f"and {len(names) - _LINKS_NAMED} more"]
    return f"link{plural} {', '.join(names)}"
