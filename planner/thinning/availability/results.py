"""What a fit to a trace comes to."""

from collections.abc import Mapping
from dataclasses import dataclass

from planner.model.plan import Plan
from planner.thinning.result import Planning
from planner.weather.cuts import Shortfall


@dataclass(frozen=True)
class Availability:
    """Shares of the time in which promises are kept."""

    together: float
    """To all demands at once."""
    demands: Mapping[str, float]
    judged: float
    """The figure that the target speaks of: `together` or, for targets per demand, their mean."""


@dataclass(frozen=True)
class NoControl:
    """Static rates on links that are sized for their own fades."""

    plan: Plan
    """Its caps are flat down to the fade for which each link is sized."""
    value: float
    """The cost or, on installed capacity, the scale."""
    fitted: Availability
    meets_target: bool
    unseen: float | None = None
    """As `Availability.judged`, on held-out days."""
    hurried: bool = False
    """Whether its search was cut short, which flatters the plan that it is set beside."""


@dataclass(frozen=True)
class Margin:
    """Rates above the promises, against fades that the trace happens to lack."""

    applied: float
    """The largest of any demand."""
    needed: float | None
    """The largest that held-out days ask for. Infinite if none will do, and None if unknown."""
    value_before: float
    """The cost or scale without it, to which the bound belongs."""


@dataclass(frozen=True)
class Fitting:
    planning: Planning
    """Its bound holds among the plans that give up the same states, and have no margin."""
    fitted: Availability
    unseen: Availability | None
    """An estimate from held-out days. None unless it rains on two days, and there was time."""
    margin: Margin
    shortfalls: tuple[Shortfall, ...]
    no_control: NoControl | None
    """For the same target on the same trace. None if limits on capacity allow none."""
    no_control_unseen: NoControl | None
    """The cheapest that does as well as `unseen` on held-out days, or else the most careful."""

    @property
    def plan(self) -> Plan:
        return self.planning.plan
