"""What can be protected, and the routes that each backup may take."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass
from itertools import islice

from planner.model.network import Network
from planner.model.plan import Backup, Plan
from planner.protection.capacity import Capacity
from planner.protection.failures import Failures
from planner.protection.options import Goal, Scheme
from planner.routing import Graph, Route, both_ways

MAX_ROUTES = 300
"""For one backup."""
MAX_CANDIDATES = 100_000
"""For all of them."""
_SMALL_NETWORK = 8
_HOP_PENALTY = 1e-12
"""Keeps routes short over links that never fail, or cost nothing."""


Ends = tuple[int, int]
Arcs = frozenset[int]


def arcs_of(links: Iterable[int]) -> Arcs:
    return frozenset(arc for link in links for arc in (2 * link, 2 * link + 1))


@dataclass(frozen=True)
class Item:
    """A loaded link or a tunnel: something that can have a backup."""

    id: str
    ends: Ends
    rates: tuple[float, float]
    """From its first end to its second, and back."""
    routes: tuple[frozenset[int], ...]
    """Its own links, then those of each backup that it has."""

    @property
    def links(self) -> frozenset[int]:
        return frozenset().union(*self.routes)


def items_of(capacity: Capacity, scheme: Scheme) -> list[Item]:
    plan = capacity.plan
    backups = defaultdict(list)
    for backup in plan.backups:
        backups[protected_by(backup, scheme)].append(backup.links)

    def item(name: str, ends: tuple[str, str], rates: tuple[float, float], *own: str) -> Item:
        routes = (frozenset(plan.link_index[e] for e in links) for links in (own, *backups[name]))
        first, second = ends
        return Item(name, (plan.node_index[first], plan.node_index[second]), rates, tuple(routes))

    if scheme is Scheme.LINK:
        links = ((n, link) for n, link in enumerate(plan.links) if link.id not in plan.core_links)
        items = [item(e.id, (e.a, e.b), capacity.link_rates(n), e.id) for n, e in links]
    else:
        tunnels = ((tunnel, plan.demand(tunnel.demand)) for tunnel in plan.tunnels)
        items = [item(t.id, (d.source, d.target), (t.nominal, 0.0), *t.links) for t, d in tunnels]
    return [each for each in items if any(each.rates)]


def protected_by(backup: Backup, scheme: Scheme) -> str | None:
    """The item of `scheme` that `backup` protects, if any."""
    return backup.link if scheme is Scheme.LINK else backup.tunnel


def backup_for(plan: Plan, scheme: Scheme, item: Item, route: Route) -> Backup:
    links = tuple(plan.links[arc // 2].id for arc in route)
    if scheme is Scheme.LINK:
        return Backup(link=item.id, links=links)
    return Backup(tunnel=item.id, links=links)


class Router:
    """Routes that keep clear of given links, and of all that can fail together with them."""

    def __init__(self, network: Network, failures: Failures, goal: Goal) -> None:
        self._graph, self._failures, self._goal = Graph(network), failures, goal
        self._hazards = both_ways(failures.hazards() + _HOP_PENALTY)
        self._prices = both_ways((link.price or 0.0) + _HOP_PENALTY for link in network.links)
        sites = len(network.nodes)
        usual = sites if sites <= _SMALL_NETWORK else 2
        self._extra_hops = usual if goal.extra_hops is None else goal.extra_hops
        self._likeliest_first = sorted(failures.risks, key=lambda risk: -failures.risk_odds[risk])

    def safest(self, ends: Ends, closed: Arcs) -> Route | None:
        return self.lightest(ends, closed, self._hazards)

    def lightest(self, ends: Ends, closed: Arcs, weights: Iterable[float]) -> Route | None:
        """The route of least weight, given per arc, that uses no `closed` arc."""
        open_only = list(weights)
        for arc in closed:
            open_only[arc] = math.inf
        return self._graph.shortest(*ends, open_only)

    def to_avoid(self, ends: Ends, links: Set[int], closed: Arcs) -> Arcs:
        """`links`, `closed`, and the risks of `links`, likeliest first, while a route remains."""
        avoided = arcs_of(links) | closed
        for name in self._likeliest_first:
            risk = self._failures.risks[name]
            if risk & links and self.safest(ends, avoided | arcs_of(risk)):
                avoided |= arcs_of(risk)
        return avoided

    def backups(self, item: Item, closed: Arcs, count: int = MAX_ROUTES) -> list[Route]:
        """About `count` candidates for one more backup of `item`, safest first."""
        closed = self.to_avoid(item.ends, item.links, closed)
        safest = self.safest(item.ends, closed)
        if safest is None or 1 in (count, self._goal.candidates):
            return [safest] if safest else []
        cheapest = self.lightest(item.ends, closed, self._prices) or safest
        routes = dict.fromkeys((safest, cheapest, *self.short(item.ends, closed, count)))
        ranked = sorted(routes, key=lambda route: sum(self._hazards[arc] for arc in route))
        return ranked[: self._goal.candidates]

    def short(self, ends: Ends, closed: Arcs, count: int) -> list[Route]:
        """Up to `count` routes of at most a few hops more than the shortest, shorter ones first."""
        shortest = self.lightest(ends, closed, [1.0] * len(self._hazards))
        if shortest is None:
            return []
        without = {arc // 2 for arc in closed if arc ^ 1 in closed}
        most = min(len(shortest) + self._extra_hops, len(self._graph.leaving) - 1)
        routes = (
            route
            for hops in range(len(shortest), most + 1)
            for route in self._graph.simple_routes(*ends, hops, without)
            if len(route) == hops
        )
        return list(filter(closed.isdisjoint, islice(routes, count)))

    def risks_of_all(self, routes: Sequence[Set[int]]) -> tuple[str, ...]:
        """The shared risks that cut every one of `routes`."""
        risks = self._failures.risks.items()
        return tuple(name for name, links in risks if all(links & route for route in routes))
