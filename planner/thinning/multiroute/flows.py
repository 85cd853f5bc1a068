"""Minimum-cost flows between many pairs of nodes at once, by successive shortest paths.

The first unit on an arc costs `cheap`, and each further one `dear`.
"""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from planner.arrays import Bools, Floats, Ints
from planner.routing import Graph, Route

CELLS_AT_ONCE = 1_000_000
"""Pairs times arcs: the most to search together."""

Units = NDArray[np.int16]
"""Per link of the core, the units that cross it forwards less those that cross it backwards."""


class Core:
    """Some links of a graph, with their nodes and arcs numbered anew."""

    def __init__(self, graph: Graph, links: Bools) -> None:
        self.arcs: Ints = np.flatnonzero(links.repeat(2))
        """The number of each arc in the whole graph."""
        self.nodes, self.tail = np.unique(np.array(graph.tail)[self.arcs], return_inverse=True)
        self.head = self.tail[np.arange(len(self.arcs)) ^ 1]
        self._by_tail = np.argsort(self.tail, kind="stable")
        self._degrees = np.bincount(self.tail)

    def search(self, sources: Ints, targets: Ints, weights: Floats) -> tuple[Floats, Units]:
        """The distances, and a shortest path, of each search. `weights` is search × arc."""
        count, size = len(sources), len(self.nodes)
        first = np.arange(count) * size
        # One copy of the graph for each search lets a single call do them all.
        heads = (first[:, None] + self.head[self._by_tail]).ravel().astype(np.int32)
        starts = np.append(0, np.tile(self._degrees, count).cumsum()).astype(np.int32)
        copies = csr_array((weights[:, self._by_tail].ravel(), heads, starts), (count * size,) * 2)
        distance, before, _ = dijkstra(
            copies, indices=first + sources, min_only=True, return_predecessors=True
        )
        distance, before = distance.reshape(count, size), before.reshape(count, size)
        # Of parallel arcs from a node's predecessor, the lightest is written last.
        search, arc = np.nonzero(before[:, self.head] == first[:, None] + self.tail)
        order = np.argsort(-weights[search, arc], kind="stable")
        arrival = np.zeros((count, size), dtype=np.intp)
        arrival[search[order], self.head[arc[order]]] = arc[order]
        path, node = np.zeros((count, len(self.arcs) // 2), dtype=np.int16), targets.copy()
        while len(going := np.flatnonzero(node != sources)):
            arc = arrival[going, node[going]]
            path[going, arc // 2], node[going] = 1 - 2 * (arc % 2), self.tail[arc]
        return distance, path

    def routes(self, flow: Units, source: int, target: int) -> list[Route]:
        """One for each unit of `flow`, in the arcs of the whole graph."""
        links = np.flatnonzero(flow)
        arcs = (2 * links + (flow[links] < 0)).repeat(abs(flow[links]))
        leaving = defaultdict(list)
        for tail, *step in np.array([self.tail[arcs], self.arcs[arcs], self.head[arcs]]).T.tolist():
            leaving[tail].append(step)
        routes = []
        while leaving[source]:
            node, route = source, []
            while node != target:
                arc, node = leaving[node].pop()
                route.append(arc)
            routes.append(tuple(route))
        return routes


class GrowingFlows:
    """For each pair of `ends`, the cheapest flow of one unit, then of two, and so on.

    Costs must be above zero, so that no flow has a cycle.
    """

    def __init__(self, core: Core, ends: Ints, cheap: Floats, dear: Floats) -> None:
        self._core, self._ends, self._cheap, self._dear = core, ends, cheap, dear
        self.flow: Units = np.zeros((len(ends), len(core.arcs) // 2), dtype=np.int16)
        self._potential = np.zeros((len(ends), len(core.nodes)))

    def add_unit(self, pairs: Ints) -> Floats:
        """Send one more unit between these `pairs`. Returns what it costs each."""
        core, (sources, targets) = self._core, self._ends[pairs].T
        along = np.stack([self.flow[pairs], -self.flow[pairs]], axis=2).reshape(len(pairs), -1)
        back = np.arange(len(core.arcs)) ^ 1
        refund = np.where(along < -1, self._dear[back], self._cheap[back])
        weights = np.where(along < 0, -refund, np.where(along > 0, self._dear, self._cheap))
        # With the distances so far as potentials, no weight is below zero.
        potential = self._potential[pairs]
        weights = (weights + potential[:, core.tail] - potential[:, core.head]).clip(min=0.0)
        distance, path = core.search(sources, targets, weights)
        each = np.arange(len(pairs))
        potential += np.minimum(distance, distance[each, targets, None])
        self._potential[pairs] = potential
        self.flow[pairs] += path
        cost: Floats = potential[each, targets]
        return cost
