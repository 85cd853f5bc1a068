"""Where nodes are and how long links are, from the file or from the map."""

import math
from statistics import median

from planner.model.network import CORE, Link, Network, Node

EARTH_RADIUS_KM = 6371.0088
USUAL_HOP_KM = 5.0


def link_km(network: Network, link: Link) -> float | None:
    """The link's `km`, or else the great circle between its ends if they lie on the globe."""
    if link.km is not None:
        return link.km
    ends = [_radians(network.nodes[network.node_index[end]]) for end in (link.a, link.b)]
    if not (ends[0] and ends[1]) or network.is_drawing:
        return None
    (lon, lat), (other_lon, other_lat) = ends[0], ends[1]
    haversine = (
        math.sin((other_lat - lat) / 2) ** 2
        + math.cos(lat) * math.cos(other_lat) * math.sin((other_lon - lon) / 2) ** 2
    )
    return 2 * EARTH_RADIUS_KM * math.asin(min(math.sqrt(haversine), 1.0))


def _radians(node: Node) -> tuple[float, float] | None:
    if node.lon is None or node.lat is None:
        return None
    return math.radians(node.lon), math.radians(node.lat)


def positions_km(network: Network, notes: list[str]) -> dict[str, tuple[float, float]]:
    """A flat map of the nodes. Without degrees for all of them, it is drawn from the links."""
    places = {node.id: place for node in network.nodes if (place := _radians(node))}
    links = [link for link in network.links if link.id not in network.core_links]
    if network.is_drawing or any(e.a not in places or e.b not in places for e in links):
        return _drawn(network, notes)
    if network.core_links:  # the core is nowhere in particular
        places.setdefault(CORE, places[network.gateways[0]])
    middle = sum(lat for _, lat in places.values()) / len(places)
    first = next(iter(places.values()))[0]
    return {
        node: (
            EARTH_RADIUS_KM * math.cos(middle) * math.remainder(lon - first, math.tau),
            EARTH_RADIUS_KM * (lat - middle),
        )
        for node, (lon, lat) in places.items()
    }


def _drawn(network: Network, notes: list[str]) -> dict[str, tuple[float, float]]:
    import networkx  # slow to import

    place = networkx.spring_layout(networkx.Graph([(e.a, e.b) for e in network.links]), seed=0)
    usual_km = median([link.km for link in network.links if link.km] or [USUAL_HOP_KM])
    scale = usual_km / median(math.dist(place[e.a], place[e.b]) for e in network.links)
    notes.append(
        f"not all nodes have a position, so a map is made up, with hops of {usual_km:g} km"
    )
    return {node: (scale * x, scale * y) for node, (x, y) in place.items()}
