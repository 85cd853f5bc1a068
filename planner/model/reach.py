"""Which links are there to be used, and the demands that no chain of them can carry."""

import logging
from collections.abc import Iterable

from planner.errors import UnroutableError
from planner.model.network import Demand, Link, Network
from planner.model.plan import Plan

_MOST_NAMED = 50

_log = logging.getLogger(__name__)


def as_built(network: Network) -> Network:
    """`network` with its candidate links closed, for a study that does not decide to build any."""
    candidates = [
        link.id for link in network.links if link.build_cost is not None and link.max_capacity != 0
    ]
    if not candidates or isinstance(network, Plan):
        return network
    _log.warning(
        "left out: the links that have a build_cost (%d, such as %s), as only planning builds them",
        len(candidates),
        candidates[0],
    )
    closed = {"capacity": 0.0, "capacity_back": None, "max_capacity": 0.0, "sector": None}
    return network.replace(
        links=[e if e.build_cost is None else e.replace(**closed) for e in network.links]
    )


def parts_of(network: Network, links: Iterable[Link] | None = None) -> dict[str, str]:
    """For each node, one that stands for the part which `links`, or all links, join it to."""
    from networkx.utils import UnionFind  # slow to import

    parts = UnionFind(network.node_index)
    for link in network.links if links is None else links:
        parts.union(link.a, link.b)
    return {node: parts[node] for node in network.node_index}


def unroutable(network: Network) -> list[Demand]:
    """Those with a volume whose ends are not joined by links that have capacity, or can get it."""
    part = parts_of(network, filter(_is_usable, network.links))
    return [d for d in network.demands if d.volume and part[d.source] != part[d.target]]


def require_routable(network: Network) -> None:
    """Refuse all the demands that have no route, at once."""
    if not (lost := unroutable(network)):
        return
    names = [f"{d.id!r} ({d.source} to {d.target})" for d in lost[:_MOST_NAMED]]
    if len(lost) > _MOST_NAMED:
        names.append(f"and {len(lost) - _MOST_NAMED:,} more")
    subject, has, its = ("demands", "have", "their") if lost[1:] else ("demand", "has", "its")
    cause = f"no chain of links joins {its} ends"
    whole, part = parts_of(network), parts_of(network, filter(_is_usable, network.links))
    if sides := {part[d.source] for d in lost if whole[d.source] == whole[d.target]}:
        between = (link for link in network.links if part[link.a] != part[link.b])
        empty = [repr(e.id) for e in between if part[e.a] in sides or part[e.b] in sides]
        named = f"link{'s' * bool(empty[1:])} {', '.join(empty[:_MOST_NAMED])}"
        cause = f"{its} ends are cut off by {named}, with no capacity and none to buy"
    message = f"{subject} {', '.join(names)} {has} no route: {cause}"
    raise UnroutableError(message, (demand.id for demand in lost))


def _is_usable(link: Link) -> bool:
    return bool(link.capacity or (link.price is not None and link.max_capacity != 0))
