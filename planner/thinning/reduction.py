"""The shape of a network: its bridges, and the meshed core that its trees hang off."""

import math
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from planner.arrays import Bools
from planner.routing import Graph, Route, both_ways


class Reduced(NamedTuple):
    """A demand whose ends are moved to the feet of their trees."""

    before: Route
    """The arcs by which all its routes reach the core."""
    ends: tuple[int, int]
    """In the core. They are the same node if the demand stays within trees."""
    after: Route


def core_links(graph: Graph, usable: Bools) -> Bools:
    """The `usable` links that are left when leaves are cut off for as long as there are any."""
    core = usable.copy()
    degree = [sum(core[arc // 2] for arc, _ in arcs) for arcs in graph.leaving]
    leaves = [node for node, count in enumerate(degree) if count == 1]
    while leaves:
        for arc, head in graph.leaving[leaves.pop()]:
            if core[arc // 2]:
                core[arc // 2] = False
                degree[head] -= 1
                leaves += [head] * int(degree[head] == 1)
    return core


def reduce_to_core(graph: Graph, core: Bools, route: Route) -> Reduced:
    """From any one `route` of a demand."""
    before = tuple(takewhile(lambda arc: not core[arc // 2], route))
    after = tuple(takewhile(lambda arc: not core[arc // 2], reversed(route[len(before) :])))[::-1]
    last = graph.tail[after[0]] if after else graph.head[route[-1]]
    return Reduced(
        before, (graph.head[before[-1]] if before else graph.tail[route[0]], last), after
    )


def bridges_of(graph: Graph, usable: Bools) -> set[int]:
    """The `usable` links that have no way round them."""
    import networkx  # slow to import

    links = np.flatnonzero(usable).tolist()
    sides = [(graph.tail[2 * link], graph.head[2 * link]) for link in links]
    cuts = set(map(frozenset, networkx.bridges(networkx.MultiGraph(sides))))
    return {link for link, pair in zip(links, sides, strict=True) if frozenset(pair) in cuts}


def bridges_crossed(
    graph: Graph, usable: Bools, ends: Sequence[tuple[int, int]]
) -> list[list[int]]:
    """For each pair of `ends`, the links that every route between them must take."""
    bridges = bridges_of(graph, usable)
    routes = graph.shortest_routes(ends, both_ways(np.where(usable, 1.0, math.inf)))
    return [[arc // 2 for arc in route or () if arc // 2 in bridges] for route in routes]
