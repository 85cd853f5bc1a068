"""Plans for large networks that take no solver, for benchmarks of what comes after planning."""

from collections import defaultdict
from functools import cache

import numpy as np

from benchmarks.backhaul import backhaul
from benchmarks.common import DATA
from planner.formats import read_network
from planner.model.formula import BOTTLENECK
from planner.model.network import Network
from planner.model.plan import Plan, PlannedDemand, PlannedLink, Tunnel
from planner.model.states import States
from planner.routing import Graph

_FADE = 0.5
_WAYS = 3


def large_network(name: str) -> Network:
    """`nycmesh`, or a generated backhaul of so many sites."""
    if name == "nycmesh":
        network = read_network(DATA / name / "links.csv", traffic=DATA / name / "demands.csv")
        return network.replace(name=name)
    return backhaul(int(name))


def spread_plan(network: Network) -> Plan:
    """Up to three tunnels for each demand, each of which shrinks with its most faded link.

    So demands keep half of their volume while any one link loses half.
    """
    graph, draw = Graph(network), np.random.default_rng(0)
    lengths = [np.repeat(draw.uniform(1, 4, len(network.links)), 2).tolist() for _ in range(_WAYS)]
    tree = cache(lambda way, root: graph.tree(root, lengths[way]))
    is_hub = np.bincount(np.ravel(graph.ends), minlength=len(network.nodes)) > 2
    tunnels: list[Tunnel] = []
    load: dict[str, float] = defaultdict(float)
    for demand, (source, target) in zip(network.demands, graph.ends, strict=True):
        root, leaf, step = (source, target, 1) if is_hub[source] else (target, source, -1)
        found = (graph.route_in(tree(way, root), leaf) or () for way in range(_WAYS))
        routes = dict.fromkeys(graph.link_ids(route)[::step] for route in found)
        for links in routes:
            rate = demand.volume / len(routes)
            caps = {e: ((1 - _FADE, rate * (1 - _FADE)),) for e in links if network.link(e).fades}
            name = f"T{len(tunnels) + 1}"
            tunnels.append(Tunnel(id=name, demand=demand.id, links=links, nominal=rate, caps=caps))
            for link in links:
                load[link] += rate
    planned = [
        PlannedLink(
            **e.field_values() | e.resized(max(load[e.id], e.capacity)), installed=e.capacity
        )
        for e in network.links
    ]
    demands = [PlannedDemand(**demand.field_values()) for demand in network.demands]
    return Plan(
        **network.field_values() | {"links": planned, "demands": demands},
        cost=sum((link.capacity - link.installed) * (link.price or 0.0) for link in planned),
        formula=BOTTLENECK,
        states=States.uniform(_FADE, [1 - _FADE]),
        tunnels=tuple(tunnels),
    )
