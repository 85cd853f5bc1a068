"""Traffic that a demand loses although it sends no more than its promise, and the likely cause.

Three counters tell where packets go missing: the meter at a lane's head, the agents' queues along
it, and the entry at its far end that takes the label off.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from controller.core.counters import Interval
from controller.core.lanes import Lanes
from planner.arrays import Floats, Ints

NOTICEABLE = 0.01
"""The share of its traffic from which a demand counts as losing some."""
_LAG_SECONDS = 0.6
"""A switch may bring the counters of its entries up to date this much later than its meters'."""
_FULL = 0.9
"""A lane that passes this share of its rate is full."""


class RouteCounters:
    """Per lane, the Mbit/s that were lost after its meter. They err on the low side."""

    def __init__(self, lanes: int, scale: float) -> None:
        self.in_queues, self.on_links = np.zeros(lanes), np.zeros(lanes)
        self._bytes_per_mbit = scale * 1e6 / 8
        self._queue_drops = np.zeros(lanes, dtype=np.intp)
        self._passed, self._least_passed = np.zeros(lanes), np.zeros(lanes)
        self._arrived, self._arrived_at = np.zeros(lanes), np.full(lanes, np.nan)

    def count_at_head(self, lanes: Ints, interval: Interval, queue_drops: Ints | None) -> None:
        """`queue_drops` is the total of packets so far for all lanes, if there are queues."""
        passed = np.nan_to_num(interval.passed_bytes / interval.seconds) / self._bytes_per_mbit
        self._passed[lanes] = passed
        self._least_passed[lanes] = np.minimum(self._least_passed[lanes], passed)
        if queue_drops is not None:
            dropped = queue_drops[lanes] - self._queue_drops[lanes]
            self._queue_drops[lanes] = queue_drops[lanes]
            share = dropped.clip(min=0) / np.maximum(interval.passed_packets, 1)
            self.in_queues[lanes] = passed * np.minimum(share, 1.0)

    def count_at_tail(self, arrived: Mapping[int, int], now: float) -> None:
        """Take the bytes that have `arrived` so far, by lane.

        The two ends are read at different times, so what arrived is held against the least that
        the meter passed in any interval since the last call, or in the one before.
        """
        lanes, total = np.array(list(arrived), np.intp), np.array(list(arrived.values()), float)
        growth, seconds = total - self._arrived[lanes], now - self._arrived_at[lanes]
        known = (growth >= 0) & (seconds > 2 * _LAG_SECONDS)
        at_most = growth[known] / (seconds[known] - _LAG_SECONDS) / self._bytes_per_mbit
        self.on_links[lanes] = 0.0
        self.on_links[lanes[known]] = np.maximum(self._least_passed[lanes[known]] - at_most, 0.0)
        self._arrived[lanes], self._arrived_at[lanes] = total, now
        self._least_passed[lanes] = self._passed[lanes]


class LaneTraffic(NamedTuple):
    """Mbit/s per lane at one moment. `at_meter` is NaN while it is not known."""

    allowed: Floats
    passed: Floats
    at_meter: Floats
    in_queues: Floats
    on_links: Floats


class Loss(NamedTuple):
    share: float
    """Of what the demand sends, in the direction that loses more."""
    cause: str


def find_losses(lanes: Lanes, traffic: LaneTraffic, promises: Floats) -> dict[int, Loss]:
    """By the demand's number."""
    count = lanes.ways * len(promises)
    beyond_meter = np.minimum(np.maximum(traffic.in_queues, traffic.on_links), traffic.passed)
    sent = np.bincount(lanes.demand_of, traffic.passed + traffic.at_meter, count)
    lost = np.bincount(lanes.demand_of, traffic.at_meter + beyond_meter, count)
    losing = np.flatnonzero((sent <= promises.repeat(lanes.ways)) & (lost > NOTICEABLE * sent))
    losses = {}
    for way in sorted(losing.tolist(), key=lambda way: lost[way] / sent[way]):
        cause = _cause(lanes, traffic, np.flatnonzero(lanes.demand_of == way), sent[way])
        losses[way // lanes.ways] = Loss(float(lost[way] / sent[way]), cause)
    return losses


def _cause(lanes: Lanes, traffic: LaneTraffic, own: Ints, sent: float) -> str:
    allowed, passed, at_meter, in_queues, on_links = (values[own] for values in traffic)
    worst = int(np.argmax(at_meter + np.maximum(in_queues, on_links)))
    tunnel = lanes.plan.tunnels[own[worst] // lanes.ways]
    can_split = lanes.plan.demand(tunnel.demand).split
    if on_links[worst] > max(at_meter[worst], 2 * in_queues[worst]):
        return (
            f"packets of tunnel {tunnel.id} vanish on the way: "
            "one of its links carries less than it reports"
        )
    if sent > (allowed.sum() if can_split else allowed.max()) * (1 + NOTICEABLE):
        return "its tunnels are thinned below its promise"
    if can_split and len(own) > 1 and passed[worst] >= _FULL * allowed[worst]:
        return (
            f"too few flows: they fill tunnel {tunnel.id} while its others have room; "
            "plan it with `split: false`"
        )
    if in_queues[worst] > at_meter[worst]:
        return f"bursts overflow the queues of tunnel {tunnel.id}; raise `queue_ms`"
    return f"bursts overflow the meter of tunnel {tunnel.id}; raise `burst_ms`, or use queues"
