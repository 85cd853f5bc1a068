"""Room for backups: what is free on each link, what more can be bought, and at what price.

Loads are arrays over channels. A channel is a link in a symmetric network, and one direction of a
link in a directed one.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from pydantic import ValidationError

from planner.arrays import Floats, Ints
from planner.errors import InputError
from planner.model.backups import WORKING, Detours
from planner.model.channels import Channels
from planner.model.network import Link, Network
from planner.model.plan import Backup, Plan, PlannedLink, Tunnel
from planner.model.risks import links_at_risk
from planner.routing import Route

ROUNDING = 1e-9
"""Sums that differ by less than this share are equal."""

Usage = list[tuple[int, float]]
"""Mbit/s on channels."""


def usage_of(network: Network, route: Route, rate: float, back: float = 0.0) -> Usage:
    """What `rate` along `route` loads and, in a directed network, `back` against it."""
    if not network.directed:
        return [(arc // 2, rate) for arc in route]
    return [(arc, rate) for arc in route] + [(arc ^ 1, back) for arc in route if back]


def total(network: Network, usages: Iterable[Usage]) -> Floats:
    loads = np.zeros(len(network.links) * (1 + network.directed))
    for usage in usages:
        for channel, rate in usage:
            loads[channel] += rate
    return loads


def ceiling(link: Link) -> float:
    """The most capacity that `link` can have here: protection builds no candidate."""
    return 0.0 if link.build_cost is not None and not link.capacity else link.ceiling()


def tunnel_usage(plan: Plan, tunnel: Tunnel, links: Sequence[str]) -> Usage:
    return usage_of(plan, plan.arcs(plan.demand(tunnel.demand).source, links), tunnel.nominal)


@contextmanager
def within_limits() -> Iterator[None]:
    """Turn a capacity or a cost that no plan can hold into an error for the user."""
    try:
        yield
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(
            f"the plan's {fault['loc'][-1]} would be {fault['input']}, which is out of range",
            remedy="give rates in Mbit/s, and prices in a larger unit",
        ) from None


class Capacity:
    """The links of a plan, with its tunnels and backups in place.

    Idle capacity that is installed, or was rounded up to a module, is free. What the plan bought
    as a margin against fades is not, so a backup adds to it.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan, self.channels = plan, Channels(plan)
        self.width, ratio = self.channels.directions, self.channels.ratio
        self.working = total(plan, (tunnel_usage(plan, t, t.links) for t in plan.tunnels))
        self.reserved = self._reservation(plan)
        modular = any(link.bought for link in plan.links)
        modules = [link.modules[0] if modular and link.modules else None for link in plan.links]
        self.step = np.array([module.capacity if module else 0.0 for module in modules])
        """Per link, the module in which capacity is sold, or 0 if any amount is."""
        self.unit: Floats = np.where(self.step > 0, self.step, self.working.max() or 1.0)
        """What the solver counts purchases in: the module, or else a load of a usual size."""
        prices, owned = [], []
        for link, module in zip(plan.links, modules, strict=True):
            prices.append(module.cost / module.capacity if module else link.price or 0.0)
            owned.append(link.capacity if module or link.price is None else link.installed)
        self.price = np.array(prices)
        self.limit = np.array([ceiling(link) - link.capacity for link in plan.links])
        """Per link, the most that can be bought."""
        taken = self.working + self.reserved
        self.free: Floats = (
            ratio * np.maximum(owned, self.channels.needed(taken)).repeat(self.width) - taken
        )
        self.air_time = self.channels.clear_air_time
        self.free_air: Floats = np.maximum(1 - self.air_time @ taken, 0.0)
        """Per row of `air_time`. No more of it can be bought."""
        self._rounding = ROUNDING * np.array([max(link.capacity, 1.0) for link in plan.links])

    @property
    def additive(self) -> bool:
        """Whether a backup costs the same, and fits, whatever else is chosen."""
        plain = np.isinf(self.limit) & (self.step == 0) & (self.channels.needed(self.free) == 0)
        plain &= self.channels.ratio.min() == 1
        return bool(plain.all()) and not (self.plan.directed or self.channels.sectors)

    def link_rates(self, link: int) -> tuple[float, float]:
        """The working load of a link from its `a` to its `b`, and back."""
        first = link * self.width
        return float(self.working[first]), float(self.working[first + self.width - 1])

    def too_small_for(self, rate: float, back: float = 0.0) -> frozenset[int]:
        """The arcs that cannot take `rate` more along them and `back` more against them."""
        most = self.free + self.channels.ratio * (self.limit + self._rounding).repeat(self.width)
        on_air = self.channels.on_air_at_most(self.free_air + ROUNDING)
        along = np.minimum(most, on_air)[self.channels.of_arc].reshape(-1, 2)
        return frozenset(np.flatnonzero((along < rate) | (along[:, ::-1] < back)).tolist())

    def purchase(self, shortfall: Floats, links: slice | Ints = slice(None)) -> Floats:
        """The Mbit/s to buy on `links` to cover `shortfall`: infinite where that is impossible."""
        step, rounding = self.step[links], self._rounding[links]
        modules = np.ceil((shortfall - rounding) / self.unit[links])
        amount = np.where(shortfall > rounding, np.where(step > 0, modules * step, shortfall), 0.0)
        return np.where(amount > self.limit[links] + rounding, np.inf, amount)

    def charges(self, shortfall: Floats, links: slice | Ints = slice(None)) -> Floats:
        """What each `purchase` costs."""
        amount = self.purchase(shortfall, links)
        possible = np.isfinite(amount)
        return np.where(possible, self.price[links] * np.where(possible, amount, 0.0), np.inf)

    def cost(self, extra: Floats) -> float:
        """What it costs to reserve `extra` more on the channels: infinite if it does not fit."""
        if self.channels.sectors and (self.air_time @ extra > self.free_air + ROUNDING).any():
            return math.inf
        return float(self.charges(self.channels.needed(extra - self.free)).sum())

    @within_limits()
    def fund(self, backups: Sequence[Backup]) -> tuple[Plan, float]:
        """The plan with `backups` and their spare capacity added, and what that costs."""
        plan = self.plan.replace(backups=(*self.plan.backups, *backups))
        reserved = self._reservation(plan)
        needed = self.channels.needed
        shortfall = needed(reserved - self.reserved - self.free)
        spare = needed(self.working + reserved) - needed(self.working)
        links = map(_grown, plan.links, self.purchase(shortfall).tolist(), self.step, spare)
        cost = float(self.charges(shortfall).sum())
        return plan.replace(links=tuple(links), cost=plan.cost + cost), cost

    def _reservation(self, plan: Plan) -> Floats:
        """Each backup has spare of its own, but those for particular cuts share theirs."""
        dedicated = total(plan, (self._usage(b) for b in plan.backups if not b.when))
        return dedicated + _shared_reservation(plan)

    def _usage(self, backup: Backup) -> Usage:
        plan = self.plan
        if backup.tunnel is not None:
            return tunnel_usage(plan, plan.tunnels[plan.tunnel_index[backup.tunnel]], backup.links)
        route = plan.arcs(plan.ends_of(backup)[0], backup.links)
        return usage_of(plan, route, *self.link_rates(plan.link_index[backup.link or ""]))


