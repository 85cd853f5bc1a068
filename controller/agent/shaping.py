"""What a port's queues should be, given its config and what its link can carry now."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controller.core.agent_messages import AgentConfig, PortConfig, QueueConfig

FRAME_BYTES = 1522
"""A full frame with two labels."""
USED_SHARE = 0.99
"""Of a link's capacity. The rest is for unlabelled frames, and empties the radio's queue."""
DRAIN_SHARE = 0.8
"""Of its capacity that a link is sent just after a fade."""
LEAST_BPS = 8000
"""The kernel refuses a rate of 0."""

_LEAST_FRAMES = 6
_LEAST_FRAMES_AT_TOP_PRIORITY = 32
"""Such a queue empties at the speed of the link, and its frames are often small."""
_FRAMES_PER_ROUND = 32
_SAME_RATE, _SAME_SIZE = 0.01, 0.1
_LONGEST_DRAIN = 1.0
_LATE_SECONDS = 0.03
"""How long after a fade its report is assumed to take effect."""


class Match(NamedTuple):
    label: int
    depth: int
    """0 for a packet's only label, and 1 for the label beneath a backup's."""


class Queue(NamedTuple):
    """Rates are bit/s."""

    floor: int
    ceiling: int | None
    priority: int
    quantum: int
    """Its weight when idle capacity is shared: bytes a round."""
    frames: int
    """How many it holds."""

    def is_close_to(self, other: "Queue | None") -> bool:
        """Whether it would make no difference that is worth a message to the kernel."""
        if other is None or other == self:
            return other is not None
        return (
            self.priority == other.priority
            and math.isclose(self.floor, other.floor, rel_tol=_SAME_RATE)
            and math.isclose(self.ceiling or 0, other.ceiling or 0, rel_tol=_SAME_RATE)
            and math.isclose(self.quantum, other.quantum, rel_tol=_SAME_SIZE)
            and math.isclose(self.frames, other.frames, rel_tol=_SAME_SIZE)
        )


@dataclass(frozen=True)
class Shaping:
    """Rates are bit/s."""

    rate: int
    overhead_bytes: int
    queues: dict[int, Queue]
    """By number."""
    others: Queue
    """For labels that no queue claims."""
    matches: dict[Match, int]
    """The number of each label's queue."""


def shaping_for(config: AgentConfig, port: PortConfig, capacity: float) -> Shaping:
    """The queues of `port` when its link carries `capacity` Mbit/s, before scaling."""
    bps = 1e6 * config.scale
    priorities = {queue.priority for queue in port.queues}
    top_priority = min(priorities) if len(priorities) > 1 else None

    def frames(rate: float, least: int = _LEAST_FRAMES) -> int:
        return max(least, math.ceil(rate * bps * config.queue_ms / 1000 / (8 * FRAME_BYTES)))

    floors = floors_at(port, capacity)
    total = sum(floors.values())

    def shaped(queue: QueueConfig) -> Queue:
        if queue.number in floors:
            floor, part = floors[queue.number], floors[queue.number] / total if total else 0.0
        else:  # It waits for a failover. While it is idle, its floor takes nothing from others.
            floor, part = queue.caps[-1], queue.caps[-1] / port.planned if port.planned else 0.0
        # What it gets while all lanes are busy: the longest that its queue can take to empty.
        busy_rate = part * (capacity if queue.number in floors else port.planned)
        peak = math.inf if queue.ceiling is None else queue.ceiling
        least = _LEAST_FRAMES_AT_TOP_PRIORITY if queue.priority == top_priority else _LEAST_FRAMES
        return Queue(
            floor=_whole(min(floor, peak) * bps),
            ceiling=None if queue.ceiling is None else _whole(peak * bps),
            priority=queue.priority,
            quantum=round(FRAME_BYTES * max(1.0, _FRAMES_PER_ROUND * min(part, 1.0))),
            frames=frames(min(busy_rate, peak), least),
        )

    return Shaping(
        rate=link_rate(config, capacity),
        overhead_bytes=config.overhead_bytes,
        queues={queue.number: shaped(queue) for queue in port.queues},
        others=Queue(LEAST_BPS, None, max(priorities, default=0), FRAME_BYTES, frames(capacity)),
        matches={
            Match(label, depth): queue.number
            for queue in port.queues
            for depth, labels in enumerate((queue.labels, queue.inner_labels))
            for label in labels
        },
    )


def link_rate(config: AgentConfig, capacity: float) -> int:
    """The bit/s of labelled frames that a link of `capacity` is sent."""
    return _whole(USED_SHARE * capacity * 1e6 * config.scale)


def floors_at(port: PortConfig, capacity: float) -> dict[int, float]:
    """The floor of each lane that crosses `port`, by queue number. Together they fit `capacity`.

    They are the controller's while it knows this capacity, and else those of the link's table.
    """
    floors = {queue.number: queue.floor for queue in port.queues if queue.floor is not None}
    if not math.isclose(capacity, port.capacity):
        crossing = (queue for queue in port.queues if queue.number in floors)
        floors = {q.number: float(np.interp(capacity, q.levels, q.caps)) for q in crossing}
    total, room = sum(floors.values()), USED_SHARE * capacity
    return {n: floor * room / total for n, floor in floors.items()} if total > room else floors


def drain_seconds(before: float, capacity: float) -> float:
    """For how long a port sends at `DRAIN_SHARE`, after its link has faded from `before`.

    What was sent between the fade and its report waits in the radio. At the full rate that queue
    would stay for seconds, and delay every class.
    """
    excess = _LATE_SECONDS * max(0.0, USED_SHARE * before - capacity)
    spare = (1 - DRAIN_SHARE) * capacity
    return min(excess / spare, _LONGEST_DRAIN) if spare else 0.0


def _whole(bps: float) -> int:
    return max(LEAST_BPS, int(bps))
