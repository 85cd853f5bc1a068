"""Pricing for the multiroute formulation: the cheapest whole routing of each demand.

Let a demand send N in all, of which it must keep k. It can shed θ = N − k on any one link. So the
first θ on an arc pays the dual of the nominal row, and the rest that of the faded row too. In units
of θ that is a minimum-cost flow of m = N / θ units, whose cost is piecewise linear in m. So only
whole m need be tried, and the m at which N falls to one.

Trees leave no choice of route. Demands with the same feet in the core share one search, and each
takes the m that suits the duals of its own trees.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from planner.arrays import Floats, Ints
from planner.routing import Route
from planner.thinning.multiroute.flows import CELLS_AT_ONCE, Core, GrowingFlows, Units
from planner.thinning.problem import Problem
from planner.thinning.reduction import core_links, reduce_to_core

Routing = tuple[tuple[Route, float], ...]
"""Routes with their nominal rates, as shares of the demand's volume."""

_HOP = 1e-11
"""Added to every arc, as a share of the largest dual, so that no cycle is free."""


class Priced(NamedTuple):
    costs: Floats
    """Per demand: no routing is charged less for a unit of volume."""
    routing: Callable[[int], Routing]
    """The one that is charged so much, for a demand."""


class _Option(NamedTuple):
    """A sum of flows in the core, each of which has a row per pair."""

    costs: Floats
    """Per pair, in the core. Infinite where it was not found."""
    total: float
    """N, which is what the trees must carry."""
    parts: tuple[tuple[float, Units], ...]


class Pricer:
    def __init__(self, problem: Problem, keep: float) -> None:
        graph, self._keep = problem.graph, keep
        links = core_links(graph, problem.ceiling > 0)
        self._core = Core(graph, links)
        paths = problem.shortest_paths(np.ones(len(links)))
        self._demands = [reduce_to_core(graph, links, route) for _, route in paths]
        self._in_trees = graph.crossings([d.before + d.after for d in self._demands])
        ends = np.array([demand.ends for demand in self._demands])
        self._meshed = np.flatnonzero(ends[:, 0] != ends[:, 1])
        pairs, pair_of = np.unique(ends[self._meshed], axis=0, return_inverse=True)
        self._pairs, self._pair_of = self._core.nodes.searchsorted(pairs), pair_of.ravel()

    def price(self, nominal: Floats, faded: Floats) -> Priced:
        """From the duals of each arc's two rows."""
        hop = _HOP * (float((nominal + faded).max()) or 1.0)
        cheap, dear = nominal[self._core.arcs] + hop, (nominal + faded)[self._core.arcs] + hop
        per_total = nominal @ self._in_trees
        costs, chosen = per_total.copy(), dict[int, tuple[_Option, int, int]]()
        size = max(CELLS_AT_ONCE // max(len(cheap), 1), 1)
        for first in range(0, len(self._pairs), size):
            own = (self._pair_of >= first) & (self._pair_of < first + size)
            demands, pair = self._meshed[own], self._pair_of[own] - first
            ends, trees = self._pairs[first : first + size], per_total[demands]
            options = list(self._options(ends, cheap, dear, pair, trees))
            charged = np.array([option.costs[pair] + option.total * trees for option in options])
            costs[demands] = charged.min(axis=0)
            for demand, best, row in np.array([demands, charged.argmin(axis=0), pair]).T.tolist():
                chosen[demand] = options[best], first, row
        known: dict[tuple[int, int], Routing] = {}

        def routing(demand: int) -> Routing:
            before, _, after = self._demands[demand]
            if demand not in chosen:
                return ((before + after, 1.0),)
            option, first, row = chosen[demand]
            if (key := (id(option), row)) not in known:
                known[key] = self._in_core(option, row, *self._pairs[first + row].tolist())
            return tuple((before + route + after, rate) for route, rate in known[key])

        return Priced(costs + self._keep * (faded @ self._in_trees), routing)

    def _options(
        self, ends: Ints, cheap: Floats, dear: Floats, pair: Ints, trees: Floats
    ) -> Iterator[_Option]:
        """All that may be best for a demand of some `pair`, whose `trees` charge so much."""
        keep, spare = self._keep, 1 - self._keep
        # Flow beyond the cheap units takes the path that is shortest when all of it is dear.
        going, all_dear = np.arange(len(ends)), GrowingFlows(self._core, ends, dear, dear)
        full_price, plain = all_dear.add_unit(going), all_dear.flow
        yield _Option(full_price, 1.0, ((1.0, plain),))
        flows, best = GrowingFlows(self._core, ends, cheap, dear), full_price[pair] + trees
        cost, flow, units = np.zeros(len(ends)), flows.flow.copy(), 0
        while len(going):
            step = np.full(len(ends), math.inf)
            step[going], units = flows.add_unit(going), units + 1
            earlier, flow = flow, flows.flow.copy()
            if (left := 1 - spare * (units - 1)) < spare:  # N falls to one within this unit
                parts = (spare - left, earlier), (left, flow)
                yield _Option(spare * cost + max(left, 1e-300) * step, 1.0, parts)
                return
            cost, left = cost + step, left - spare
            options = []
            if spare:  # N is one, and what these units leave of it goes at the full price
                parts = (spare, flow), (left, plain)
                options.append(_Option(spare * cost + left * full_price, 1.0, parts))
            if units > 1:
                threshold = keep / (units - 1)
                options.append(_Option(threshold * cost, threshold * units, ((threshold, flow),)))
            for option in options:
                best = np.minimum(best, option.costs[pair] + option.total * trees)
                yield option
            # Later units cost no less than this one, and each brings at most `keep` of a promise.
            hopeful = (keep * (step[pair] + trees) < best) & (step < full_price * (1 - 1e-9))[pair]
            going = np.unique(pair[hopeful])

    def _in_core(self, option: _Option, row: int, source: int, target: int) -> Routing:
        rates: dict[Route, float] = {}
        for rate, flows in option.parts:
            for route in self._core.routes(flows[row], source, target) if rate > 1e-12 else ():
                rates[route] = rates.get(route, 0.0) + rate
        return tuple(sorted(rates.items()))
