"""A quick copy of the core's state, from which another thread builds the slower `Status`."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from controller.core.guard import load_of
from controller.core.losses import LaneTraffic, find_losses
from controller.core.rates import TOLERANCE
from controller.core.state_machine import Core
from controller.core.status import (
    DemandStatus,
    DirectionStatus,
    LinkStatus,
    Status,
    SwitchState,
    TunnelStatus,
)
from planner.arrays import Floats
from planner.model.caps import NO_LINK


class Snapshot:
    def __init__(self, core: Core, now: float) -> None:
        self._now, self._shadow = now, core.shadow
        self._rollout = rollout = core.scheduler.active
        self._allocation = rollout.allocation
        self._unseen = {node for node, switch in core.switches.items() if not switch.seen}
        self._rates = rollout.rates_in_force(self._unseen)
        self._stranded = {lane // rollout.lanes.ways for lane in rollout.repair_points.stranded()}
        self._measured, self._dropped = (
            rollout.counters.rates.copy(),
            rollout.counters.dropped.copy(),
        )
        self._traffic = LaneTraffic(
            allowed=self._rates,
            passed=self._measured.copy(),
            at_meter=rollout.counters.drop_rates.copy(),
            in_queues=rollout.route_counters.in_queues.copy(),
            on_links=rollout.route_counters.on_links.copy(),
        )
        self._origins = [
            ("unknown", None, True)
            if name in rollout.unknown_arcs
            else rollout.monitor.describe(arc, now)
            for arc, name in enumerate(rollout.lanes.arc_names)
        ]
        self._switches = tuple(
            s.status(core.scheduler.describe(s.node)) for s in core.switches.values()
        )
        self._yields = core.scheduler.relief.thinned.get(rollout, False)
        self._agents, self._opened = core.agents.status(rollout, now), rollout.opened.copy()
        self._queue_dropped = np.zeros_like(self._dropped)
        if queues := rollout.queues:
            self._queue_dropped = queues.dropped.copy()
            np.minimum(self._measured, queues.throughput(), out=self._measured, where=self._opened)
        journal = core.journal
        updating = journal.waiting or journal.current or core.scheduler.is_swapping
        self._settled = not updating and rollout.buckets.rises_due[0] == math.inf
        self._decisions = tuple(journal.decisions)
        self._reactions = journal.reaction_buckets(), journal.count, journal.seconds

    def status(self, revision: int, plan_digest: str, errors: Mapping[str, int]) -> Status:
        needed = self._rollout.pipeline.nodes
        promise = self._rollout.allocator.promise(self._allocation)
        buckets, count, seconds = self._reactions
        return Status(
            revision=revision,
            time=self._now,
            plan_digest=plan_digest,
            scale=self._rollout.scale,
            ready=all(s.state is SwitchState.READY for s in self._switches if s.id in needed),
            settled=self._settled,
            inside_plan=bool(promise.inside_plan),
            links=tuple(self._links()),
            tunnels=tuple(self._tunnels()),
            demands=tuple(self._demands(promise.rates)),
            switches=() if self._shadow else self._switches,
            agents=self._agents,
            decisions=self._decisions,
            errors=dict(errors),
            reaction_buckets=buckets,
            reaction_count=count,
            reaction_seconds=seconds,
            shadow=self._shadow,
        )

    def _links(self) -> Iterator[LinkStatus]:
        routing, tails = self._allocation.routing, self._rollout.lanes.tails
        loads = load_of(routing.usage, self._rates).tolist()
        capacities = self._allocation.capacity.tolist()
        for number, link in enumerate(self._rollout.plan.links):
            cut = link.id in routing.cut
            directions = tuple(
                DirectionStatus(
                    tails[arc],
                    0.0 if cut else capacities[arc],
                    0.0 if cut else loads[arc],
                    *self._origins[arc],
                )
                for arc in (2 * number, 2 * number + 1)
            )
            # Where the directions differ, the worse is the one that has lost the larger share.
            planned, worse = min(
                zip(
                    self._rollout.lanes.planned[2 * number : 2 * number + 2].tolist(),
                    directions,
                    strict=True,
                ),
                key=lambda way: (round(way[1].capacity / (way[0] or 1.0), 12), -way[1].load),
            )
            yield LinkStatus(
                id=link.id,
                a=link.a,
                b=link.b,
                planned=planned,
                capacity=worse.capacity,
                fade=1.0 if cut else float(self._allocation.fades[number]),
                load=worse.load,
                cut=cut,
                directions=directions,
            )

    def _tunnels(self) -> Iterator[TunnelStatus]:
        lanes = self._rollout.lanes
        for tunnel, rates, guarded, measured, dropped, held_by, borrows, queue_dropped in zip(
            lanes.plan.tunnels,
            self._rates.reshape(-1, lanes.ways).tolist(),
            map(any, (self._allocation.guarded | self._yields).reshape(-1, lanes.ways).tolist()),
            self._mean_of_ways(self._measured),
            self._dropped.reshape(-1, lanes.ways).sum(axis=1).tolist(),
            self._holding_links(),
            map(all, self._opened.reshape(-1, lanes.ways).tolist()),
            self._queue_dropped.reshape(-1, lanes.ways).sum(axis=1).tolist(),
            strict=True,
        ):
            route = lanes.detours.route(tunnel, self._allocation.routing.cut) or ()
            if lanes.plan.tunnel_index[tunnel.id] in self._stranded:
                route = ()
            yield TunnelStatus(
                id=tunnel.id,
                demand=tunnel.demand,
                nominal=tunnel.nominal,
                rate=min(rates),
                rates=tuple(rates),
                route=route,
                on_backup=route not in ((), tunnel.links),
                guarded=guarded,
                measured=measured,
                dropped_packets=dropped,
                held_by=held_by,
                borrows=borrows,
                queue_dropped_packets=queue_dropped,
            )

    def _holding_links(self) -> list[str]:
        """Per tunnel, the link that holds its slower direction down, if any does."""
        lanes = self._rollout.lanes
        is_thinned = self._rates < lanes.nominal * (1 - TOLERANCE)
        holding = np.where(is_thinned, self._allocation.holding, NO_LINK).reshape(-1, lanes.ways)
        slower = self._rates.reshape(-1, lanes.ways).argmin(axis=1)
        links = holding[np.arange(len(holding)), slower].tolist()
        return ["" if link == NO_LINK else lanes.plan.links[link].id for link in links]

    def _demands(self, promises: Floats) -> Iterator[DemandStatus]:
        allocator = self._rollout.allocator
        losses = find_losses(self._rollout.lanes, self._traffic, promises)
        for (number, demand), promise, rate, measured in zip(
            enumerate(self._rollout.plan.demands),
            promises.tolist(),
            allocator.demand_rates(self._rates).tolist(),
            self._mean_of_ways(allocator.direction_rates(self._measured)),
            strict=True,
        ):
            lost, cause = losses.get(number, (0.0, ""))
            yield DemandStatus(
                id=demand.id,
                source=demand.source,
                target=demand.target,
                volume=demand.volume,
                promise=promise,
                rate=rate,
                measured=measured,
                kept=rate >= promise * (1 - TOLERANCE) and demand.source not in self._unseen,
                lost=lost,
                loss_cause=cause,
            )

    def _mean_of_ways(self, rates: Floats) -> list[float | None]:
        means = np.mean(rates.reshape(-1, self._rollout.lanes.ways), axis=1).tolist()
        return [None if math.isnan(mean) else mean for mean in means]
