"""From a plain network to a plan with one working tunnel for each demand."""

import math
from collections.abc import Mapping

import numpy as np

from planner.errors import InfeasibleError
from planner.formats.geography import link_km
from planner.model.network import Demand, Network
from planner.model.plan import Plan, PlannedDemand, PlannedLink, Tunnel
from planner.protection.capacity import ROUNDING, ceiling, total, usage_of, within_limits
from planner.routing import Graph, Route, both_ways


def hop_weights(network: Network) -> list[float]:
    """Per arc, weights under which the fewest hops win, and among those the fewest km."""
    lengths = [link_km(network, link) or 0.0 for link in network.links]
    all_km = sum(lengths) + 1
    return both_ways(1 + km / all_km for km in lengths)


def working_plan(network: Network) -> Plan:
    """A plan as it is, or the plan that carries a network's demands on `_shortest_routes`."""
    return network if isinstance(network, Plan) else plan_on(network, _shortest_routes(network))


def _shortest_routes(network: Network) -> dict[str, Route]:
    """Each demand's fixed route, or else the shortest with room for it, largest demand first."""
    graph, hops = Graph(network), np.array(hop_weights(network))
    channels = graph.channels
    room = (
        np.array(list(map(ceiling, network.links)))[channels.link] * channels.ratio * (1 + ROUNDING)
    )
    free_air = np.full(len(channels.sectors), 1 + ROUNDING)
    routes = {}
    for demand in sorted(network.demands, key=lambda d: (not d.route, -d.volume)):
        if not demand.volume:
            continue
        route: Route | None = network.arcs(demand.source, demand.route)
        if not route:
            most = np.minimum(room, channels.on_air_at_most(free_air))[channels.of_arc]
            weights = np.where(most < demand.volume, math.inf, hops).tolist()
            route = graph.shortest(*graph.ends[network.demand_index[demand.id]], weights)
        if route is None:
            raise no_room_for(demand)
        routes[demand.id] = route
        loads = total(network, [usage_of(network, route, demand.volume)])
        room -= loads
        free_air -= channels.clear_air_time @ loads
    return routes


def no_room_for(demand: Demand) -> InfeasibleError:
    return InfeasibleError(
        f"no route from {demand.source!r} to {demand.target!r} has room for demand {demand.id!r} "
        f"({demand.volume:g} Mbit/s); run `flowthin plan` first, and protect the plan"
    )


@within_limits()
def plan_on(network: Network, routes: Mapping[str, Route]) -> Plan:
    """The plan that carries each demand on its route, and buys what that needs."""
    graph = Graph(network)
    carried = [demand for demand in network.demands if demand.id in routes]
    loads = total(network, (usage_of(network, routes[d.id], d.volume) for d in carried))
    for air in graph.channels.sectors:
        if (used := air.used(loads, np.ones(len(loads)))) > 1 + ROUNDING:
            raise InfeasibleError(
                f"the working routes need {used:.0%} of the air time of sector {air.sector!r}"
            )
    links = []
    for link, load in zip(network.links, graph.channels.needed(loads).tolist(), strict=True):
        if load > ceiling(link) * (1 + ROUNDING):
            raise InfeasibleError(
                f"the working routes put {load:g} Mbit/s on link {link.id!r}, "
                f"which has room for {ceiling(link):g}"
            )
        capacity = max(link.capacity, min(load, ceiling(link)))
        links.append(
            PlannedLink(**link.field_values() | link.resized(capacity), installed=link.capacity)
        )
    tunnels = (
        Tunnel(
            id=f"T{number}",
            demand=demand.id,
            links=graph.link_ids(routes[demand.id]),
            nominal=demand.volume,
            base=demand.volume,
        )
        for number, demand in enumerate(carried, 1)
    )
    decided = {
        "links": links,
        "demands": [PlannedDemand(**demand.field_values()) for demand in network.demands],
        "tunnels": tuple(tunnels),
        "cost": sum((link.capacity - link.installed) * (link.price or 0.0) for link in links),
    }
    return Plan(**network.field_values() | decided)
