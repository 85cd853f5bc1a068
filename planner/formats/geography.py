"""Where nodes are and how long links are, from the file or from the map."""

import math
import re
from statistics import median

from planner.model.network import CORE, Link, Network, Node
from planner.model.quantities import parse_number, split_unit

Place = tuple[float, float]
"""Longitude and latitude, in degrees."""

EARTH_RADIUS_KM = 6371.0088
USUAL_HOP_KM = 5.0
KM_PER = {"": 1.0, "km": 1.0, "m": 1e-3, "mi": 1.609344, "miles": 1.609344, "ft": 0.0003048}

_UNIT_WORDS = {"meters": "m", "metres": "m", "kilometers": "km", "kilometres": "km", "feet": "ft"}
_PART = r"(\d{1,3}(?:[.,]\d+)?)"
_BETWEEN = r"[\s°º'\u2019\u2032\"\u201d\u2033:d-]"
_SEXAGESIMAL = re.compile(
    rf"(-?){_BETWEEN}*{_PART}(?:{_BETWEEN}+{_PART})?(?:{_BETWEEN}+{_PART})?{_BETWEEN}*"
)


def parse_length(text: str, decimal: str = "", unit: str = "") -> float:
    """Kilometres from `6`, `6 km` or `6000 m`."""
    number, own_unit = split_unit(text)
    unit = (own_unit or unit).lower()
    if (unit := _UNIT_WORDS.get(unit, unit)) not in KM_PER:
        raise ValueError(f"{text!r} is not a length in km, m, mi or ft, with the unit {unit!r}")
    return round(parse_number(number, decimal) * KM_PER[unit], 9)


def parse_degrees(text: str, decimal: str, hemispheres: str) -> float:
    """From `52.2297`, `52°13'47"N` or `52N13'47''`. `hemispheres` is `NS` or `EW`."""
    text = text.strip()[:100]
    if re.fullmatch(r"[-+−]?\d{1,3}[.,]\d+°?", text):  # no degrees run into thousands
        return parse_number(text.rstrip("°").replace(",", "."))
    letters = re.findall(f"[{hemispheres}]", text.upper())
    match = _SEXAGESIMAL.fullmatch(re.sub(f"(?i)[{hemispheres}]", " ", text).strip())
    if not match or len(letters) > 1:
        return parse_number(text, decimal)
    parts = [float(part.replace(",", ".")) for part in match.groups()[1:] if part]
    if max(parts[1:], default=0) >= 60:
        raise ValueError(f"{text!r} has 60 minutes or seconds, or more")
    degrees = round(sum(part / 60**power for power, part in enumerate(parts)), 7)
    return -degrees if match[1] or letters == [hemispheres[1]] else degrees


def is_on_globe(place: Place) -> bool:
    return abs(place[0]) <= 180 and abs(place[1]) <= 90


def great_circle_km(start: Place, end: Place) -> float:
    lon, lat, other_lon, other_lat = map(math.radians, (*start, *end))
    haversine = (
        math.sin((other_lat - lat) / 2) ** 2
        + math.cos(lat) * math.cos(other_lat) * math.sin((other_lon - lon) / 2) ** 2
    )
    return 2 * EARTH_RADIUS_KM * math.asin(min(math.sqrt(abs(haversine)), 1.0))


def link_km(network: Network, link: Link) -> float | None:
    """The link's `km`, or else the great circle between its ends if they lie on the globe."""
    if link.km is not None:
        return link.km
    a, b = (network.nodes[network.node_index[end]] for end in (link.a, link.b))
    if a.lon is None or a.lat is None or b.lon is None or b.lat is None or network.is_drawing:
        return None
    return great_circle_km((a.lon, a.lat), (b.lon, b.lat))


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
