"""An invented backhaul of any size: gateways, rings between them, and trees hanging off the rings.

python -m benchmarks.backhaul SITES FILE.yaml [SEED]
"""

import math
import random
import sys
from itertools import pairwise
from pathlib import Path

from planner.formats import write_network
from planner.model.equipment import Medium
from planner.model.network import CORE, Demand, Link, Network, Node

GATEWAYS = 10
_RING_SITES = 6
_SHARE_ON_RINGS = 0.3
_DEEPEST_TREE = 4
_KM2_PER_SITE = 4.0
_CENTRE = 11.0, 48.0
_KM_PER_DEGREE = 111.2
_BANDS = ((1.5, 80.0), (3.5, 38.0), (7.0, 23.0), (math.inf, 18.0))
"""The longest hop in km that each band, in GHz, is used for."""

Place = tuple[float, float]


def backhaul(sites: int, seed: int = 0, gateways: int = GATEWAYS) -> Network:
    """`sites` sites, gateways included. Each of the others has one demand to the core.

    Nothing is installed, and a link's price is its length.
    """
    draw = random.Random(seed)
    gateways = max(min(gateways, sites // 10), 1)
    radius = math.sqrt(sites * _KM2_PER_SITE / math.pi)
    places = _sunflower(gateways, radius)
    while len(places) < sites:
        far, angle = radius * math.sqrt(draw.random()), draw.uniform(0, math.tau)
        places.append((far * math.cos(angle), far * math.sin(angle)))
    on_rings = gateways + round(_SHARE_ON_RINGS * (sites - gateways))
    hops = _rings(places[:on_rings], gateways) + _trees(places, on_rings)
    names = [f"G{n + 1}" if n < gateways else f"S{n + 1 - gateways}" for n in range(sites)]
    links = [
        _link(f"L{number}", names[a], names[b], math.dist(places[a], places[b]), draw)
        for number, (a, b) in enumerate(hops, 1)
    ]
    demands = [
        Demand(id=name, source=CORE, target=name, volume=draw.choice((20, 50, 50, 100)))
        for name in names[gateways:]
    ]
    return Network(
        name=f"backhaul-{sites}",
        gateways=tuple(names[:gateways]),
        links=tuple(links),
        demands=tuple(demands),
        nodes=tuple(map(_node, names, places)),
    )


def _sunflower(count: int, radius: float) -> list[Place]:
    """Places spread evenly over a disc."""
    golden = math.pi * (3 - math.sqrt(5))
    polar = ((radius * math.sqrt((n + 0.5) / count), n * golden) for n in range(count))
    return [(far * math.cos(angle), far * math.sin(angle)) for far, angle in polar]


def _rings(places: list[Place], gateways: int) -> list[tuple[int, int]]:
    """Each ring leaves the sites that are joined so far, and comes back to another of them."""
    joined, hops = list(range(gateways)), list[tuple[int, int]]()

    def nearest(site: int, among: list[int]) -> int:
        return min(among, key=lambda other: math.dist(places[site], places[other]))

    def from_gateway(site: int) -> float:
        return min(math.dist(places[site], place) for place in places[:gateways])

    waiting = sorted(range(gateways, len(places)), key=from_gateway)
    while waiting:
        first = waiting.pop(0)
        ring = [nearest(first, joined), first]
        while waiting and len(ring) <= _RING_SITES:
            step = nearest(ring[-1], waiting)
            back = math.dist(places[ring[-1]], places[nearest(ring[-1], joined)])
            if math.dist(places[ring[-1]], places[step]) > 2 * back:
                break
            waiting.remove(step)
            ring.append(step)
        end = nearest(ring[-1], [site for site in joined if site != ring[0]] or joined)
        hops += pairwise([*ring, end])
        joined += ring[1:]
    return hops


def _trees(places: list[Place], on_rings: int) -> list[tuple[int, int]]:
    """Each further site hangs off the nearest one that is not too far from a ring."""
    depth, hops = dict.fromkeys(range(on_rings), 0), []
    for site in range(on_rings, len(places)):
        parent = min(depth, key=lambda other: math.dist(places[site], places[other]))
        hops.append((parent, site))
        if depth[parent] + 1 < _DEEPEST_TREE:
            depth[site] = depth[parent] + 1
    return hops


def _link(name: str, a: str, b: str, km: float, draw: random.Random) -> Link:
    km = max(round(km, 2), 0.05)
    ghz = next(ghz for longest, ghz in _BANDS if km <= longest)
    polarisation = draw.choice(("vertical", "vertical", "horizontal"))
    return Link(
        id=name,
        a=a,
        b=b,
        km=km,
        unit_cost=km,
        medium=Medium.RADIO,
        ghz=ghz,
        polarisation=polarisation,
    )


def _node(name: str, place: Place) -> Node:
    lon, lat = _CENTRE
    east, north = (km / _KM_PER_DEGREE for km in place)
    return Node(
        id=name, lon=round(lon + east / math.cos(math.radians(lat)), 5), lat=round(lat + north, 5)
    )


if __name__ == "__main__":
    size, path, *chosen = sys.argv[1:]
    write_network(backhaul(int(size), *map(int, chosen)), Path(path))
