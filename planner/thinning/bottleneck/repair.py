"""Primal repair: from any capped tunnels to a design that keeps every promise exactly."""

from collections.abc import Sequence

import numpy as np

from planner.arrays import Floats
from planner.thinning.bottleneck.columns import CappedTunnel, Routing
from planner.thinning.bottleneck.levels import Levels
from planner.thinning.bottleneck.sectors import Sectors
from planner.thinning.bottleneck.separation import Separation
from planner.thinning.design import Design
from planner.thinning.problem import Problem
from planner.thinning.purchase import fitted_design, fitting_share, purchase

_ROUNDING = 1e-8
_LEAST_SHARE = 1e-7
"""Of its demand's largest tunnel. A smaller one is the solver's rounding."""


def repair(
    problem: Problem, levels: Levels, separation: Separation, routing: Routing, scales: Floats
) -> Design[Routing] | None:
    """Raise rates and then capacities until each demand has its scale, if the limits allow that.

    On installed capacity the promises are lowered instead.
    """
    raised: Routing = []
    for demand, tunnels in enumerate(routing):
        if not (own := raised_to(problem, separation, demand, tunnels, scales[demand])):
            return None
        raised.append(own)
    if not scales.all():
        return None
    return equip(problem, levels, raised, scales)


def raised_to(
    problem: Problem,
    separation: Separation,
    demand: int,
    tunnels: Sequence[CappedTunnel],
    scale: float,
) -> list[CappedTunnel] | None:
    """Those of `tunnels` that the rules allow, at rates that give `scale`. None if all can stop."""
    ranked = sorted(tunnels, key=lambda tunnel: -tunnel.nominal)
    if demand in problem.single_flows:
        gateways = [problem.core_links_on(tunnel.route) for tunnel in ranked]
        ranked = [t for t, own in zip(ranked, gateways, strict=True) if own == gateways[0]]
    ranked = ranked[: problem.rules.max_tunnels]
    kept = [tunnel for tunnel in ranked if tunnel.nominal > _LEAST_SHARE * ranked[0].nominal]
    if (reached := separation.scale_of(demand, kept)) <= _ROUNDING * scale:
        return None
    return [tunnel.times(scale / reached) for tunnel in kept]


def equip(
    problem: Problem, levels: Levels, routing: Routing, scales: Floats
) -> Design[Routing] | None:
    """Buy the capacity that `routing` needs or, on installed capacity, lower it until it fits."""
    loads, sectors = _loads(problem, levels, routing), Sectors(problem, levels)
    needed = problem.channels.needed(sectors.claims(loads)[:, -1])
    air_time = sectors.most_air_time(loads)
    if problem.buys:
        return purchase(problem, routing, scales, needed, air_time)
    fit = fitting_share(problem, needed, air_time)
    fitted = [[tunnel.times(fit) for tunnel in tunnels] for tunnels in routing]
    return fitted_design(problem, fitted, scales * fit, needed * fit)


def hand_out_room(problem: Problem, levels: Levels, design: Design[Routing]) -> Routing:
    """Raise caps until each level of each link is full, for weather that was not planned.

    Level by level, the tunnels get back equal parts of what they would shed from the level above.
    """
    routing = [[CappedTunnel(t.route, t.caps.copy()) for t in own] for own in design.tunnels]
    capacity = design.capacity[problem.link_of] * problem.channels.ratio
    sectors = Sectors(problem, levels)
    # In a sector, only the air time that a link has claimed anyway is its own.
    claims = sectors.claims(_loads(problem, levels, routing))
    room = levels.share[problem.link_of] * np.where(
        sectors.on_air[:, None], claims, capacity[:, None]
    )
    for level in range(1, levels.count):
        above, load = _loads(problem, levels, routing)[:, level - 1 : level + 1].T
        free, shed = (room[:, level] - load).clip(min=0.0), above - load
        part = np.divide(free, shed, out=np.ones(len(shed)), where=shed > free)
        for tunnel in (tunnel for tunnels in routing for tunnel in tunnels):
            parts = part[problem.channel_of[list(tunnel.route)]]
            higher, own = tunnel.caps[:, level - 1], tunnel.caps[:, level]
            tunnel.caps[:, level] = higher - (1 - parts) * (higher - own)
    return routing


def _loads(problem: Problem, levels: Levels, routing: Routing) -> Floats:
    """Channel × level: the sum of the caps, in Mbit/s."""
    loads = np.zeros((len(problem.link_of), levels.count))
    for volume, tunnels in zip(problem.volume, routing, strict=True):
        for tunnel in tunnels:
            loads[problem.channel_of[list(tunnel.route)]] += volume * tunnel.caps
    return loads
