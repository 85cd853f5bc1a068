"""Backups for all traffic, placed together with the working routes that are free to move."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache

from planner.model.network import Demand, Network
from planner.model.plan import Backup, Plan
from planner.protection.candidates import Arcs, Ends, Router
from planner.protection.capacity import ROUNDING, Capacity
from planner.protection.options import Goal, Placement, Scheme
from planner.protection.placement import Case, Flow, Layout, Placed, Placer
from planner.protection.working import hop_weights, no_room_for, plan_on
from planner.routing import Graph, Route

_ROUTES = 6
"""Candidates for each working route and each backup."""


def place(
    network: Network, scheme: Scheme, goal: Goal, router: Router
) -> tuple[Plan, list[Backup], Placed]:
    """The working plan, and the backups for it. A plan's tunnels stay where they are."""
    clock = goal.deadline()
    capacity = Capacity(network if isinstance(network, Plan) else plan_on(network, {}))
    shared = scheme is Scheme.DEPENDENT
    flows = _Flows(capacity, router, goal.candidates or _ROUTES, shared)
    wanted = flows.of_tunnels() if isinstance(network, Plan) else flows.of_demands()
    placer = Placer(capacity, wanted, clock, shared=shared)
    placed = placer.balanced() if goal.placement is Placement.BALANCED else placer.shortest()
    if isinstance(network, Plan):
        plan = network
    else:
        demands = (demand.id for demand in network.demands if demand.volume)
        routes = zip(demands, (layout.working for layout in placed.layouts), strict=True)
        plan = plan_on(network, dict(routes))
    return plan, list(_backups(plan, placed, shared)), placed


def _backups(plan: Plan, placed: Placed, shared: bool) -> Iterator[Backup]:
    graph = Graph(plan)
    for tunnel, layout in zip((t for t in plan.tunnels if t.nominal), placed.layouts, strict=True):
        answered: defaultdict[Route, list[str]] = defaultdict(list)
        for case in layout.cases:
            for route in case.routes:
                answered[route] += [plan.links[link].id for link in case.links]
        for route, cuts in answered.items():
            when = tuple(cuts) if shared else ()
            yield Backup(tunnel=tunnel.id, links=graph.link_ids(route), when=when)


def _class_of(demand: Demand) -> float:
    """The damage of losing one Mbit/s."""
    return demand.damage / demand.volume if demand.damage is not None and demand.volume else 1.0


class _Flows:
    """The routes that each tunnel, or each demand of a plain network, may choose from."""

    def __init__(self, capacity: Capacity, router: Router, count: int, shared: bool) -> None:
        self._plan, self._router, self._count, self._shared = capacity.plan, router, count, shared
        self._ends, self._hops = Graph(capacity.plan).ends, hop_weights(capacity.plan)
        channels = capacity.channels
        vacated = capacity.working + capacity.free + capacity.limit[channels.link] * channels.ratio
        self._most = vacated[channels.of_arc].tolist()
        self._routes = cache(self._find_routes)
        classes = sorted({_class_of(demand) for demand in self._plan.demands if demand.volume})
        self._weight_of = {each: rank for rank, each in enumerate(classes, 1)}

    def of_tunnels(self) -> Iterator[Flow]:
        plan = self._plan
        for tunnel in (tunnel for tunnel in plan.tunnels if tunnel.nominal):
            demand = plan.demand(tunnel.demand)
            yield self._flow(demand, tunnel.nominal, [plan.arcs(demand.source, tunnel.links)])

    def of_demands(self) -> Iterator[Flow]:
        for demand, ends in zip(self._plan.demands, self._ends, strict=True):
            if not demand.volume:
                continue
            if demand.route:
                workings = [self._plan.arcs(demand.source, demand.route)]
            else:
                workings = self._routes(ends, self._too_small_for(demand.volume))
            if not workings:
                raise no_room_for(demand)
            yield self._flow(demand, demand.volume, workings)

    def _flow(self, demand: Demand, rate: float, workings: list[Route]) -> Flow:
        ends, closed = self._ends[self._plan.demand_index[demand.id]], self._too_small_for(rate)

        def case(*links: int) -> Case:
            avoided = self._router.to_avoid(ends, set(links), closed)
            return Case(frozenset(links), self._routes(ends, avoided))

        def cases(working: Route) -> list[Case]:
            links = [arc // 2 for arc in working]
            return list(map(case, links)) if self._shared else [case(*links)]

        weight = self._weight_of.get(_class_of(demand), 1)
        return Flow(rate, weight, [Layout(working, cases(working)) for working in workings])

    def _too_small_for(self, rate: float) -> Arcs:
        """The arcs that could not take `rate` even if all other traffic left them."""
        return frozenset(arc for arc, most in enumerate(self._most) if most < rate * (1 - ROUNDING))

    def _find_routes(self, ends: Ends, closed: Arcs) -> list[Route]:
        shortest = self._router.lightest(ends, closed, self._hops)
        others = self._router.short(ends, closed, self._count)
        return list(dict.fromkeys((shortest, *others)))[: self._count] if shortest else []