def single_failures(network: Network) -> list[frozenset[str]]:
    """The distinct sets of links that one failure can take."""
    alone = (frozenset([link.id]) for link in network.links)
    return list(dict.fromkeys((*alone, *links_at_risk(network).values())))


def _shared_reservation(plan: Plan) -> Floats:
    """The most that one failure adds to each channel. A tunnel that moves frees its own links."""
    peak = total(plan, ())
    conditional = defaultdict(set)
    for backup in plan.backups:
        if backup.when:
            conditional[backup.tunnel].add(backup.links)
    detours = Detours(plan)
    for cut in single_failures(plan) if conditional else ():
        left, entered = [], []
        for tunnel in (t for t in plan.tunnels if not cut.isdisjoint(t.links)):
            choice = detours.choice(tunnel, cut)
            if choice != WORKING:
                left.append(tunnel_usage(plan, tunnel, tunnel.links))
            if choice and (links := detours.paths(tunnel)[choice]) in conditional[tunnel.id]:
                entered.append(tunnel_usage(plan, tunnel, links))
        peak = np.maximum(peak, total(plan, entered) - total(plan, left))
    return peak


def _grown(link: PlannedLink, amount: float, step: float, spare: float) -> PlannedLink:
    bought = link.bought
    if step and amount:
        first, *others = bought or (0,) * len(link.modules)
        bought = (first + round(amount / step), *others)
    capacity = link.capacity + amount
    return link.replace(**link.resized(capacity), spare=min(float(spare), capacity), bought=bought)


def without_backups(plan: Plan) -> Plan:
    """`plan` as it was before it was protected, except that modules stay bought."""
    capacity = Capacity(plan)
    links, refund = [], 0.0
    for link, peak, step in zip(
        plan.links, capacity.channels.needed(capacity.working).tolist(), capacity.step, strict=True
    ):
        bought = min(link.spare, max(peak + link.spare - link.installed, 0.0))
        returned = 0.0 if step or link.price is None else min(bought, link.capacity)
        links.append(link.replace(**link.resized(link.capacity - returned), spare=0.0))
        refund += returned * (link.price or 0.0)
    return plan.replace(links=tuple(links), backups=(), cost=max(plan.cost - refund, 0.0))
