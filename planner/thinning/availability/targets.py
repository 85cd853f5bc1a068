"""Who must be served for how long, and who cannot be."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from planner.arrays import Bools, Floats
from planner.errors import InfeasibleError, InputError, unknown
from planner.model.network import Demand
from planner.parameters import require_types
from planner.thinning.availability.weather import Weather
from planner.thinning.problem import Problem
from planner.weather.cuts import Cuts, Shortfall, too_often_cut

ROUNDING = 1e-9
"""Of a share of the time."""


@dataclass(frozen=True)
class Target:
    """The share of the time in which demands must be served."""

    availability: float | None = None
    """For the demands that have no `availability` of their own."""
    per_demand: bool = False
    """Whether it holds for each of them alone. If not, it holds for all of them at once."""
    keep: float = 1.0
    """The share of its promise that a demand must get in a fade, to count as served."""
    own: Mapping[str, float] | None = None
    """By demand id, in place of the demands' own `availability`."""
    margin: float | None = None
    """The share by which rates exceed the promises. If None, held-out days decide."""

    def __post_init__(self) -> None:
        require_types(self, availability=float, per_demand=bool, keep=float, margin=float)
        for share in (self.availability, *(self.own or {}).values()):
            if share is not None and not 0 < share <= 1:
                raise InputError("the availability must be above 0% and at most 100%")
        if self.margin is not None and not 0 <= self.margin <= 1:
            raise InputError(f"`margin=` must lie between 0 and 1, not {self.margin:g}")
        if not 0 <= self.keep <= 1:
            raise InputError(f"`keep=` must lie between 0 and 1, not {self.keep:g}")

    def of(self, demand: Demand) -> float:
        if (share := self._own(demand) or self.availability) is None:
            raise InputError(
                f"demand {demand.id!r} has no availability of its own",
                remedy="give it one, or give `availability=` for all",
            )
        return share

    def is_alone(self, demand: Demand) -> bool:
        return self.per_demand or self._own(demand) is not None

    def _own(self, demand: Demand) -> float | None:
        return (self.own or {}).get(demand.id, demand.availability)


@dataclass(frozen=True)
class Allowance:
    """Demands that must all be served, together, for all but `downtime` of the time."""

    demands: Sequence[int]
    downtime: float
    cut_off: Bools
    """The states that leave one of them without a route."""

    def left(self, down: Bools, time: Floats) -> float:
        return self.downtime + ROUNDING - float(time[down].sum())

    def times(self, factor: float) -> Self:
        return replace(self, downtime=factor * self.downtime)


def mean_per_demand(allowances: Sequence[Allowance], figures: Sequence[float]) -> float:
    """Each demand counts once, with the figure of its allowance."""
    return float(np.average(figures, weights=[len(own.demands) for own in allowances]))


def allowances_for(
    problem: Problem, weather: Weather, target: Target
) -> tuple[list[Allowance], list[Shortfall]]:
    """A demand that dead links cut off for too long is allowed just that, and stands alone."""
    for name in (target.own or {}).keys() - problem.network.demand_index.keys():
        raise InputError(unknown("demand", name, problem.network.demand_index), place="`own=`")
    alive = (weather.states <= weather.levels.deepest) & (problem.ceiling > 0)
    cuts = Cuts(problem.network, problem.demands, alive, weather.time)
    allowances, shortfalls, together = [], [], []
    for number, demand in enumerate(problem.demands):
        downtime = 1 - target.of(demand)
        if shortfall := cuts.shortfall(number, target.of(demand)):
            shortfalls.append(shortfall)
        if shortfall or target.is_alone(demand):
            downtime = max(downtime, cuts.downtime([number]))
            allowances.append(Allowance([number], downtime, cuts.states([number])))
        else:
            together.append(number)
    if together:
        availability = target.of(problem.demands[together[0]])
        if cuts.downtime(together) > 1 - availability + ROUNDING:
            raise InfeasibleError(too_often_cut(cuts, together, availability))
        allowances.append(Allowance(together, 1 - availability, cuts.states(together)))
    return allowances, shortfalls
