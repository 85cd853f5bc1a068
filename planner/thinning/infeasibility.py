"""Why no plan exists: the demands that cannot be kept, and the links that cut them off."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain

import numpy as np
from scipy.sparse import csr_array

from planner.arrays import Bools, Floats, Ints
from planner.errors import InfeasibleError
from planner.model.reach import require_routable
from planner.routing import both_ways
from planner.thinning.problem import Problem
from planner.weather.cuts import Cuts

_MOST_LINKS, _MOST_DEMANDS = 8, 50
"""That one message names."""

Cause = Callable[[], str]
"""Worked out only for the demand that a message explains."""


def require_routes(problem: Problem) -> None:
    """Refuse, all at once, the demands that some state leaves no route, whatever is bought."""
    require_routable(problem.network)
    lost: dict[int, Cause] = {}
    for demand, cause in chain(_unreachable(problem), _cut_by_profiles(problem)):
        lost.setdefault(demand, cause)
    if lost:
        first, *others = sorted(lost)
        also = _several("demand", [repr(problem.demands[d].id) for d in others], _MOST_DEMANDS)
        likewise = f". Nor can {also} be routed in every state" if others else ""
        raise InfeasibleError(f"{subject(problem, first)} {lost[first]()}{likewise}")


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


def _unreachable(problem: Problem) -> Iterator[tuple[int, Cause]]:
    """The demands that a listed state promises something, and leaves no route."""
    listed = problem.uncertainty.listed
    states = np.append(0, np.flatnonzero((listed.fades == 1).any(axis=1)))
    alive = (listed.fades[states] < 1) & (problem.ceiling > 0)
    if problem.rules.max_hops:
        routes = (problem.graph.shortest_routes(problem.ends, _hops(own)) for own in alive)
        lost = np.array([[not r or len(r) > problem.max_hops for r in own] for own in routes]).T
    else:
        cuts = Cuts(problem.network, problem.demands, alive, np.ones(len(states)))
        lost = np.array([cuts.states([demand]) for demand in range(len(problem.demands))])
    lost &= listed.keep[states].T > 0
    for demand in np.flatnonzero(lost.any(axis=1)).tolist():
        first = int(lost[demand].argmax())
        yield demand, partial(_why_unreachable, problem, demand, int(states[first]), alive[first])


def _why_unreachable(problem: Problem, demand: int, state: int, alive: Bools) -> str:
    source, target = problem.ends[demand]
    when = f" in state {problem.states.list[state - 1].name or state!r}" if state else ""
    hops = problem.graph.tree(source, _hops(alive)).distance
    if hops[target] < math.inf:
        return f"needs {hops[target]:g} hops{when}, but may take {problem.max_hops}"
    cut = _leaving(problem, np.flatnonzero(np.isfinite(hops)).tolist())
    return f"is cut off{when} by {named(problem, cut)}"


def _hops(alive: Bools) -> list[float]:
    return both_ways(np.where(alive, 1.0, math.inf))


def _cut_by_profiles(problem: Problem) -> Iterator[tuple[int, Cause]]:
    """The demands that can be cut off by as many links as may die together."""
    uncertainty, most_lost = problem.uncertainty, dict[tuple[bool, ...], int]()
    for profile in uncertainty.profiles:
        mortal = tuple((uncertainty.scales(profile) == 1).tolist())
        if profile.keep and any(mortal) and (lost := profile.fades.count(1.0)):
            most_lost[mortal] = max(lost, most_lost.get(mortal, 0))
    for mortal, lost in most_lost.items():
        yield from _cut_off(problem, mortal, lost)


def _cut_off(problem: Problem, mortal: Sequence[bool], lost: int) -> Iterator[tuple[int, Cause]]:
    """By the least cut between each demand's ends, in which a link that cannot die is too wide."""
    from scipy.sparse.csgraph import breadth_first_order, maximum_flow  # slow to import

    widths = (np.where(mortal, 1, lost + 1) * (problem.ceiling > 0)).repeat(2).astype(np.int32)
    ends = np.array([problem.graph.tail, problem.graph.head], dtype=np.int32)
    graph = csr_array((widths, tuple(ends)), shape=(len(problem.network.nodes),) * 2)

    def cause(source: int, target: int) -> str:
        residual = (graph - maximum_flow(graph, source, target).flow) > 0
        far = breadth_first_order(residual.T, target, return_predecessors=False).tolist()
        cut = [link for link in _leaving(problem, far) if problem.ceiling[link]]
        remedy = "add a link across that cut, or plan for a fade below 100%"
        return f"is cut off by a total fade of {named(problem, cut)}; {remedy}"

    for demand, (source, target) in enumerate(problem.ends):
        if maximum_flow(graph, source, target).flow_value <= lost:
            yield demand, partial(cause, source, target)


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


def _several(kind: str, names: list[str], most: int = _MOST_LINKS) -> str:
    plural = "s" * (len(names) > 1)
    if len(names) > most:
        names[most:] = [f"and {len(names) - most:,} more"]
    return f"{kind}{plural} {', '.join(names)}"
