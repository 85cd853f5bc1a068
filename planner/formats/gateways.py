"""Gateways that are named beside the file, and the traffic between the core and every site."""

from collections import Counter
from collections.abc import Sequence

from planner.errors import InputError
from planner.formats.documents import build
from planner.formats.draft import Aside, Notes, counted
from planner.formats.trees import Entry
from planner.model.network import CORE, Network
from planner.model.quantities import parse_rate
from planner.model.reach import parts_of

AUTO = "auto"


def gateway_names(gateways: str | Sequence[str]) -> list[str]:
    """From a list, or from one text with commas."""
    names = gateways.split(",") if isinstance(gateways, str) else gateways
    if not (listed := [name.strip() for name in names if name.strip()]):
        raise InputError("none is named", place="gateways", remedy="write such as Hill,Port")
    return listed


def is_auto(gateways: Sequence[str]) -> bool:
    return [name.lower() for name in gateways] == [AUTO]


def with_gateways(network: Network, gateways: Sequence[str], notes: Notes) -> Network:
    """`network` with these gateways in place of its own. `auto` stands for its hubs."""
    if is_auto(gateways) and gateways[0] not in network.node_index:
        gateways = _hubs(network)
        notes.assumed.append(
            f"{counted('gateway', gateways)}: the site with the most links in each connected part"
        )
    if network.gateways == tuple(gateways):
        return network
    if network.gateways:
        notes.dropped.append(f"the network's own {counted('gateway', network.gateways)}")
    links = [link for link in network.links if link.id not in network.core_links]
    return build(Network, network.field_values() | {"links": links, "gateways": list(gateways)})


def _hubs(network: Network) -> list[str]:
    """Of sites with as many links, the first."""
    links = [link for link in network.links if link.id not in network.core_links]
    part, hubs = parts_of(network, links), dict[str, str]()
    for site, _ in Counter(end for link in links for end in (link.a, link.b)).most_common():
        if site != CORE:
            hubs.setdefault(part[site], site)
    return list(hubs.values())


def site_demands(network: Network, rates: str, notes: Notes) -> list[Entry]:
    """For `100`, a symmetric demand from the core to each site. For `100/25`, one each way."""
    if not network.gateways:
        remedy = 'name the sites that reach the core with `gateways=`, or try `gateways="auto"`'
        raise InputError("the network has no gateways", remedy=remedy)
    down, *up = volumes = _volumes(rates)
    outside = {CORE, *network.gateways}
    sites = [node.id for node in network.nodes if node.id not in outside]
    told = " down and ".join(f"{volume:g}" for volume in volumes) + (" up" if up else " each way")
    asked = f"{told}, in Mbit/s, between the core and {counted('site', sites)}"
    notes.assumed.append(Aside(asked))
    if not up:
        return [Entry(id=site, source=CORE, target=site, volume=down) for site in sites]
    return [
        demand
        for site in sites
        for demand in (
            Entry(id=f"{site}-down", source=CORE, target=site, volume=down),
            Entry(id=f"{site}-up", source=site, target=CORE, volume=up[0]),
        )
    ]


def _volumes(rates: str) -> list[float]:
    try:
        volumes = [parse_rate(rate) for rate in rates.replace("/s", "").split("/")]
    except ValueError:
        volumes = []
    if not (0 < len(volumes) <= 2 and min(volumes) >= 0 and max(volumes) > 0):
        remedy = "write such as sites:100, or sites:100/25 for down and up"
        raise InputError("it needs one rate above 0, or two", remedy=remedy)
    return volumes
