"""Fair sharing written out over every simple path, with none of the planner's code."""

from collections import defaultdict

import networkx as nx
import numpy as np
from scipy.optimize import linprog


class Polyhedron:
    """Rows of the form Σ coefficient · variable ≤ limit, over non-negative variables by name."""

    def __init__(self):
        self.rows, self.index = [], {}

    def add(self, terms, limit=0.0):
        for name in terms:
            self.index.setdefault(name, len(self.index))
        self.rows.append((terms, limit))

    def maximum(self, terms, extra=()):
        self.index.setdefault("level", len(self.index))
        rows = [*self.rows, *extra]
        matrix = np.array([self._dense(row) for row, _ in rows])
        found = linprog(-self._dense(terms), matrix, [limit for _, limit in rows])
        assert found.success, found.message
        return -found.fun

    def _dense(self, terms):
        row = np.zeros(len(self.index))
        row[[self.index[name] for name in terms]] = list(terms.values())
        return row

    def max_min(self, outcomes):
        """The fair level of each linear outcome, by trying to raise each one alone."""
        levels = {}
        while rising := [key for key in outcomes if key not in levels]:
            held = [(negated(outcomes[key]), 1e-8 - level) for key, level in levels.items()]
            together = [(negated(outcomes[key]) | {"level": 1}, 0) for key in rising]
            level = self.maximum({"level": 1}, held + together)
            held += [(negated(outcomes[key]), 1e-8 - level) for key in rising]
            for key in rising:
                if self.maximum(outcomes[key], held) < level + 1e-5:
                    levels[key] = level
        return levels


def negated(terms):
    return {name: -value for name, value in terms.items()}


def simple_paths(links, source, target):
    """Each as a tuple of (link id, node that it is entered from)."""
    graph = nx.MultiGraph([(link.a, link.b, link.id, {}) for link in links])
    paths = nx.all_simple_edge_paths(graph, source, target)
    return [tuple((link, start) for start, _, link in path) for path in paths]


def sharing_polyhedron(network, fades=({},), budget=0.0, thin=False):
    """The variable (state number, demand id) is a rate."""
    shape = Polyhedron()
    shape.add({("added", link.id): link.price or 0 for link in network.links}, budget)
    for link in network.links:
        most = link.capacity if link.price is None else link.max_capacity or 1e6
        shape.add({("added", link.id): 1}, most - link.capacity)
    for state, fade in enumerate(fades):
        loads = defaultdict(dict)
        for demand in network.demands:
            paths = simple_paths(network.links, demand.source, demand.target)
            paths = [p for p in paths if demand.route in ((), tuple(link for link, _ in p))]
            shape.add({(state, demand.id): 1} | {(state, demand.id, path): -1 for path in paths})
            shape.add({(state, demand.id): 1}, demand.volume)
            shape.add({(state, demand.id): -1}, -demand.floor)
            for path in paths:
                for link, start in path:
                    loads[link, network.directed and start][state, demand.id, path] = 1
                if thin and state:
                    shape.add({(state, demand.id, path): 1, (0, demand.id, path): -1})
        for (link, _), load in loads.items():
            left = 1 - fade.get(link, 0)
            shape.add(load | {("added", link): -left}, left * network.link(link).capacity)
    return shape
