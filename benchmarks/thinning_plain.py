"""The thinning problem as one linear program over all simple paths and all states.

It shares no code with the planner, whose tests and benchmark both measure against it.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import combinations, product

import networkx
import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array

from planner.model.network import Demand, Link, Network
from planner.model.states import State, States

Expression = dict[int, float]
Hop = tuple[str, str]
"""A link's id, and the node from which a path enters it."""


class _Program:
    def __init__(self) -> None:
        self.costs: list[float] = []
        self.bounds: list[tuple[float, float]] = []
        self._cells: list[tuple[int, int, float]] = []
        self._row_count = 0

    def variable(self, low: float = 0.0, high: float = math.inf, cost: float = 0.0) -> int:
        self.costs.append(cost)
        self.bounds.append((low, high))
        return len(self.costs) - 1

    def at_most(self, small: Expression, large: Expression) -> None:
        self._cells += [(self._row_count, column, value) for column, value in small.items()]
        self._cells += [(self._row_count, column, -value) for column, value in large.items()]
        self._row_count += 1

    def minimum(self) -> float | None:
        cells = np.array(self._cells)
        shape = self._row_count, len(self.costs)
        rows = coo_array((cells[:, 2], cells[:, :2].T.astype(int)), shape)
        found = linprog(
            self.costs, rows, np.zeros(shape[0]), bounds=self.bounds, method="highs-ipm"
        )
        if found.status not in (0, 2):
            raise RuntimeError(found.message)
        return float(found.fun) if found.status == 0 else None


def every_state(network: Network, states: States) -> list[State]:
    ids = [link.id for link in network.links]
    found = [State(), *states.list]
    for tier in states.tiers:
        for links in combinations(ids, tier.links):
            found.append(State(fade=dict.fromkeys(links, tier.fade), keep=tier.keep))
    if polytope := states.polytope:
        for types in product(range(len(polytope.counts)), repeat=len(ids)):
            if all(types.count(k) <= most for k, most in enumerate(polytope.counts)):
                fades = [1 - polytope.availability[k] for k in types]
                keep = max(1 - sum(polytope.reduction[k] for k in types), 0.0)
                fade = {link: fade for link, fade in zip(ids, fades, strict=True) if fade}
                found.append(State(fade=fade, keep=keep))
    return found


def plain_optimum(
    network: Network, states: States, name: str = "affine/simple/path", max_hops: int | None = None
) -> float | None:
    """The least cost or, if nothing is for sale, the largest scale. None if there is no plan.

    `name` is a formula, `free` or `reroute`.
    """
    program, listed = _Program(), every_state(network, states)
    buys = any(link.price is not None for link in network.links)
    scale = program.variable(1.0, 1.0) if buys else program.variable(cost=-1.0)
    capacity = {link.id: _capacity(program, link) for link in network.links}
    loads: defaultdict[tuple[Hop, int], Expression] = defaultdict(dict)
    for demand in network.demands:
        delivered: list[Expression] = [{} for _ in listed]
        for hops in _paths(network, demand, max_hops):
            nominal, rates = _tunnel(program, name, _range(network, name, demand, hops), listed)
            for total, rate in zip(delivered, rates, strict=True):
                total.update(rate)
            for link, entry in hops:
                channel = link, entry if network.directed else ""
                loads[channel, -1].update(nominal)
                for number, state in enumerate(listed):
                    if link in state.fade or not nominal:
                        loads[channel, number].update(rates[number])
        for state, total in zip(listed, delivered, strict=True):
            program.at_most({scale: demand.volume * state.kept_by(demand.id)}, total)
    for ((link, _), number), load in loads.items():
        fade = listed[number].fade.get(link, 0.0) if number >= 0 else 0.0
        program.at_most(load, {capacity[link]: 1 - fade})
    if (least := program.minimum()) is None:
        return None
    return least - sum((e.price or 0.0) * e.capacity for e in network.links) if buys else -least


def _capacity(program: _Program, link: Link) -> int:
    if link.price is None:
        return program.variable(link.capacity, link.capacity)
    most = math.inf if link.max_capacity is None else link.max_capacity
    return program.variable(link.capacity, most, link.price)


def _paths(network: Network, demand: Demand, max_hops: int | None) -> Iterator[list[Hop]]:
    graph = networkx.MultiGraph((link.a, link.b, link.id, {}) for link in network.links)
    for edges in networkx.all_simple_edge_paths(graph, demand.source, demand.target, max_hops):
        yield [(link, entry) for entry, _, link in edges]


def _range(network: Network, name: str, demand: Demand, hops: list[Hop]) -> list[str]:
    if name.endswith("path"):
        return sorted(link for link, _ in hops)
    nodes = {demand.target, *(entry for _, entry in hops)}
    everything = not name.endswith("incident")
    return sorted(link.id for link in network.links if everything or {link.a, link.b} & nodes)


def _tunnel(
    program: _Program, name: str, links: list[str], states: Iterable[State]
) -> tuple[Expression, list[Expression]]:
    """A tunnel's nominal rate, and its rate in each state."""
    if name == "reroute":
        return {}, [{program.variable(): 1.0} for _ in states]
    nominal, general = program.variable(), "general" in name
    if name == "free":
        rates = [{program.variable(): 1.0} for _ in states]
        for rate in rates:
            program.at_most(rate, {nominal: 1.0})
        return {nominal: 1.0}, rates
    base, low = (program.variable(), -math.inf) if general else (nominal, 0.0)
    singles = {link: program.variable(low) for link in links}
    pairs = {pair: program.variable(low) for pair in combinations(links, 2) if "quadratic" in name}
    by_view: dict[tuple[tuple[str, float], ...], Expression] = {}
    rates = []
    for state in states:
        view = tuple(sorted(item for item in state.fade.items() if item[0] in singles))
        if view not in by_view:
            rate = by_view[view] = {base: 1.0} | {singles[link]: -fade for link, fade in view}
            for (first, fade), (second, other) in combinations(view if pairs else (), 2):
                rate[pairs[first, second]] = fade * other
            program.at_most({}, rate)
            if general or pairs:
                program.at_most(rate, {nominal: 1.0})
        rates.append(by_view[view])
    return {nominal: 1.0}, rates
