"""What an emulation measured. Rates are Mbit/s of whole frames, before scaling."""

from dataclasses import dataclass, field

from testbed.options import Control, Transport


@dataclass(frozen=True)
class DemandResult:
    """Means over the time measured, in the direction that fared worse."""

    id: str
    source: str
    target: str
    promised: float
    offered: float
    delivered: float
    latency_ms: float | None
    kept: bool | None
    """None if the promise makes too few frames to tell."""
    is_voice: bool = False
    """Voice offers less than its promise, and is owed no more than it offers."""

    @property
    def share(self) -> float:
        """Of what it is owed."""
        owed = min(self.promised, self.offered) if self.is_voice else self.promised
        return self.delivered / owed if owed else float("inf")


@dataclass(frozen=True)
class LinkResult:
    """Frames in both directions, and the wait in the longer of its two queues."""

    id: str
    passed: int
    dropped: int
    delay_ms: float
    peak_delay_ms: float
    peak_offered: float | None = None
    """The most that it was offered in any 2 s, as a share of its capacity; None in less time."""


@dataclass(frozen=True)
class ClassResult:
    """Single frames of one class, from host to host. Delays are None if none arrived."""

    name: str
    frames: int
    loss: float
    median_delay_ms: float | None
    p99_delay_ms: float | None


@dataclass(frozen=True)
class Transition:
    """From a change of the links until the state had settled."""

    seconds: float
    loss: float
    peak_delay_ms: float
    classes: tuple[ClassResult, ...]


@dataclass(frozen=True)
class Measurement:
    seconds: float
    demands: tuple[DemandResult, ...]
    links: tuple[LinkResult, ...]
    loss: float
    """The share of the frames that passed meters and agents, and that links then dropped."""
    classes: tuple[ClassResult, ...] = field(default=(), kw_only=True)

    @property
    def promises_kept(self) -> int:
        return sum(demand.kept is True for demand in self.demands)

    @property
    def promises_judged(self) -> int:
        return sum(demand.kept is not None for demand in self.demands)

    @property
    def worst(self) -> DemandResult:
        return min(self.demands, key=lambda demand: (demand.kept is None, demand.share))

    @property
    def peak_delay_ms(self) -> float:
        return max(link.peak_delay_ms for link in self.links)


@dataclass(frozen=True)
class StateResult(Measurement):
    """One state of the links, from when it had settled until the next change."""

    title: str
    at: float
    inside_plan: bool
    transition: Transition | None = None


@dataclass(frozen=True)
class Summary(Measurement):
    """A whole run, changes included, and each state that lasted long enough to settle."""

    states: tuple[StateResult, ...]
    unmeasured_states: int
    """Those that were too short for it."""
    kept: bool | None
    """Whether all promises were kept in each state inside the plan. None if there was none."""
    fell_behind: bool
    """The machine could not send or forward the traffic in time, which spoils the figures."""
    interrupted: bool
    thinning: bool
    transport: Transport
    scale: float
    enforce: Control = Control.METERS
    flows: int | None = None
