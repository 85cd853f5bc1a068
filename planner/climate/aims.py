"""The downtime at which a fit aims, so that a fresh sample finds it within what is allowed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from planner.climate.service import ServiceTable
from planner.climate.tally import Estimate
from planner.thinning.availability import Availability, Fitting, Target
from planner.thinning.availability.targets import allowances_for
from planner.thinning.availability.weather import weather_of
from planner.thinning.problem import Problem
from planner.weather.trace import Trace

_FEW_STATES = 500
_FIRST_AIM, _FIRST_AIM_AMONG_FEW = 0.88, 0.98
"""Shares of the allowed downtime. Few states are each weighed almost exactly."""
_CAUTION = 0.96
"""Each tightening aims this much lower again, so that noise cannot prolong it."""
_ROUNDING = 1e-9


@dataclass
class _Aim:
    """For demands that must be served together."""

    demands: list[str]
    is_alone: bool
    allowed: float
    cut_off: float
    """For so long dead links cut one of them off, in the sample that is fitted."""
    least: float = 0.0
    """The formula at hand is not known to do with less. It is never below `cut_off`."""
    downtime: float = 0.0

    def spent(self, fitted: Availability) -> float:
        return 1 - (fitted.demands[self.demands[0]] if self.is_alone else fitted.together)


class Aims:
    """One for each demand that has a target of its own, and one for all that share theirs."""

    def __init__(self, problem: Problem, trace: Trace, target: Target) -> None:
        weather, _ = weather_of(problem, trace, target.keep)
        allowances, shortfalls = allowances_for(problem, weather, target)
        stopped = {shortfall.demand for shortfall in shortfalls}
        self.asked = {demand.id: target.of(demand) for demand in problem.demands}
        self._target, self._aims = target, list[_Aim]()
        self._first = _FIRST_AIM if len(trace) > _FEW_STATES else _FIRST_AIM_AMONG_FEW
        for allowance in allowances:
            first, *_ = demands = [problem.demands[number] for number in allowance.demands]
            is_alone, allowed = target.is_alone(first) or first.id in stopped, 1 - target.of(first)
            cut_off = min(float(weather.time[allowance.cut_off].sum()), allowed)
            self._aims.append(_Aim([demand.id for demand in demands], is_alone, allowed, cut_off))
        self.restart(keep_lessons=False)

    def restart(self, keep_lessons: bool) -> None:
        """For another formula. Where the fitted sample is too kind to one, it is so to all."""
        self._caution = 1.0
        for aim in self._aims:
            aim.least = aim.cut_off
            if not keep_lessons:
                aim.downtime = max(self._first * aim.allowed, aim.least)

    def make_room_for(self, nearest: Availability) -> None:
        """Raise the aims that even the `nearest` fit overspends, up to what is allowed."""
        for aim in self._aims:
            if (spent := min(aim.spent(nearest), aim.allowed)) > aim.downtime:
                aim.least = aim.downtime = spent

    @property
    def target(self) -> Target:
        own = {aim.demands[0]: 1 - aim.downtime for aim in self._aims if aim.is_alone}
        shared = [1 - aim.downtime for aim in self._aims if not aim.is_alone]
        availability = shared[0] if shared else self._target.availability
        return replace(self._target, own=own or None, availability=availability)

    def group(self, fitting: Fitting) -> list[int]:
        """The numbers of the demands that share a target, less those that `fitting` let go."""
        stopped = {shortfall.demand for shortfall in fitting.shortfalls}
        shared = (demand for aim in self._aims if not aim.is_alone for demand in aim.demands)
        return [fitting.plan.demand_index[demand] for demand in shared if demand not in stopped]

    def missed(self, fitting: Fitting, service: ServiceTable) -> tuple[str, ...]:
        judged = self._judged(fitting, service)
        return tuple(name for aim, names, found in judged if _misses(aim, found) for name in names)

    def tightest(self, fitting: Fitting, service: ServiceTable) -> Estimate:
        judged = self._judged(fitting, service)
        *_, found = max(judged, key=lambda each: (1 - each[2].low) / (each[0].allowed or _ROUNDING))
        return Estimate(found.availability, found.low, found.high)

    def tighten(self, fitting: Fitting, service: ServiceTable) -> bool:
        """Aim lower wherever `service` came near its target. False if no miss can be mended so."""
        self._caution *= _CAUTION
        stopped, mendable = {shortfall.demand for shortfall in fitting.shortfalls}, False
        lowered = []
        for aim, names, found in self._judged(fitting, service):
            if not stopped.isdisjoint(names) or 1 - found.low <= self._caution * aim.allowed:
                continue
            spent = min(aim.spent(fitting.fitted), aim.downtime)
            lowered.append(
                (aim, max(spent * self._caution * aim.allowed / (1 - found.low), aim.least))
            )
            mendable |= _misses(aim, found) and spent > aim.least + _ROUNDING
        for aim, downtime in lowered if mendable else ():
            aim.downtime = downtime
        return mendable

    def _judged(
        self, fitting: Fitting, service: ServiceTable
    ) -> Iterator[tuple[_Aim, list[str], Estimate]]:
        """Each aim's demands, and what they reach. One that `fitting` let go stands alone."""
        sites = {site.id: site for site in service.demands}
        group = [service.demands[number].id for number in self.group(fitting)]
        for aim in self._aims:
            if group and not aim.is_alone:
                yield aim, group, service.group or service
            yield from ((aim, [name], sites[name]) for name in aim.demands if name not in group)


def _misses(aim: _Aim, found: Estimate) -> bool:
    return 1 - found.low > aim.allowed + _ROUNDING / 1000
