"""A snapshot of the controller at one moment. Rates are Mbit/s before scaling."""

from dataclasses import dataclass, field
from enum import StrEnum


@dataclass(frozen=True)
class DirectionStatus:
    sender: str
    capacity: float
    load: float
    """The sum of the rates allowed across it."""
    source: str
    """Who gave the capacity, or is set up to: plan, grpc, eth-bn, gnmi or snmp."""
    age: float | None
    """Seconds since then; None while nothing has been reported."""
    stale: bool

    @property
    def never_reported(self) -> bool:
        """A source is set up for it, and has not given a value yet."""
        return self.stale and self.age is None


@dataclass(frozen=True)
class LinkStatus:
    """`capacity`, `fade` and `load` are those of the worse direction."""

    id: str
    a: str
    b: str
    planned: float
    capacity: float
    fade: float
    load: float
    cut: bool
    directions: tuple[DirectionStatus, ...]
    """From a, then from b."""


@dataclass(frozen=True)
class TunnelStatus:
    id: str
    demand: str
    nominal: float
    rate: float
    """Allowed now; the lower of its directions."""
    rates: tuple[float, ...]
    """From the source and, in a symmetric plan, back from the target."""
    route: tuple[str, ...]
    """The links that it really crosses now; none while it is cut off."""
    on_backup: bool
    guarded: bool
    """Whether the guard holds it below its formula."""
    measured: float | None
    """Passed by its meters and queues, mean of its directions; None before two readings."""
    dropped_packets: int
    held_by: str = ""
    """In a bottleneck plan, while it is below its nominal rate: the link with its least cap."""
    borrows: bool = False
    """Whether `rate` is a floor, above which it may use idle capacity; in all its directions."""
    queue_dropped_packets: int = 0
    """Dropped in agents' queues."""


@dataclass(frozen=True)
class DemandStatus:
    id: str
    source: str
    target: str
    volume: float
    promise: float
    """Promised in this state; outside the plan, the least that any planned state promises."""
    rate: float
    measured: float | None
    kept: bool
    lost: float = 0.0
    """The share of its traffic that it is losing while it sends no more than its promise."""
    loss_cause: str = ""
    """The likely cause of that, for people."""


class SwitchState(StrEnum):
    ABSENT = "absent"
    SYNCING = "syncing"
    READY = "ready"
    FAULTY = "faulty"


@dataclass(frozen=True)
class SwitchStatus:
    id: str
    """The node of the plan."""
    dpid: int
    state: SwitchState
    detail: str
    connections: int
    repairs: int
    """Entries that were found wrong or missing, and rewritten."""
    dropped_packets: int
    """Packets that belonged to no demand."""


@dataclass(frozen=True)
class PortStatus:
    link: str
    shaped: bool
    """Whether its queues are relied on. If not, the tunnels that cross it are metered."""
    capacity: float | None
    """To which its agent last said that it was shaped. Its queues keep that when the agent goes."""
    discipline: str
    """Of its queues: fq_codel or pfifo_head_drop."""
    detail: str


@dataclass(frozen=True)
class AgentStatus:
    id: str
    """The node of the plan."""
    state: SwitchState
    detail: str
    connections: int
    ports: tuple[PortStatus, ...]

    @property
    def explanation(self) -> str:
        """What is wrong with it or its ports, and what follows; empty if nothing is."""
        parts = [self.detail, *(f"{p.link}: {p.detail}" for p in self.ports if p.detail)]
        if metered := [port.link for port in self.ports if not port.shaped]:
            parts.append(f"meters stand in on {', '.join(metered)}")
        return "; ".join(filter(None, parts))


@dataclass(frozen=True)
class Decision:
    """One change of rates or routes, once the switches have confirmed it."""

    number: int
    time: float
    """Seconds since 1970."""
    cause: str
    tunnels_changed: int
    messages: int
    reaction_ms: float
    """From the cause's arrival to the last barrier reply."""
    inside_plan: bool
    confirmed: bool = True
    """False if a switch that had to change is absent or faulty."""
    detail: str = ""


class Role(StrEnum):
    LEADER = "leader"
    STANDBY = "standby"


@dataclass(frozen=True)
class Status:
    revision: int
    """Rises with every change."""
    time: float
    plan_digest: str
    """Changes when another plan is deployed."""
    scale: float
    ready: bool
    """All switches are programmed."""
    settled: bool
    """No change is waiting for a switch."""
    inside_plan: bool
    links: tuple[LinkStatus, ...]
    tunnels: tuple[TunnelStatus, ...]
    demands: tuple[DemandStatus, ...]
    switches: tuple[SwitchStatus, ...]
    decisions: tuple[Decision, ...]
    """The latest, oldest first."""
    errors: dict[str, int] = field(default_factory=dict)
    """How often each kind of fault has occurred."""
    reaction_buckets: tuple[tuple[float, int], ...] = ()
    """For all decisions so far: (seconds, how many took at most that long)."""
    reaction_count: int = 0
    reaction_seconds: float = 0.0
    shadow: bool = False
    """There are no switches: the rates and decisions are what the controller would do."""
    agents: tuple[AgentStatus, ...] = ()
    """None unless rates are enforced with queues."""
    role: Role = Role.LEADER
    """A single controller leads. A standby shows the leader's saved state, and runs no switch."""
    leader: str = ""
    """The host and address of the elected leader, if one is known."""
    standbys: int = 0
    """How many controllers are ready to take over."""
    etcd_reachable: bool | None = None
    """None for a single controller."""
