"""The lower layer as a network of its own: its links are fibres, and its demands are links."""

import math
from collections.abc import Sequence

from planner.errors import InputError, unknown
from planner.model.network import Demand, Link, Network
from planner.model.states import State
from planner.model.underlay import Fibre
from planner.routing import Graph, both_ways


def underlay(network: Network, *, keep_routes: bool) -> Network:
    """With `keep_routes`, the fibres that a link names are its fixed route."""
    if not network.fibres:
        raise InputError(
            "the network has no lower layer",
            remedy="list it as `fibres: [{id: F1, a: Hill, b: Port, unit_cost: 1}, ...]`",
        )
    for fibre in network.fibres:
        if fibre.a == fibre.b:
            raise InputError(f"it joins {fibre.a!r} to itself", place=f"fibre {fibre.id!r}")
    priced = zip(network.fibres, _prices(network.fibres), strict=True)
    bare = Network(links=tuple(Link(id=f.id, a=f.a, b=f.b, unit_cost=cost) for f, cost in priced))
    graph = Graph(bare)
    carried = [
        Demand(
            id=link.id,
            source=link.a,
            target=link.b,
            volume=0,
            route=_ride(graph, link, keep_routes),
        )
        for link in network.links
    ]
    return bare.replace(demands=carried, directed=False)


def single_cuts(lower: Network) -> list[State]:
    """The nominal state, and the cut of each fibre."""
    return [State(), *(State(name=f"{f.id} cut", fade={f.id: 1.0}) for f in lower.links)]


def _prices(fibres: Sequence[Fibre]) -> list[float]:
    for field in ("unit_cost", "km"):
        values = [getattr(fibre, field) for fibre in fibres]
        if None not in values:
            return values
        if any(value is not None for value in values):
            raise InputError(
                f"it has no {field}, and other fibres have",
                place=f"fibre {fibres[values.index(None)].id!r}",
                remedy="give it one, so that all are priced alike",
            )
    return [1.0] * len(fibres)


def _ride(graph: Graph, link: Link, keep_route: bool) -> tuple[str, ...]:
    """The fibres that `link` is bound to, in order. It must have some way over fibres."""
    place, node = f"link {link.id!r}", graph.network.node_index
    for end in (link.a, link.b):
        if end not in node:
            raise InputError(
                unknown("fibre end", end, node), place=place, remedy="add a fibre there"
            )
    bound = set(link.fibres) if keep_route else set()
    lengths = (1.0 if not bound or fibre.id in bound else math.inf for fibre in graph.network.links)
    route = graph.shortest(node[link.a], node[link.b], both_ways(lengths))
    if bound and len(route or ()) != len(bound):
        raise InputError(
            f"its fibres are not one path from {link.a!r} to {link.b!r}",
            place=place,
            remedy="correct them, or let the design choose with `remap=True`",
        )
    if route is None:
        raise InputError(f"no fibres join {link.a!r} to {link.b!r}", place=place, remedy="add some")
    return graph.link_ids(route) if bound else ()
