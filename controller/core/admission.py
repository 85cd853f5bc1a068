"""Which destinations a site's traffic is admitted for, in entries that grow with its demands.

What matches no entry is discarded, so a site needs entries only for the sites that it has demands
to. The longest prefix wins, though: where another site's prefix lies inside an admitted one, an
entry has to discard it. Such exceptions are merged into as few prefixes as cover just them.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from ipaddress import IPv4Network, IPv6Network, collapse_addresses
from typing import Any

from controller.core.sites import Entrance
from controller.inventory import Inventory
from planner.model.network import CORE
from planner.model.plan import Plan

Prefix = IPv4Network | IPv6Network


class Admission:
    def __init__(self, plan: Plan, inventory: Inventory) -> None:
        self._prefixes = inventory.prefixes
        self._core = CORE if plan.gateways else None
        inside = _nested(prefix for own in self._prefixes.values() for prefix in own)
        self._exceptions = {outer: _merged(outer, inner) for outer, inner in inside.items()}

    def destinations(
        self, node: str, groups: Mapping[str, Entrance]
    ) -> dict[Prefix, Entrance | None]:
        """Each prefix with where it goes, or None to discard it, from `groups` by target.

        The core takes whatever its prefixes cover, as a default route does: also the traffic for
        sites to which `node` has no demand of its own.
        """
        admitted = {p: group for target, group in groups.items() for p in self._prefixes[target]}
        discarded = [
            exception
            for target in groups
            if target != self._core
            for prefix in self._prefixes[target]
            for exception in self._exceptions.get(prefix, ())
        ]
        if self._core in groups:
            discarded += self._prefixes.get(node, ())
        return dict.fromkeys(discarded) | admitted


def _nested(prefixes: Iterable[Prefix]) -> dict[Prefix, list[Prefix]]:
    """For each of `prefixes`, the others that lie inside it."""
    inside: dict[Prefix, list[Prefix]] = defaultdict(list)
    around: list[Prefix] = []
    for prefix in sorted(prefixes, key=lambda p: (p.version, int(p.network_address), p.prefixlen)):
        around = [outer for outer in around if prefix.network_address in outer]
        for outer in around:
            inside[outer].append(prefix)
        around.append(prefix)
    return inside


def _merged(outer: Prefix, inner: list[Any]) -> list[Prefix]:
    """Each is longer than `outer`, so that it wins."""
    merged: Iterator[Prefix] = collapse_addresses(inner)
    return [
        part for prefix in merged for part in (prefix.subnets() if prefix == outer else [prefix])
    ]
