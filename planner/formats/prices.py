"""What a link costs when its file does not say."""

from planner.errors import InputError, unknown
from planner.formats.draft import Notes, counted
from planner.formats.geography import link_km
from planner.model.network import Link, Network

RULES = ("auto", "length", "hops", "none")


def with_prices(network: Network, rule: str, notes: Notes) -> Network:
    """`network` with its missing prices filled in, or with none at all.

    `auto` prices only links that would otherwise be useless, and leaves a network of installed
    capacities without prices as one in which nothing can be bought.
    """
    if rule not in RULES:
        raise InputError(unknown("rule", rule, RULES), place="costs", remedy=" or ".join(RULES))
    links = [link for link in network.links if link.id not in network.core_links]
    unpriced = [link for link in links if link.price is None]
    if rule == "none":
        return _without_prices(network, notes)
    if rule == "auto":
        empty = [link for link in unpriced if not link.capacity]
        if len(empty) < len(unpriced) == len(links):
            notes.assumed.append(
                "nothing can be bought, as links have capacities and no prices "
                '(`costs="length"` or `costs="hops"` changes that)'
            )
            if empty:
                idle = counted("link", [link.id for link in empty])
                notes.assumed.append(f"no traffic on {idle} without capacity")
            return network
        unpriced = empty
    lengths = {link.id: None if rule == "hops" else link_km(network, link) for link in unpriced}
    for price, names in (
        ("the length in km", [name for name, km in lengths.items() if km]),
        ("1", [name for name, km in lengths.items() if not km]),
    ):
        if names:
            notes.assumed.append(f"a unit cost of {price} for {counted('link', names)}")

    def priced(link: Link) -> Link:
        if link.id not in lengths:
            return link
        return link.replace(unit_cost=float(f"{lengths[link.id] or 1:.6g}"))

    return network.replace(links=tuple(map(priced, network.links))) if lengths else network


def _without_prices(network: Network, notes: Notes) -> Network:
    if not any(link.capacity for link in network.links if link.id not in network.core_links):
        raise InputError("no link has installed capacity", remedy='leave out `costs="none"`')
    if priced := [link.id for link in network.links if link.price is not None]:
        notes.dropped.append(f"the prices of {counted('link', priced)}")
    return network.replace(
        links=[link.replace(unit_cost=None, modules=()) for link in network.links]
    )
