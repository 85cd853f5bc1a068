"""Lengths of links, from the file or from the map."""

import math

from planner.model.network import Link, Network, Node

EARTH_RADIUS_KM = 6371.0088


def link_km(network: Network, link: Link) -> float | None:
    """The link's `km`, or else the great circle between its ends if they lie on the globe."""
    if link.km is not None:
        return link.km
    ends = [_radians(network.nodes[network.node_index[end]]) for end in (link.a, link.b)]
    if not (ends[0] and ends[1]) or is_drawing(network):
        return None
    (lon, lat), (other_lon, other_lat) = ends[0], ends[1]
    haversine = (
        math.sin((other_lat - lat) / 2) ** 2
        + math.cos(lat) * math.cos(other_lat) * math.sin((other_lon - lon) / 2) ** 2
    )
    return 2 * EARTH_RADIUS_KM * math.asin(min(math.sqrt(haversine), 1.0))


def is_drawing(network: Network) -> bool:
    """Some files give positions in a drawing, and then none of them is in degrees."""
    return any(abs(node.lon or 0.0) > 180 or abs(node.lat or 0.0) > 90 for node in network.nodes)


def _radians(node: Node) -> tuple[float, float] | None:
    if node.lon is None or node.lat is None:
        return None
    return math.radians(node.lon), math.radians(node.lat)
