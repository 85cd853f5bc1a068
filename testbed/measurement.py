"""Results from counts of frames at hosts and links. Nothing is taken from the controller."""

from collections import deque
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from controller.core.rates import Allocator, Promise
from planner.evaluate import verify
from planner.model.plan import Plan
from testbed.links import Condition, Queue
from testbed.load import is_voice, streams_for, with_followed_frames
from testbed.network import EmulatedNetwork
from testbed.options import Load, Transport
from testbed.summary import DemandResult, LinkResult, Measurement
from testbed.traffic import Tally

ENOUGH = {Transport.UDP: 0.95, Transport.TCP: 0.85}
"""The share of a promise that must arrive for it to count as kept."""

_LEAST_FRAMES = 40
_SENT_IN_FULL = 0.97
_MOST_LAG = 0.1
_AT_AGENTS = 0.2
"""Seconds allowed for the mean wait in agents' queues, which are not sampled."""
_OFFERED_SECONDS = 2.0


class Sample(NamedTuple):
    tally: Tally
    queues: Mapping[str, tuple[Queue, ...]]


class Promises:
    """What a plan promises when its links are in some condition."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._allocator = plan, Allocator(plan)

    def under(self, conditions: Mapping[str, Condition]) -> Promise:
        share = np.repeat([conditions[link.id].share for link in self._plan.links], 2)
        cut = frozenset(link for link, condition in conditions.items() if condition.fault)
        allocation = self._allocator.allocate(share, cut)
        promise = self._allocator.promise(allocation)
        covered, _ = self._allocator.coverage.promised(allocation.fades)
        # The controller calls a state outside the plan when the formulas fall short in it. That
        # would excuse a faulty plan from the very states that it claims to survive.
        if covered and not promise.inside_plan and self._is_faulty:
            return promise._replace(inside_plan=covered)
        return promise

    @cached_property
    def _is_faulty(self) -> bool:
        return not verify(self._plan).ok


class Window:
    """A stretch of time, which grows by one sample after another."""

    def __init__(self, first: Sample, demands: int) -> None:
        self.first = self.last = first
        self.promised_mbits = np.zeros(demands)
        self.delay_over_time = np.zeros(len(first.queues))
        self.peak_delay = np.zeros(len(first.queues))
        self.peak_offered = np.full(len(first.queues), np.nan)
        self._recent = deque([first])

    @property
    def seconds(self) -> float:
        return self.last.tally.time - self.first.tally.time

    def extend(self, sample: Sample, promise: Promise) -> None:
        seconds = sample.tally.time - self.last.tally.time
        delays = np.array([max(queue.delay for queue in both) for both in sample.queues.values()])
        self.promised_mbits += seconds * promise.rates
        self.delay_over_time += seconds * delays
        self.peak_delay = np.maximum(self.peak_delay, delays)
        self.last = sample
        self._note_offered(sample)

    def _note_offered(self, sample: Sample) -> None:
        """Compare `sample` with the latest one that is at least two seconds older."""
        recent, since = self._recent, sample.tally.time - _OFFERED_SECONDS
        recent.append(sample)
        while recent[1].tally.time <= since:
            recent.popleft()
        if recent[0].tally.time <= since:
            shares = [
                max(map(offered_share, recent[0].queues[link], both))
                for link, both in sample.queues.items()
            ]
            self.peak_offered = np.fmax(self.peak_offered, shares)


def offered_share(before: Queue, after: Queue) -> float:
    """What a link was offered between two readings, over what it could carry."""
    could_carry = max(after.capacity_bits - before.capacity_bits, 1.0)
    return (after.offered_bits - before.offered_bits) / could_carry


class TrafficMonitor:
    """Offers traffic for every demand, and measures it."""

    def __init__(self, network: EmulatedNetwork, load: Load) -> None:
        self._network = network
        offered = streams_for(network.plan, load)
        streams = [stream for _, stream in offered]
        self.traffic = network.send(with_followed_frames(streams, load.voice, network.scale))
        self._streams_of: dict[str, list[int]] = {}
        for number, (demand, _) in enumerate(offered):
            self._streams_of.setdefault(demand, []).append(number)

    def sample(self) -> Sample:
        return Sample(self.traffic.tally(), self._network.links.counters())

    def measure(self, window: Window) -> Measurement:
        links = tuple(_link_result(window, *entry) for entry in enumerate(window.first.queues))
        dropped = sum(link.dropped for link in links)
        received = float((window.last.tally.received - window.first.tally.received).sum())
        return Measurement(
            seconds=window.seconds,
            demands=tuple(self._demand_result(window, *each) for each in self._streams_of.items()),
            links=links,
            loss=dropped / max(received + dropped, 1.0),
        )

    def fell_behind(self, window: Window, has_agents: bool = False) -> bool:
        """Whether frames left late, or waited outside any queue. TCP hides both, so UDP tells."""
        first, last, streams = window.first.tally, window.last.tally, self.traffic.streams
        udp = [n for n, stream in enumerate(streams) if stream.transport == Transport.UDP]
        sent = (last.sent - first.sent)[udp] @ self.traffic.frame_mbits[udp] / window.seconds
        due = sum(streams[n].rate * (1 - streams[n].swell) for n in udp)
        received = (last.received - first.received)[udp].sum()
        latency = (last.delay - first.delay)[udp].sum() / max(received, 1)
        queued = window.delay_over_time.sum() / window.seconds + _AT_AGENTS * has_agents
        return bool(sent < _SENT_IN_FULL * due or latency > queued + _MOST_LAG)

    def _demand_result(self, window: Window, demand_id: str, streams: list[int]) -> DemandResult:
        plan, first, last = self._network.plan, window.first.tally, window.last.tally
        worse = min(streams, key=lambda stream: last.received[stream] - first.received[stream])
        received = float(last.received[worse] - first.received[worse])
        per_frame = float(self.traffic.frame_mbits[worse]) / window.seconds
        promised = float(window.promised_mbits[plan.demand_index[demand_id]]) / window.seconds
        delay = float(last.delay[worse] - first.delay[worse])
        offered = float(last.sent[worse] - first.sent[worse]) * per_frame
        owed = min(promised, offered) if is_voice(plan.demand(demand_id)) else promised
        # A count cannot be finer than one frame.
        enough = (received + 1) * per_frame >= ENOUGH[self.traffic.streams[worse].transport] * owed
        return DemandResult(
            id=demand_id,
            source=plan.demand(demand_id).source,
            target=plan.demand(demand_id).target,
            promised=promised,
            offered=offered,
            delivered=received * per_frame,
            latency_ms=1000 * delay / received if received else None,
            kept=None if 0 < owed < _LEAST_FRAMES * per_frame else enough,
            is_voice=is_voice(plan.demand(demand_id)),
        )


def _link_result(window: Window, number: int, link: str) -> LinkResult:
    directions = list(zip(window.first.queues[link], window.last.queues[link], strict=True))
    return LinkResult(
        id=link,
        passed=sum(last.passed - first.passed for first, last in directions),
        dropped=sum(last.dropped - first.dropped for first, last in directions),
        delay_ms=1000 * float(window.delay_over_time[number]) / window.seconds,
        peak_delay_ms=1000 * float(window.peak_delay[number]),
        peak_offered=None if np.isnan(offered := window.peak_offered[number]) else float(offered),
    )
