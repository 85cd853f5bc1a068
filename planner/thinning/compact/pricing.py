"""Pricing for the compact formulation: Bellman-Ford on a layered graph, for all demands at once.

A layer counts how many links may still shed at each level. An iteration adds one hop, so a hop
limit costs nothing; and as no weight is negative, the walk of fewest hops has no loop.
"""

from itertools import product

import numpy as np

from planner.arrays import Floats, Ints
from planner.routing import Graph, Route
from planner.thinning.compact.robust_counterpart import Vertex

_CACHED_CELLS = 32_000


class LayeredGraph:
    """Shortest paths of one graph, for many sets of weights side by side."""

    def __init__(self, graph: Graph, max_hops: int) -> None:
        self._max_hops, self._node_count = max_hops, len(graph.leaving)
        self._tail = np.array(graph.tail)
        degree = max(map(len, graph.leaving))
        arriving = [[arc ^ 1 for arc, _ in arcs] or [0] for arcs in graph.leaving]
        self._arriving = np.array([(arcs * degree)[:degree] for arcs in arriving])
        # Slot k holds the k-th arc into each node that has so many.
        degrees = np.array([len(arcs) for arcs in graph.leaving])
        heads = [np.flatnonzero(degrees > slot) for slot in range(degree)]
        self._slots = [(nodes, self._arriving[nodes, k]) for k, nodes in enumerate(heads)]

    def batches(self, searches: Ints) -> list[Ints]:
        """`searches` in pieces whose arrays stay in the processor's cache."""
        size = max(_CACHED_CELLS // len(self._tail), 16)
        return [searches[start : start + size] for start in range(0, len(searches), size)]

    def search(self, vertex: Vertex, sources: Ints, arc_duals: Floats, gains: Floats) -> "Walks":
        """An arc weighs its dual, less its gain (arc × source) times the level it sheds at."""
        plain, *shedding = (
            (arc_duals[:, None] - level * gains).clip(min=0.0)
            for level in (vertex.rest, *vertex.levels)
        )
        layers = list(product(*(range(count + 1) for count in vertex.counts)))
        moves = [(np.arange(len(layers)), plain)]
        for axis, weights in enumerate(shedding):
            below = [(*at[:axis], at[axis] - 1, *at[axis + 1 :]) for at in layers]
            moves.append(
                (np.array([layers.index(b) if b[axis] >= 0 else -1 for b in below]), weights)
            )
        # One more layer, which nothing reaches, stands for "no such move".
        distance = np.full((len(layers) + 1, self._node_count, len(sources)), np.inf)
        distance[:-1, sources, np.arange(len(sources))] = 0.0
        history = [distance]
        for _ in range(self._max_hops):
            distance = self._one_more_hop(history[-1], moves)
            if np.array_equal(distance, history[-1]):
                break
            history.append(distance)
        return Walks(np.array(history), moves, self._arriving, self._tail)

    def _one_more_hop(self, before: Floats, moves: list[tuple[Ints, Floats]]) -> Floats:
        at_tail = before[:, self._tail]
        via = at_tail[:-1] + moves[0][1]
        for below, weights in moves[1:]:
            for layer in np.flatnonzero(below >= 0):
                np.minimum(via[layer], at_tail[below[layer]] + weights, out=via[layer])
        after = before.copy()
        for nodes, arcs in self._slots:
            after[:-1, nodes] = np.minimum(after[:-1, nodes], via[:, arcs])
        return after


class Walks:
    def __init__(
        self, history: Floats, moves: list[tuple[Ints, Floats]], arriving: Ints, tail: Ints
    ) -> None:
        self._history, self._arriving, self._tail = history, arriving, tail
        self._below = np.array([below for below, _ in moves])
        self._weights = np.array([weights for _, weights in moves])

    def distances(self, searches: Ints, targets: Ints) -> Floats:
        distances: Floats = self._history[-1, -2, targets, searches]
        return distances

    def routes(self, searches: Ints, targets: Ints) -> list[Route]:
        """For targets that were reached."""
        history, every = self._history, np.arange(len(searches))
        node, layer = targets.copy(), np.full(len(searches), history.shape[1] - 2)
        hops = history[:, layer, node, searches].argmin(axis=0)
        arcs = np.zeros((len(searches), hops.max(initial=0)), dtype=np.intp)
        for hop in reversed(range(arcs.shape[1])):
            into, below = self._arriving[node].T[None], self._below[:, None, layer]
            via = history[hop, below, self._tail[into], searches]
            via = via + self._weights[:, into[0], searches]
            move, slot = np.divmod(via.reshape(-1, len(every)).argmin(axis=0), into.shape[1])
            arcs[:, hop] = into[0, slot, every]
            node = np.where(hop < hops, self._tail[arcs[:, hop]], node)
            layer = np.where(hop < hops, below[move, 0, every], layer)
        return [tuple(route[:count]) for route, count in zip(arcs.tolist(), hops, strict=True)]
