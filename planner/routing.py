"""Paths in a network with parallel links, by index, for the optimisers."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cached_property
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from planner.model.channels import Channels
from planner.model.network import Network

Route = tuple[int, ...]
"""Arcs from source to target, numbered as in `Network.arcs`."""

_FEW_TREES = 100


class Tree(NamedTuple):
    """Shortest paths from one node: each node's distance, and the arc that reaches it."""

    distance: list[float]
    arrival: list[int]


class Graph:
    """The arcs of a network. An infinite weight closes an arc."""

    def __init__(self, network: Network) -> None:
        self.network = network
        node = network.node_index
        self.tail = [node[end] for link in network.links for end in (link.a, link.b)]
        self.head = [node[end] for link in network.links for end in (link.b, link.a)]
        self.leaving: list[list[tuple[int, int]]] = [[] for _ in network.nodes]
        for arc, (tail, head) in enumerate(zip(self.tail, self.head, strict=True)):
            self.leaving[tail].append((arc, head))
        self.ends = [(node[demand.source], node[demand.target]) for demand in network.demands]

    @cached_property
    def channels(self) -> Channels:
        return Channels(self.network)

    def crossings(self, routes: Sequence[Route]) -> csc_array:
        """Arc × route."""
        arcs = np.array([arc for route in routes for arc in route], np.intp)
        starts = np.cumsum([0, *map(len, routes)])
        return csc_array((np.ones(len(arcs)), arcs, starts), (len(self.tail), len(routes)))

    def tree(self, source: int, weights: Sequence[float]) -> Tree:
        """Dijkstra from `source`, with one non-negative weight per arc."""
        distance = [math.inf] * len(self.leaving)
        arrival = [-1] * len(self.leaving)
        distance[source] = 0.0
        frontier = [(0.0, source)]
        while frontier:
            reached, node = heappop(frontier)
            if reached > distance[node]:
                continue
            for arc, head in self.leaving[node]:
                if (further := reached + weights[arc]) < distance[head]:
                    distance[head], arrival[head] = further, arc
                    heappush(frontier, (further, head))
        return Tree(distance, arrival)

    def route_in(self, tree: Tree, target: int) -> Route | None:
        if tree.distance[target] == math.inf:
            return None
        arcs = []
        while (arc := tree.arrival[target]) >= 0:
            arcs.append(arc)
            target = self.tail[arc]
        return tuple(reversed(arcs))

    def shortest(self, source: int, target: int, weights: Sequence[float]) -> Route | None:
        return self.route_in(self.tree(source, weights), target)

    def shortest_routes(
        self, ends: Sequence[tuple[int, int]], weights: Sequence[float]
    ) -> list[Route | None]:
        """For many pairs. Where many sources share few targets, it searches from the targets."""
        sources, targets = ({pair[side] for pair in ends} for side in (0, 1))
        if len(sources) <= _FEW_TREES + len(targets):
            trees = {source: self.tree(source, weights) for source in sources}
            return [self.route_in(trees[source], target) for source, target in ends]
        backwards = [weights[arc ^ 1] for arc in range(len(weights))]
        routes = self.shortest_routes([pair[::-1] for pair in ends], backwards)
        return [route and reverse(route) for route in routes]

    def simple_routes(
        self,
        source: int,
        target: int,
        max_hops: float = math.inf,
        without: Collection[int] = (),
    ) -> Iterator[Route]:
        """Every loop-free route of at most `max_hops` that avoids the links `without`."""
        hops = both_ways(math.inf if e in without else 1.0 for e in range(len(self.tail) // 2))
        to_go = self.tree(target, hops).distance
        limit = min(max_hops, len(self.leaving))
        pending: list[tuple[int, Route, int]] = [(source, (), 1 << source)]
        while pending:
            node, route, visited = pending.pop()
            if node == target:
                yield route
                continue
            for arc, head in reversed(self.leaving[node]):
                if not visited >> head & 1 and len(route) + hops[arc] + to_go[head] <= limit:
                    pending.append((head, (*route, arc), visited | 1 << head))

    def link_ids(self, route: Route) -> tuple[str, ...]:
        return tuple(self.network.links[arc // 2].id for arc in route)


def reverse(route: Route) -> Route:
    """The same links, from the other end."""
    return tuple(arc ^ 1 for arc in reversed(route))


def both_ways(per_link: Iterable[float]) -> list[float]:
    """Weights per arc from weights per link."""
    return [float(weight) for weight in per_link for _ in range(2)]
