"""The queues that carry one plan: one for each lane, at each port that the lane may cross."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from controller.core.agent_messages import MOST_LABELS, QueueConfig, QueueCount
from controller.core.lanes import RepairPoint, Usage
from controller.core.pipeline import BANKS, Pipeline
from controller.core.rates import Allocator
from planner.arrays import Floats
from planner.errors import InputError

_EVEN_LEVELS = np.linspace(0.0, 1.0, 21)
"""Where a formula is read that has no table of its own."""
_Labels = dict[int, dict[int, tuple[list[int], list[int]]]]
"""By arc and lane: the labels with which its packets come alone, and beneath a backup's."""


class LaneQueues:
    """Rates are Mbit/s before scaling."""

    def __init__(self, pipeline: Pipeline, allocator: Allocator) -> None:
        self._lanes = lanes = pipeline.lanes
        plan = lanes.plan
        self._queues = {
            arc: dict(_queues_at(arc, labels, allocator, pipeline.bank))
            for arc, labels in sorted(_labels_by_arc(pipeline).items())
            # Links of a sector share air time, so what is idle on one port may be in use.
            if plan.links[arc // 2].sector is None
        }
        self.has_port = np.zeros(len(lanes.tails), dtype=bool)
        self.has_port[list(lanes.switched(tuple(range(len(lanes.tails)))))] = True
        self.arcs_at: dict[str, list[int]] = defaultdict(list)
        for arc in self._queues:
            self.arcs_at[lanes.tails[arc]].append(arc)
        demands = [plan.demands[way // lanes.ways] for way in lanes.demand_of]
        self._splits = np.array([demand.split for demand in demands], bool)
        peaks = np.array([np.inf if d.peak is None else d.peak for d in demands], float)
        self._peaks = np.maximum(peaks, np.array(plan.promises)[lanes.demand_of // lanes.ways])
        self._floors = self._ceilings = np.full(len(lanes), np.nan)
        self._usage: Usage = None
        self._current: dict[int, tuple[QueueConfig, ...]] = {}
        self.dropped = np.zeros(len(lanes), dtype=np.intp)
        """Packets per lane, in all of its queues."""
        self._counts: dict[tuple[int, int], tuple[QueueCount, float]] = {}
        self._throughput: dict[tuple[int, int], float] = {}
        self._bytes_per_mbit = pipeline.scale * 1e6 / 8

    def aim_at(self, floors: Floats, usage: Usage) -> list[int]:
        """Set each lane's floor, and where it may be. Returns the arcs whose queues change."""
        if usage is self._usage and np.array_equal(floors, self._floors):
            return []
        ceilings = self._share_peaks(floors)
        moved = (floors != self._floors) | (ceilings != self._ceilings)
        stale = list(self._queues) if usage is not self._usage else (usage @ moved).nonzero()[0]
        self._floors, self._ceilings, self._usage = floors, ceilings, usage
        for arc in stale:
            self._current.pop(arc, None)
        return list(stale)

    def at(self, arc: int) -> tuple[QueueConfig, ...]:
        if arc not in self._current:
            row = slice(*self._usage.indptr[arc : arc + 2])
            lanes, times = self._usage.indices[row], self._usage.data[row]
            crossings = dict(zip(lanes.tolist(), times.tolist(), strict=True))
            self._current[arc] = tuple(
                self._crossing(lane, queue, crossings[lane]) if crossings.get(lane) else queue
                for lane, queue in self._queues[arc].items()
            )
        return self._current[arc]

    def count(self, arc: int, counts: dict[int, QueueCount], now: float) -> None:
        """Take the counters of a port, by queue number."""
        for lane, queue in self._queues[arc].items():
            if latest := counts.get(queue.number):
                before, then = self._counts.get((arc, lane), (None, now))
                self._counts[arc, lane] = latest, now
                if before is None or latest.sent_bytes < before.sent_bytes:  # a new queue
                    self.dropped[lane] += latest.dropped_packets
                elif now > then:
                    self.dropped[lane] += max(0, latest.dropped_packets - before.dropped_packets)
                    sent = latest.sent_bytes - before.sent_bytes
                    self._throughput[arc, lane] = sent / (now - then) / self._bytes_per_mbit

    def throughput(self) -> Floats:
        """The least that any queue on each lane's route has sent; infinite if none has told."""
        least = np.full(len(self._lanes), np.inf)
        for arc in self._queues if self._throughput else ():
            for lane in self._usage.indices[slice(*self._usage.indptr[arc : arc + 2])].tolist():
                least[lane] = min(least[lane], self._throughput.get((arc, lane), np.inf))
        return least

    def _crossing(self, lane: int, queue: QueueConfig, times: float) -> QueueConfig:
        ceiling = times * float(self._ceilings[lane])
        floor = times * float(self._floors[lane])
        return replace(queue, floor=floor, ceiling=None if ceiling == np.inf else ceiling)

    def _share_peaks(self, floors: Floats) -> Floats:
        """A demand's traffic follows its floors, and so does its peak. One flow may use it all."""
        demand_of = self._lanes.demand_of
        totals = np.bincount(demand_of, floors)[demand_of]
        shares = np.divide(floors, totals, out=np.ones_like(floors), where=floors > 0)
        return np.asarray(self._peaks * np.where(self._splits, shares, 1.0))


def _labels_by_arc(pipeline: Pipeline) -> _Labels:
    lanes = pipeline.lanes
    found: _Labels = defaultdict(lambda: defaultdict(lambda: ([], [])))
    for lane, planned in enumerate(lanes.routes):
        for option, route in enumerate(lanes.options(lane)):
            for arc in lanes.switched(route):
                found[arc][lane][0].extend(pipeline.labels_of(lane, option))
        points = (RepairPoint(lanes.tails[arc], arc=arc) for arc in planned)
        bypasses = (route for point in points for route in lanes.repair_points.get(point, ())[1:])
        for arc in {arc for route in bypasses for arc in lanes.switched(route)}:
            found[arc][lane][1].extend(pipeline.labels_of(lane, 0))
    for arc, labels in found.items():
        if (
            count := sum(len(alone) + len(inner) for alone, inner in labels.values())
        ) > MOST_LABELS:
            link, sender = lanes.arc_names[arc]
            raise InputError(
                f"link {link!r} gets {count:,} labels at {sender!r}, "
                f"and queues tell at most {MOST_LABELS:,} apart",
                remedy="enforce with meters, or plan fewer tunnels",
            )
    return found


def _queues_at(
    arc: int, labels: dict[int, tuple[list[int], list[int]]], allocator: Allocator, bank: int
) -> Iterator[tuple[int, QueueConfig]]:
    """Each lane with its queue. Its table is what it gets while this link alone fades."""
    lanes = allocator.lanes
    plan, link = lanes.plan, lanes.arc_names[arc][0]
    tunnels = {lane: plan.tunnels[lane // lanes.ways] for lane in sorted(labels)}
    bends = {share for tunnel in tunnels.values() for share, _ in tunnel.caps.get(link, ())}
    levels = np.array(sorted({0.0, *bends, 1.0})) if plan.is_bottleneck else _EVEN_LEVELS
    shares = np.ones((len(levels), len(lanes.tails)))
    shares[:, arc] = levels
    rates = allocator.allocate(shares).rates
    for place, (lane, tunnel) in enumerate(tunnels.items()):
        caps = rates[:, lane] if arc in lanes.routes[lane] else levels * tunnel.nominal
        kept = _corners(levels, caps)
        yield (
            lane,
            QueueConfig(
                number=len(BANKS) * place + bank,
                tunnel=tunnel.id,
                labels=tuple(labels[lane][0]),
                inner_labels=tuple(labels[lane][1]),
                priority=plan.demand(tunnel.demand).priority,
                levels=tuple((levels[kept] * lanes.planned[arc]).tolist()),
                caps=tuple(caps[kept].tolist()),
            ),
        )


def _corners(levels: Floats, caps: Floats) -> list[int]:
    """The places of the ends of a line, and of the points where it bends."""
    bends = np.abs(np.diff(np.diff(caps) / np.diff(levels))) > 1e-9 * caps.max()
    return [0, *(bends.nonzero()[0] + 1).tolist(), len(levels) - 1]
