"""What the controller and an agent tell each other. Rates are Mbit/s before scaling."""

from dataclasses import dataclass

MOST_LABELS = 2000
"""That one plan may send through one port. Two plans share a classifier of 4,095 entries."""


@dataclass(frozen=True)
class QueueConfig:
    """The queue of one lane at one port."""

    number: int
    """Unique at its port. It follows from the plan, so a restart finds the same queue."""
    tunnel: str
    labels: tuple[int, ...]
    """Of its packets that carry one label."""
    inner_labels: tuple[int, ...]
    """Of those that come on a link's backup, beneath that backup's label."""
    priority: int
    levels: tuple[float, ...]
    """Capacities of the link, rising from 0 to the planned one."""
    caps: tuple[float, ...]
    """Its floor at each of `levels`, while no other link fades."""
    floor: float | None = None
    """Its thinned rate. None while the lane is elsewhere, and only a failover would bring it."""
    ceiling: float | None = None
    """Its part of the demand's peak."""


@dataclass(frozen=True)
class PortConfig:
    link: str
    far_end: str
    interface: str
    mac: str
    """The interface's address, by which an agent knows that it is on the right machine."""
    planned: float
    capacity: float
    """The capacity for which the floors were set."""
    source: str
    """Who gave that capacity, as in the status."""
    queues: tuple[QueueConfig, ...]


@dataclass(frozen=True)
class AgentConfig:
    """All that one agent needs. A port that is not listed has no queues."""

    generation: int
    """Of the leader that sent it. An agent ignores any that is lower than one it has seen."""
    revision: int
    scale: float
    queue_ms: float
    overhead_bytes: int
    telemetry: str
    """The inventory's damping and ETH-BN settings, as JSON."""
    ports: tuple[PortConfig, ...]


@dataclass(frozen=True)
class QueueCount:
    """Since the queue was made."""

    number: int
    sent_bytes: int
    dropped_packets: int


@dataclass(frozen=True)
class PortReport:
    link: str
    capacity: float
    """The capacity to which the port is shaped."""
    discipline: str
    """Of its queues: fq_codel or pfifo_head_drop."""
    fault: str = ""
    """Why the port is not shaped, if it is not."""
    counts: tuple[QueueCount, ...] = ()
    """Of the queues that have had traffic; only in the report of each second."""


@dataclass(frozen=True)
class AgentReport:
    node: str
    generation: int
    """The highest that the agent has seen."""
    revision: int = 0
    """Of the last config from this connection that is wholly in force."""
    ports: tuple[PortReport, ...] = ()
