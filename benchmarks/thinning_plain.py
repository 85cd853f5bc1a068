"""The thinning problem as one linear program over all simple paths and all states.

It shares no code with the planner, whose tests and benchmark both measure against it.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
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
Term = tuple[str, ...] | int
"""The links whose fades a coefficient multiplies; or the one state in which a free rate holds."""


class PlainProgram:
    def __init__(self) -> None:
        self.costs: list[float] = []
        self.bounds: list[tuple[float, float]] = []
        self._cells: list[tuple[int, int, float]] = []
        self._row_count = 0
        self._equations: list[int] = []
        self._binaries: list[int] = []

    def variable(self, low: float = 0.0, high: float = math.inf, cost: float = 0.0) -> int:
        self.costs.append(cost)
        self.bounds.append((low, high))
        return len(self.costs) - 1

    def binary(self) -> int:
        self._binaries.append(self.variable(0.0, 1.0))
        return self._binaries[-1]

    def at_most(self, small: Expression, large: Expression) -> None:
        self._cells += [(self._row_count, column, value) for column, value in small.items()]
        self._cells += [(self._row_count, column, -value) for column, value in large.items()]
        self._row_count += 1

    def total(self, parts: list[int]) -> int:
        """A variable for the sum of `parts`, which keeps the rows of the states short."""
        whole = self.variable(-math.inf)
        self._equations.append(self._row_count)
        self.at_most(dict.fromkeys(parts, 1.0), {whole: 1.0})
        return whole

    def minimum(self) -> float | None:
        cells = np.array(self._cells)
        shape = self._row_count, len(self.costs)
        rows = coo_array((cells[:, 2], cells[:, :2].T.astype(int)), shape).tocsr()
        equal = np.isin(np.arange(self._row_count), self._equations)
        below, at = ((rows[chosen], np.zeros(chosen.sum())) for chosen in (~equal, equal))
        whole = np.isin(np.arange(len(self.costs)), self._binaries) if self._binaries else None
        method = "highs" if self._binaries else "highs-ipm"
        found = linprog(self.costs, *below, *at, self.bounds, method, integrality=whole)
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
    program, listed = PlainProgram(), every_state(network, states)
    buys = any(link.price is not None for link in network.links)
    scale = program.variable(1.0, 1.0) if buys else program.variable(cost=-1.0)
    capacity = {link.id: capacity_of(program, link) for link in network.links}
    weights = [_weights(number, state) for number, state in enumerate(listed)]
    nominals: defaultdict[Hop, Expression] = defaultdict(dict)
    loads: defaultdict[Hop, list[dict[Term, int]]] = defaultdict(list)
    for demand in network.demands:
        tunnels = []
        for hops in all_paths(network, demand, max_hops):
            nominal, terms = _tunnel(program, name, _range(network, name, demand, hops), weights)
            tunnels.append(terms)
            for link, entry in hops:
                channel = link, entry if network.directed else ""
                nominals[channel].update(nominal)
                loads[channel].append(terms)
        for state, total in zip(listed, _sums(program, tunnels, weights), strict=True):
            program.at_most({scale: demand.volume * state.kept_by(demand.id)}, total)
    for channel, tunnels in loads.items():
        link = channel[0]
        program.at_most(nominals[channel], {capacity[link]: 1.0})
        for state, load in zip(listed, _sums(program, tunnels, weights), strict=True):
            if link in state.fade or name == "reroute":
                program.at_most(load, {capacity[link]: 1 - state.fade.get(link, 0.0)})
    if (least := program.minimum()) is None:
        return None
    return least - sum((e.price or 0.0) * e.capacity for e in network.links) if buys else -least


def capacity_of(program: PlainProgram, link: Link) -> int:
    if link.price is None:
        return program.variable(link.capacity, link.capacity)
    most = math.inf if link.max_capacity is None else link.max_capacity
    return program.variable(link.capacity, most, link.price)


def all_paths(network: Network, demand: Demand, max_hops: int | None) -> Iterator[list[Hop]]:
    graph = networkx.MultiGraph((link.a, link.b, link.id, {}) for link in network.links)
    for edges in networkx.all_simple_edge_paths(graph, demand.source, demand.target, max_hops):
        yield [(link, entry) for entry, _, link in edges]


def _range(network: Network, name: str, demand: Demand, hops: list[Hop]) -> list[str]:
    if name.endswith("path"):
        return sorted(link for link, _ in hops)
    nodes = {demand.target, *(entry for _, entry in hops)}
    everything = not name.endswith("incident")
    return sorted(link.id for link in network.links if everything or {link.a, link.b} & nodes)


def _weights(number: int, state: State) -> dict[Term, float]:
    """What each term's coefficient is multiplied by in a state."""
    fades = sorted(state.fade.items())
    weights: dict[Term, float] = {number: 1.0, (): 1.0}
    weights.update(((link,), -fade) for link, fade in fades)
    weights.update(((a, b), x * y) for (a, x), (b, y) in combinations(fades, 2))
    return weights


def _rate(terms: dict[Term, int], weights: dict[Term, float]) -> Expression:
    return {terms[term]: weight for term, weight in weights.items() if term in terms}


def _sums(
    program: PlainProgram, tunnels: list[dict[Term, int]], states: Sequence[dict[Term, float]]
) -> list[Expression]:
    """The total rate of `tunnels` in each state."""
    parts: defaultdict[Term, list[int]] = defaultdict(list)
    for terms in tunnels:
        for term, variable in terms.items():
            parts[term].append(variable)
    totals = {term: program.total(variables) for term, variables in parts.items()}
    return [_rate(totals, weights) for weights in states]


def _tunnel(
    program: PlainProgram, name: str, links: list[str], states: Sequence[dict[Term, float]]
) -> tuple[Expression, dict[Term, int]]:
    """A tunnel's nominal rate, and the variable of each of its terms."""
    if name == "reroute":
        return {}, {number: program.variable() for number in range(len(states))}
    nominal, general, quadratic = program.variable(), "general" in name, "quadratic" in name
    terms: dict[Term, int] = {}
    if name == "free":
        terms.update((number, program.variable()) for number in range(len(states)))
    else:
        terms[()] = program.variable() if general else nominal
        products = [*combinations(links, 1), *(combinations(links, 2) if quadratic else ())]
        terms.update((term, program.variable(-math.inf if general else 0.0)) for term in products)
    for view in dict.fromkeys(tuple(_rate(terms, weights).items()) for weights in states):
        program.at_most({}, dict(view))
        if general or quadratic or name == "free":
            program.at_most(dict(view), {nominal: 1.0})
    return {nominal: 1.0}, terms
