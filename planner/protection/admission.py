"""One more tunnel on a loaded network, by priority (Kubilinskas, 2008, section 9.7)."""

import math
from dataclasses import dataclass
from itertools import count

import numpy as np

from planner.arrays import Floats
from planner.errors import InfeasibleError, InputError, unknown
from planner.model.network import Network
from planner.model.plan import Plan, PlannedDemand, Tunnel
from planner.model.reach import as_built
from planner.parameters import choice, require_amount
from planner.protection.capacity import ROUNDING, Capacity, total, tunnel_usage, usage_of
from planner.protection.options import Metric
from planner.protection.working import working_plan
from planner.routing import Graph

LOWEST_PRIORITY = 7


@dataclass(frozen=True)
class Admission:
    plan: Plan
    """With the new demand, and without those that it displaces."""
    tunnel: Tunnel
    displaced: tuple[str, ...]
    """Demands of lower priority that must go."""
    borrowed: dict[str, float]
    """Per link, the Mbit/s of spare that it uses, and must give up when a backup needs them."""


def admit(
    network: Network,
    source: str,
    target: str,
    rate: float,
    *,
    priority: int = 0,
    metric: Metric = Metric.RESIDUAL,
    borrow: bool = True,
) -> Admission:
    """Route `rate` within the capacity that there is in clear weather. Priority 0 is highest.

    The tunnel may use what is free and what lower priorities hold, and may `borrow` the idle
    spare of higher ones.
    """
    plan = working_plan(as_built(network))
    plan.require_whole_routes()
    _check(plan, source, target, rate, priority)
    free, spare = _unused(plan, priority)
    lower = [d.id for d in sorted(plan.demands, key=lambda d: -d.priority) if d.priority > priority]
    held = _held(plan, set(lower))
    idle = free + spare * borrow
    graph = Graph(plan)
    available = idle + sum(held.values())
    if not borrow:
        available = np.minimum(available, _bypass_room(plan, free))
    # Air time is never borrowed or displaced: a sector must have it free.
    now = Capacity(plan)
    available = np.minimum(available, now.channels.on_air_at_most(now.free_air))
    weights = _weights(available, rate, choice(Metric, metric, "metric"))[now.channels.of_arc]
    route = graph.shortest(plan.node_index[source], plan.node_index[target], weights.tolist())
    needed = total(plan, [usage_of(plan, route or (), rate)])
    if route is None or (now.air_time @ needed > now.free_air + ROUNDING).any():
        raise InfeasibleError(
            f"no route from {source!r} to {target!r} has {rate:g} Mbit/s for priority {priority}; "
            "no capacity is bought for it, so lower the rate, or plan again with the new demand"
        )
    displaced = _victims([(name, held[name]) for name in lower], needed * (1 - ROUNDING) - idle)
    short = needed - free - sum(held[name] for name in displaced)
    borrowed = {
        plan.links[channel // (1 + plan.directed)].id: float(short[channel])
        for channel in np.flatnonzero((short > rate * ROUNDING) & (needed > 0))
    }
    demand = PlannedDemand(
        id=_fresh("D", plan.demand_index),
        source=source,
        target=target,
        volume=rate / (plan.scale or 1.0),
        priority=priority,
    )
    tunnel = Tunnel(
        id=_fresh("T", plan.tunnel_index),
        demand=demand.id,
        links=graph.link_ids(route),
        nominal=rate,
        base=rate,
    )
    rest = _without(plan, set(displaced))
    larger = rest.replace(demands=(*rest.demands, demand), tunnels=(*rest.tunnels, tunnel))
    recounted, _ = Capacity(larger).fund([])  # buys nothing, but brings `spare` up to date
    return Admission(recounted, tunnel, displaced, borrowed)


def _check(plan: Plan, source: str, target: str, rate: float, priority: int) -> None:
    for name, site in (("source", source), ("target", target)):
        if site not in plan.node_index:
            raise InputError(unknown("node", site, plan.node_index), place=f"`{name}=`")
    if source == target:
        raise InputError("a tunnel needs two different ends", place="`target=`")
    require_amount(rate, "rate", above_zero=True)
    if not 0 <= priority <= LOWEST_PRIORITY:
        raise InputError(f"it runs from 0 (highest) to {LOWEST_PRIORITY}", place="`priority=`")


def _unused(plan: Plan, priority: int) -> tuple[Floats, Floats]:
    """Per channel, what nobody has a claim on, and the spare kept only for higher priorities."""
    now = Capacity(plan)
    higher = {demand.id for demand in plan.demands if demand.priority < priority}
    of_others = Capacity(_without(plan, higher)).reserved
    return now.channels.capacity - now.working - now.reserved, np.maximum(
        now.reserved - of_others, 0.0
    )


def _bypass_room(plan: Plan, free: Floats) -> Floats:
    """Per channel, what its link's backups could carry more: they take every tunnel on it."""
    room = np.full(len(free), math.inf)
    for backup in plan.backups:
        if backup.link is not None:
            for start, step in zip(plan.ends_of(backup), (1, -1), strict=True):
                own, *detour = (
                    channel
                    for links in ([backup.link], backup.links[::step])
                    for channel, _ in usage_of(plan, plan.arcs(start, links), 0.0)
                )
                room[own] = min(room[own], free[detour].min())
    return room


def _held(plan: Plan, demands: set[str]) -> dict[str, Floats]:
    """The working load of each of `demands`."""
    held = {name: total(plan, ()) for name in sorted(demands)}
    for tunnel in plan.tunnels:
        if tunnel.demand in held:
            held[tunnel.demand] += total(plan, [tunnel_usage(plan, tunnel, tunnel.links)])
    return held


def _weights(available: Floats, rate: float, metric: Metric) -> Floats:
    room = np.maximum(available, rate * (1 + ROUNDING))
    by_metric = {
        Metric.HOPS: np.ones(len(room)),
        Metric.RESIDUAL: 1 / room,
        # What the tunnel takes off the sum of the logarithms of all that is left.
        Metric.BALANCED: -np.log1p(-rate / room),
    }
    return np.where(available >= rate * (1 - ROUNDING), by_metric[metric], math.inf)


def _victims(lowest_first: list[tuple[str, Floats]], short: Floats) -> tuple[str, ...]:
    """Demands that make up for `short`: all are taken, then each spared that can be."""
    left = sum((loads for _, loads in lowest_first), -short)
    victims = []
    for name, loads in reversed(lowest_first):
        if (left < loads)[short > 0].any():
            victims.append(name)
        else:
            left = left - loads
    return tuple(reversed(victims))


def _fresh(prefix: str, taken: dict[str, int]) -> str:
    return next(name for n in count(len(taken) + 1) if (name := f"{prefix}{n}") not in taken)


def _without(plan: Plan, demands: set[str]) -> Plan:
    tunnels = {tunnel.id: tunnel for tunnel in plan.tunnels if tunnel.demand not in demands}
    states = (
        state.replace(shares={d: share for d, share in state.shares.items() if d not in demands})
        for state in plan.states.list
    )
    return plan.replace(
        demands=tuple(demand for demand in plan.demands if demand.id not in demands),
        tunnels=tuple(tunnels.values()),
        backups=tuple(b for b in plan.backups if b.tunnel is None or b.tunnel in tunnels),
        states=plan.states.replace(list=tuple(states)),
    )
