"""Demands that no chain of links can carry, whatever is bought."""

from collections.abc import Iterable

from planner.errors import UnroutableError
from planner.model.network import Demand, Link, Network

_MOST_NAMED = 50


def parts_of(network: Network, links: Iterable[Link] | None = None) -> dict[str, str]:
    """For each node, one that stands for the part which `links`, or all links, join it to."""
    from networkx.utils import UnionFind  # slow to import

    parts = UnionFind(network.node_index)
    for link in network.links if links is None else links:
        parts.union(link.a, link.b)
    return {node: parts[node] for node in network.node_index}


def unroutable(network: Network) -> list[Demand]:
    """Those with a volume whose ends are not joined by links that have capacity, or can get it."""
    usable = (
        link
        for link in network.links
        if link.capacity or (link.price is not None and link.max_capacity != 0)
    )
    part = parts_of(network, usable)
    return [d for d in network.demands if d.volume and part[d.source] != part[d.target]]


def require_routable(network: Network) -> None:
    """Refuse all the demands that have no route, at once."""
    if not (lost := unroutable(network)):
        return
    names = [f"{d.id!r} ({d.source} to {d.target})" for d in lost[:_MOST_NAMED]]
    if len(lost) > _MOST_NAMED:
        names.append(f"and {len(lost) - _MOST_NAMED:,} more")
    subject, has, its = ("demands", "have", "their") if lost[1:] else ("demand", "has", "its")
    cause = f"{subject} {', '.join(names)} {has} no route: no chain of links joins {its} ends"
    part = parts_of(network)
    if any(part[demand.source] == part[demand.target] for demand in lost):
        cause += ", but for links with no capacity and none to buy"
    raise UnroutableError(cause, (demand.id for demand in lost))
