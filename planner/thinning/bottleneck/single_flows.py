"""Demands that are one flow: in every state, one tunnel must carry the whole promise.

The linear program lets a demand add up its tunnels, so its optimum is only a bound. It is rounded
here by local search. Each single flow in turn tries a few routes, alone and in pairs, and keeps the
choice that is cheapest beside all other demands.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations

import numpy as np

from planner.arrays import Floats, Ints
from planner.routing import Route
from planner.thinning.bottleneck.columns import CappedTunnel, Routing
from planner.thinning.bottleneck.levels import Levels
from planner.thinning.bottleneck.repair import raised_to
from planner.thinning.bottleneck.separation import Separation
from planner.thinning.problem import Problem
from planner.thinning.purchase import scale_penalty

_PASSES = 4
_ROUTES_KEPT = 3
"""Of those that the linear program gave a demand."""
_BEYOND_LIMIT = 1e3
"""Capacity that cannot be bought counts as so many times the price of all links."""
_TIE_BREAK = 1e-6
"""Room that is free counts a little, as other demands could use it."""


class Rounding:
    """Towards each demand's one of `scales`. `relaxed` is the linear program's own optimum."""

    def __init__(
        self,
        problem: Problem,
        levels: Levels,
        separation: Separation,
        relaxed: Routing,
        scales: Floats,
    ) -> None:
        self._problem, self._levels, self._separation = problem, levels, separation
        self._relaxed, self._scales = relaxed, scales
        self._load = _Load(problem, levels)

    def search(self, start: Routing, must_stop: Callable[[], bool]) -> Routing | None:
        """None if some single flow has no routes that will do. The first pass always ends."""
        problem, routing = self._problem, list(start)
        for demand, tunnels in enumerate(routing):
            self._load.add(demand, tunnels)
        largest_first = sorted(problem.single_flows, key=lambda demand: -problem.volume[demand])
        for passes in range(_PASSES):
            moved = False
            for demand in largest_first:
                if passes and must_stop():
                    return routing
                self._load.add(demand, routing[demand], -1.0)
                if not (cheapest := self._cheapest(demand, routing[demand])):
                    return None
                self._load.add(demand, cheapest)
                moved |= _routes(cheapest) != _routes(routing[demand])
                routing[demand] = cheapest
            if not moved:
                break
        return routing

    def _cheapest(self, demand: int, now: Sequence[CappedTunnel]) -> list[CappedTunnel] | None:
        best = raised_to(self._problem, self._separation, demand, now, self._scales[demand])
        least = self._load.cost(demand, best) if best else math.inf
        for routes in self._choices(demand):
            if found := self._cover(demand, routes, least * (1 - _TIE_BREAK)):
                best, least = found, self._load.cost(demand, found)
        return best

    def _choices(self, demand: int) -> Iterator[Sequence[Route]]:
        """Only one switch can steer a flow, so routes that go together share their gateway."""
        problem = self._problem
        most = problem.rules.max_tunnels or len(problem.price)
        lengths = self._load.lengths(demand, self._scales[demand])
        ranked = sorted(self._relaxed[demand], key=lambda tunnel: -tunnel.nominal)
        by_gateway: dict[frozenset[int], list[Route]] = {}
        for route in [*self._shortest(demand, lengths), *_routes(ranked)]:
            by_gateway.setdefault(problem.core_links_on(route), []).append(route)
        for gateway, routes in by_gateway.items():
            # One more route, which shares as few links with the first as it can.
            apart = lengths.reshape(-1, 2).copy()
            apart[np.array(routes[0]) // 2] += lengths[np.isfinite(lengths)].sum()
            apart[list(problem.core_links - gateway)] = math.inf
            few = dict.fromkeys(
                [*routes[: 1 + _ROUTES_KEPT], *self._shortest(demand, apart.ravel())]
            )
            for count in (1, 2)[:most]:
                yield from combinations(few, count)
            if 2 < len(every := dict.fromkeys([*few, *routes])) <= most:
                yield list(every)

    def _shortest(self, demand: int, lengths: Floats) -> list[Route]:
        problem = self._problem
        route = problem.graph.shortest(*problem.ends[demand], lengths.tolist())
        return [route] if route and problem.allows(route) else []

    def _cover(
        self, demand: int, routes: Sequence[Route], dearest: float
    ) -> list[CappedTunnel] | None:
        """Tunnels on `routes` of which one always suffices, if they cost less than `dearest`.

        Each state that is too much for them goes to the next route that is still unused, or else
        to the tunnel whose caps are cheapest to raise.
        """
        scale, levels = self._scales[demand], self._levels
        tunnels = [CappedTunnel(route, np.zeros((len(route), levels.count))) for route in routes]
        promise = self._separation.too_much_for_one(demand, tunnels, scale)
        while promise:
            alive = levels.shares_at(promise.state) > 0
            able = [n for n, tunnel in enumerate(tunnels) if alive[tunnel.links].all()]
            unused, due = [n for n in able if not tunnels[n].nominal], scale * promise.keep
            options = [
                [*tunnels[:n], tunnels[n].carrying(due, promise.state), *tunnels[n + 1 :]]
                for n in unused[:1] or able
            ]
            costs = [self._load.cost(demand, option) for option in options]
            if min(costs, default=math.inf) >= dearest:
                return None
            tunnels = options[int(np.argmin(costs))]
            promise = self._separation.too_much_for_one(demand, tunnels, scale)
        return [tunnel for tunnel in tunnels if tunnel.nominal]


def _routes(tunnels: Sequence[CappedTunnel]) -> list[Route]:
    return [tunnel.route for tunnel in tunnels]


class _Load:
    """The caps of all tunnels on each link, and what the capacity for further ones would cost."""

    def __init__(self, problem: Problem, levels: Levels) -> None:
        self._problem, self._directions = problem, problem.directions
        room = levels.share[problem.link_of] * problem.channels.ratio[:, None]
        self._per_mbit = np.divide(1.0, room, out=np.zeros(room.shape), where=room > 0)
        self._needs = np.zeros(room.shape)
        """Channel × level: the capacity of its link that the caps take."""

    def add(self, demand: int, tunnels: Sequence[CappedTunnel], sign: float = 1.0) -> None:
        for tunnel in tunnels:
            channels = self._problem.channel_of[list(tunnel.route)]
            mbps = sign * self._problem.volume[demand] * tunnel.caps
            self._needs[channels] += mbps * self._per_mbit[channels]

    def cost(self, demand: int, tunnels: Sequence[CappedTunnel]) -> float:
        problem = self._problem
        channels = problem.channel_of[[arc for tunnel in tunnels for arc in tunnel.route]]
        links, place = np.unique(problem.link_of[channels], return_inverse=True)
        mbps = problem.volume[demand] * np.vstack([tunnel.caps for tunnel in tunnels])
        more = np.zeros((len(links), self._directions, mbps.shape[1]))
        np.add.at(more, (place, channels % self._directions), mbps * self._per_mbit[channels])
        return float(self._added_cost(links, more).sum())

    def lengths(self, demand: int, scale: float) -> Floats:
        """Per arc, the cost of carrying the demand for as long as the link is alive."""
        problem = self._problem
        links, more = np.arange(len(problem.price)), scale * problem.volume[demand] * self._per_mbit
        costs = np.zeros((len(links), self._directions))
        for way, only in enumerate(np.eye(self._directions)):
            costs[:, way] = self._added_cost(links, self._by_link(more) * only[:, None])
        costs[problem.ceiling == 0] = math.inf
        return costs.ravel()[problem.channel_of]

    def _by_link(self, by_channel: Floats) -> Floats:
        return by_channel.reshape(-1, self._directions, by_channel.shape[1])

    def _added_cost(self, links: Ints, more: Floats) -> Floats:
        """For `more` needs, as link × direction × level."""
        needs = self._by_link(self._needs)[links]
        before, after = (own.max(axis=(1, 2)) for own in (needs, needs + more))
        added = self._cost_of(links, after) - self._cost_of(links, before)
        added += _TIE_BREAK * more.sum(axis=(1, 2)) / self._problem.volume.sum()
        return added

    def _cost_of(self, links: Ints, needed: Floats) -> Floats:
        problem = self._problem
        if not problem.buys:
            return scale_penalty(problem, links, needed)
        bought = (needed - problem.installed[links]).clip(min=0.0)
        too_much = (needed - problem.ceiling[links] * (1 + 1e-7)).clip(min=0.0)
        penalty = _BEYOND_LIMIT * (1 + problem.price.sum())
        cost: Floats = problem.price[links] * bought + penalty * too_much
        return cost
