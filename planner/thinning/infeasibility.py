"""Why no plan exists: the demand that cannot be kept, and the links that cut it off."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice

import numpy as np

from planner.arrays import Floats, Ints
from planner.errors import InfeasibleError
from planner.model.reach import require_routable
from planner.routing import both_ways
from planner.thinning.problem import Problem

_MOST_NAMED = 8


def require_routes(problem: Problem) -> None:
    """Refuse the demands that some state leaves without a route, whatever is bought."""
    require_routable(problem.network)
    for (demand, cause), *others in filter(
        None, chain(_unreachable(problem), _cut_by_profiles(problem))
    ):
        also = [repr(problem.demands[other].id) for other, _ in others]
        likewise = f" ({_several('demand', also)} cannot be routed either)" if also else ""
        raise InfeasibleError(f"{subject(problem, demand)}{likewise} {cause}")


def shortage(problem: Problem, served: Floats, links: Ints) -> InfeasibleError:
    """From the largest shares of their volumes that demands can get, and the links that bind."""
    demand, others = int(served.argmin()), int((served < 1 - 1e-7).sum()) - 1
    cause = f"can be promised only {math.floor(served[demand] * 1000 + 1e-6) / 10:g}% of its volume"
    if others:
        cause += f" (and {others} more fall short)"
    sectors = dict.fromkeys(filter(None, (problem.network.links[link].sector for link in links)))
    if sectors and served[demand] > 1e-7:
        why = f"there is no more air time in {_several('sector', list(map(repr, sectors)))}"
        remedy = "move links to another sector, or promise less"
    elif len(full := links[np.isfinite(problem.ceiling[links])]) and served[demand] > 1e-7:
        why = f"{named(problem, full)} cannot be given more capacity"
        remedy = "raise their limits, or promise less"
    else:
        why = f"no formula of this kind can clear {named(problem, links)} when they fade or fill"
        remedy = "try the bottleneck formula, more hops, or a fade below 100%"
    return InfeasibleError(f"{subject(problem, demand)} {cause}: {why}; {remedy}")


def _unreachable(problem: Problem) -> Iterator[list[tuple[int, str]]]:
    """For each listed state that kills a link, the demands that it leaves no route, and why."""
    listed, names = problem.uncertainty.listed, [state.name for state in problem.states.list]
    down = (listed.fades == 1) | (problem.ceiling == 0)
    for state in (0, *np.flatnonzero((listed.fades == 1).any(axis=1)).tolist()):
        weights = both_ways(np.where(down[state], math.inf, 1.0))
        when = f" in state {names[state - 1] or state!r}" if state else ""
        trees = {source: problem.graph.tree(source, weights) for source in dict(problem.ends)}
        lost = []
        for demand, (source, target) in enumerate(problem.ends):
            hops = trees[source].distance
            if hops[target] <= problem.max_hops or not listed.keep[state, demand]:
                continue
            if hops[target] < math.inf:
                cause = f"needs {hops[target]:g} hops{when}, but may take {problem.max_hops}"
            else:
                cut = _leaving(problem, np.flatnonzero(np.isfinite(hops)).tolist())
                cause = f"is cut off{when} by {named(problem, cut)}"
            lost.append((demand, cause))
        yield lost


def _cut_by_profiles(problem: Problem) -> Iterator[list[tuple[int, str]]]:
    """For each set of links that may die, the first demand that so many of them can cut off."""
    uncertainty, most_lost = problem.uncertainty, dict[tuple[bool, ...], int]()
    for profile in uncertainty.profiles:
        mortal = tuple((uncertainty.scales(profile) == 1).tolist())
        if profile.keep and any(mortal) and (lost := profile.fades.count(1.0)):
            most_lost[mortal] = max(lost, most_lost.get(mortal, 0))
    for mortal, lost in most_lost.items():
        yield list(islice(_cut_off(problem, mortal, lost), 1))


def _cut_off(problem: Problem, mortal: Sequence[bool], lost: int) -> Iterator[tuple[int, str]]:
    import networkx  # slow to import, and seldom needed

    graph = networkx.empty_graph(len(problem.network.nodes))
    for link in np.flatnonzero(problem.ceiling).tolist():
        ends = problem.graph.tail[2 * link], problem.graph.head[2 * link]
        parallel = graph.get_edge_data(*ends, {}).get("capacity", 0)
        graph.add_edge(*ends, capacity=parallel + (1 if mortal[link] else lost + 1))
    for demand, ends in enumerate(problem.ends):
        size, (near, _) = networkx.minimum_cut(graph, *ends)
        if size <= lost:
            cut = [link for link in _leaving(problem, near) if problem.ceiling[link]]
            remedy = "add a link across that cut, or plan for a fade below 100%"
            yield demand, f"is cut off by a total fade of {named(problem, cut)}; {remedy}"


def _leaving(problem: Problem, nodes: Iterable[int]) -> list[int]:
    inside, graph = set(nodes), problem.graph
    return sorted(
        a // 2 for node in inside for a, head in graph.leaving[node] if head not in inside
    )


def subject(problem: Problem, number: int) -> str:
    demand = problem.demands[number]
    return f"demand {demand.id!r} ({demand.source} to {demand.target})"


def named(problem: Problem, links: Iterable[int]) -> str:
    return _several("link", [repr(problem.network.links[link].id) for link in links])


def _several(kind: str, names: list[str]) -> str:
    plural = "s" * (len(names) > 1)
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED:] = [f"and {len(names) - _MOST_NAMED} more"]
    return f"{kind}{plural} {', '.join(names)}"
