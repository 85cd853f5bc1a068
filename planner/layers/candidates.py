"""The routes between which a modular design chooses, in both layers."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import networkx as nx
import numpy as np

from planner.arrays import Floats
from planner.errors import InfeasibleError, InputError
from planner.fairness.flows import fixed_routes
from planner.fairness.instance import Instance
from planner.layers.options import LayerOptions, Scheme
from planner.model.network import Network
from planner.model.states import State
from planner.routing import Graph, Route, both_ways

Alternative = tuple[Route, ...]
"""One way to carry a demand: a route, or a working route and its standby."""

MAX_MODULES = 1e6
"""In one demand. Beyond this the solver cannot tell a whole module from none."""


class Candidates:
    """Routes over fibres for each link, and alternatives over links for each demand that wants any.

    Rates count in modules here, and `fibre_cost` is that of a whole fibre.
    """

    def __init__(self, network: Network, lower: Network, options: LayerOptions) -> None:
        self.options, self.upper, self.lower = options, Graph(network), Graph(lower)
        self.module = options.module or 1.0
        self.instance = instance = Instance(
            lower.links, network.demands, options.budget, options.elastic
        )
        self.fibre_cost = instance.price * self.module * options.wavelengths
        fibres = _Routes(self.lower, instance.lengths[::2])
        spread = options.diversity if options.scheme is Scheme.PF_PD else 1
        links = range(len(network.links))
        self.circuits = [fibres.candidates(link, options.paths, max(spread, 2)) for link in links]
        self.diversity = [len(fibres.disjoint(link, spread)) for link in links]
        """Per link, as much of the diversity asked for as the fibres allow."""
        self._routes = _Routes(self.upper, self.link_prices(instance.lengths[::2]))
        wanting = np.flatnonzero(instance.ceiling > 0).tolist()
        self.alternatives = {demand: self._alternatives(demand) for demand in wanting}
        self.ceiling = np.minimum(instance.ceiling / self.module, self._affordable())
        self.floor = instance.floor(State()) / self.module
        if options.scheme is Scheme.CM_HS:
            self.floor = self.ceiling
        if self.ceiling.max() > MAX_MODULES:
            raise InputError(
                f"a demand could fill more than {MAX_MODULES:,.0f} modules",
                remedy="choose a larger `module=`, and with `elastic=` give every fibre a price",
            )

    def link_prices(self, per_fibre: Floats) -> Floats:
        """The mean price of the cheapest routes over which each link must be spread."""
        prices = ([price_of([route], per_fibre) for route in routes] for routes in self.circuits)
        return np.array(
            [np.mean(sorted(p)[:n]) for p, n in zip(prices, self.diversity, strict=True)]
        )

    def _affordable(self) -> Floats:
        """The most modules that the whole budget buys for each demand."""
        most = np.full(len(self.instance.demands), math.inf)
        cheapest = np.array([price_of(r[:1], self.instance.price) for r in self.circuits])
        for demand, alternatives in self.alternatives.items():
            least = (
                min(price_of(alternative, cheapest) for alternative in alternatives) * self.module
            )
            if least and self.options.budget:
                most[demand] = self.options.budget / least
        return most

    def _alternatives(self, demand: int) -> list[Alternative]:
        routes = self._routes.candidates(demand, self.options.paths, 2)
        standby = self.options.scheme.has_standby
        alternatives = list(self._pairs(demand, routes) if standby else ((r,) for r in routes))
        if not alternatives:
            lack = "no two paths that share no fibre were found" if routes else "it has no path"
            raise InfeasibleError(
                f"demand {self.instance.demands[demand].id!r}: {lack}; "
                "add links or fibres, or try `remap=True` or more `paths=`"
            )
        return alternatives

    def _pairs(self, demand: int, routes: Sequence[Route]) -> Iterator[Alternative]:
        """Each route with the cheapest standby that shares no fibre with it: as the links ride at
        least cost, and as they might if they took other fibres."""
        usual = [links_of(circuits[:1]) for circuits in self.circuits]
        certain = [frozenset.intersection(*(links_of([c]) for c in cs)) for cs in self.circuits]
        seen = set()
        for route in routes:
            for rides in (usual, certain):
                taken = frozenset.union(*(rides[link] for link in links_of([route])))
                clashing = {link for link, fibres in enumerate(rides) if fibres & taken}
                standby = self._routes.cheapest(demand, clashing | links_of([route]))
                if standby and (pair := frozenset((route, standby))) not in seen:
                    seen.add(pair)
                    yield route, standby


def links_of(routes: Iterable[Route]) -> frozenset[int]:
    return frozenset(arc // 2 for route in routes for arc in route)


def price_of(routes: Iterable[Route], per_link: Floats) -> float:
    return float(sum(per_link[arc // 2] for route in routes for arc in route))


class _Routes:
    """Cheap routes and disjoint routes for the demands of one layer."""

    def __init__(self, graph: Graph, prices: Floats) -> None:
        self._graph, self._prices, self._fixed = graph, prices, fixed_routes(graph)
        # NetworkX finds neither among parallel links, so link e becomes the node −1 − e.
        self._split = nx.empty_graph(len(graph.leaving))
        for arc, tail in enumerate(graph.tail):
            self._split.add_edge(tail, -1 - arc // 2, weight=prices[arc // 2])

    def cheapest(self, demand: int, without: Iterable[int]) -> Route | None:
        prices = self._prices.copy()
        prices[list(without)] = math.inf
        return self._graph.shortest(*self._graph.ends[demand], both_ways(prices))

    def candidates(self, demand: int, cheap: int, disjoint: int) -> list[Route]:
        """The `cheap` cheapest routes in order, and `disjoint` that share no link."""
        if not (apart := self.disjoint(demand, disjoint)) or demand in self._fixed:
            return apart
        walks = nx.shortest_simple_paths(self._split, *self._graph.ends[demand], "weight")
        return list(dict.fromkeys([*self._along(demand, islice(walks, cheap)), *apart]))

    def disjoint(self, demand: int, count: int) -> list[Route]:
        """Up to `count` routes that share no link: cheap ones, unless those bar the others' way."""
        if demand in self._fixed:
            return [self._fixed[demand]]
        routes: list[Route] = []
        while len(routes) < count and (route := self.cheapest(demand, links_of(routes))):
            routes.append(route)
        if len(routes) in (0, count):
            return routes
        walks = nx.edge_disjoint_paths(self._split, *self._graph.ends[demand], cutoff=count)
        return max(routes, list(self._along(demand, walks))[:count], key=len)

    def _along(self, demand: int, walks: Iterable[list[int]]) -> Iterator[Route]:
        for walk in walks:
            others = set(range(len(self._prices))).difference(-1 - node for node in walk[1::2])
            if route := self.cheapest(demand, others):
                yield route
