"""A plan as arrays. A lane is a tunnel in one direction; an arc is a link in one direction."""

from collections.abc import Collection, Mapping, Sequence
from collections.abc import Set as AbstractSet
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from planner.arrays import Floats
from planner.model.backups import Detours
from planner.model.channels import Channels
from planner.model.plan import Plan

Route = tuple[int, ...]
Usage = Any
"""A sparse matrix, arcs × lanes: how often each lane crosses each arc."""


class RepairPoint(NamedTuple):
    """A switch that can put traffic on a backup: MPLS calls it the point of local repair.

    It is the first switch of a `lane` that has path backups, or the sending end of an `arc` that
    has link backups.
    """

    node: str
    lane: int | None = None
    arc: int | None = None


Choice = tuple[int, ...]
"""A repair point's routes, most preferred first. 0 is the planned route; the rest are backups.

For an arc these are the buckets of a fast-failover group, and the switch takes the first whose
port is live. For a lane the controller chooses, so only the route in use is listed.
"""
Steering = dict[RepairPoint, Choice]


class Lanes:
    """Tunnel t is lane t in a directed plan, and lanes 2t (out) and 2t + 1 (back) otherwise.

    Unless `core_is_switch`, a lane from the core has its gateway for a head.
    """

    def __init__(self, plan: Plan, core_is_switch: bool = True) -> None:
        self.plan = plan
        self.detours = Detours(plan)
        self.ways = 1 if plan.directed else 2
        self.arc_names = [(link.id, end) for link in plan.links for end in (link.a, link.b)]
        """Each arc's link, and the end that sends."""
        self.tails = [sender for _, sender in self.arc_names]
        self.arcs = Channels(plan, by_arc=True)
        self.planned = self.arcs.capacity
        self._without_ports = frozenset() if core_is_switch else self.arcs_of(plan.core_links)
        self.nominal: Floats = np.repeat([tunnel.nominal for tunnel in plan.tunnels], self.ways)
        self.demand_of = np.array(
            [
                self.ways * plan.demand_index[tunnel.demand] + way
                for tunnel in plan.tunnels
                for way in range(self.ways)
            ],
            dtype=np.intp,
        )
        """For each lane, its demand and direction: 2d and 2d + 1, or d in a directed plan."""
        self.routes = [
            route
            for tunnel in plan.tunnels
            for route in self._both_ways(plan.demand(tunnel.demand).source, tunnel.links)[
                : self.ways
            ]
        ]
        self.heads = np.array([self.tails[self.switched(r)[0]] for r in self.routes], dtype=str)
        """The switch that meters each lane."""
        self.repair_points = self._repair_points()
        every_route = chain(self.routes, *self.repair_points.values())
        self.arcs_in_use = frozenset(chain.from_iterable(every_route))
        self._planned_usage = _incidence(self.routes, len(self.tails))

    def __len__(self) -> int:
        return len(self.routes)

    def ends(self, lane: int) -> tuple[str, str]:
        route = self.routes[lane]
        return self.tails[route[0]], self.tails[route[-1] ^ 1]

    def switched(self, route: Route) -> Route:
        """The part of `route` that runs from switch to switch."""
        if self._without_ports.isdisjoint(route):
            return route
        return tuple(arc for arc in route if arc not in self._without_ports)

    def options(self, lane: int) -> Sequence[Route]:
        """A lane's planned route, and then its backups."""
        return self.repair_points.get(
            RepairPoint(str(self.heads[lane]), lane=lane), [self.routes[lane]]
        )

    def steering(self, cut: AbstractSet[str]) -> Steering:
        """How each repair point should be set while the links `cut` are down."""
        down = self.arcs_of(cut)
        steering: Steering = {}
        for point, options in self.repair_points.items():
            if point.lane is not None:
                tunnel = self.plan.tunnels[point.lane // self.ways]
                steering[point] = (self.detours.choice(tunnel, cut) or 0,)
            else:
                broken = [not down.isdisjoint(route) for route in options]
                steering[point] = tuple(sorted(range(len(options)), key=broken.__getitem__))
        return steering

    def arcs_of(self, link_ids: Collection[str]) -> frozenset[int]:
        index = self.plan.link_index
        return frozenset(2 * index[link_id] + way for link_id in link_ids for way in (0, 1))

    def usage(self, taken: Mapping[RepairPoint, Collection[int]]) -> Usage:
        """The most that each lane can load each arc, given the options that may be in use."""
        arc_count = len(self.tails)
        detours: list[Route] = [(arc,) for arc in range(arc_count)]
        on_plan = np.ones(len(self))
        on_backups: list[Route] = [()] * len(self)
        for point, picks in taken.items():
            options = self.repair_points[point]
            if point.arc is not None:
                detours[point.arc] = tuple({arc for pick in picks for arc in options[pick]})
            elif point.lane is not None:
                on_plan[point.lane] = 0 in picks
                on_backups[point.lane] = tuple({a for pick in picks if pick for a in options[pick]})
        working = _incidence(detours, arc_count) @ self._planned_usage @ sparse.diags_array(on_plan)
        return working.maximum(_incidence(on_backups, arc_count)).tocsr()

    def _repair_points(self) -> dict[RepairPoint, list[Route]]:
        repair_points: dict[RepairPoint, list[Route]] = {}
        for backup in self.plan.backups:
            if backup.link and self._without_ports & self.arcs_of([backup.link]):
                continue  # no switch would see that link fail
            both = self._both_ways(self.plan.ends_of(backup)[0], backup.links)
            for way, route in enumerate(both):
                node = self.tails[self.switched(route)[0]]
                if backup.link is not None:
                    arc = 2 * self.plan.link_index[backup.link] + way
                    repair_points.setdefault(RepairPoint(node, arc=arc), [(arc,)]).append(route)
                elif backup.tunnel is not None and way < self.ways:
                    lane = self.ways * self.plan.tunnel_index[backup.tunnel] + way
                    repair_points.setdefault(
                        RepairPoint(node, lane=lane), [self.routes[lane]]
                    ).append(route)
        return repair_points

    def _both_ways(self, source: str, link_ids: Sequence[str]) -> tuple[Route, Route]:
        out = self.plan.arcs(source, link_ids)
        return out, tuple(arc ^ 1 for arc in reversed(out))


def _incidence(routes: Sequence[Route], arc_count: int) -> Usage:
    starts = np.cumsum([0, *map(len, routes)])
    arcs = np.fromiter((arc for route in routes for arc in route), np.intp, starts[-1])
    return sparse.csc_array((np.ones(len(arcs)), arcs, starts), shape=(arc_count, len(routes)))
