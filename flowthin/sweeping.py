"""Cost or promise against availability, for thinning and for no control."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

from flowthin.climate import fit_climate
from flowthin.fitting import fit
from planner.climate.history import history_warnings
from planner.climate.model import Climate
from planner.climate.resampling import require_within_reach
from planner.errors import InfeasibleError, InputError
from planner.formats.tables import csv_text
from planner.model.network import Network
from planner.model.states import States
from planner.optimisation.result import saving
from planner.thinning import Rules, Stop
from planner.thinning.availability import Target
from planner.thinning.infeasibility import require_routes
from planner.thinning.planning import AT_THE_OPTIMUM, NO_RULES
from planner.thinning.problem import Problem
from planner.weather import Trace
from planner.workers import Workers

AVAILABILITIES = (0.999, 0.9995, 0.9999)
MOST_POINTS = 100


@dataclass(frozen=True)
class SweepPoint:
    availability: float
    thinning: float | None = None
    """The cost or, on installed capacity, the scale. None if no plan meets the target."""
    no_control: float | None = None
    reached: float | None = None
    """By thinning, in weather that it has not seen: a fresh sample, or held-out days."""
    low: float | None = None
    high: float | None = None
    """The 95% confidence interval of `reached`, in a climate."""
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Sweep:
    name: str
    buys: bool
    per_demand: bool
    points: tuple[SweepPoint, ...]
    """From the lowest availability up."""
    notes: tuple[str, ...]

    def gain(self, point: SweepPoint) -> float | None:
        """What thinning saves, or promises more, as a share of the figure for no control."""
        if point.thinning is None or not point.no_control:
            return None
        return round(saving(point.thinning, point.no_control, self.buys), 9) + 0.0

    def as_document(self) -> dict[str, Any]:
        aim = "cost" if self.buys else "scale"
        points = [
            {"availability": point.availability, aim: point.thinning}
            | asdict(point)
            | {"gain": self.gain(point)}
            for point in self.points
        ]
        head = {"name": self.name, "objective": aim, "per_demand": self.per_demand}
        return head | {"points": points, "notes": self.notes}

    def as_csv(self) -> str:
        columns = ["availability", "thinning", "no_control", "gain", "reached", "low", "high"]
        rows = [
            [
                *("" if point[name] is None else point[name] for name in columns),
                "; ".join(point["notes"]),
            ]
            for point in self.as_document()["points"]
        ]
        return csv_text([[*columns, "notes"], *rows])


def sweep(
    network: Network,
    weather: Climate | Trace,
    availabilities: Sequence[float] = AVAILABILITIES,
    *,
    per_demand: bool = False,
    keep: float = 1.0,
    rules: Rules = NO_RULES,
    stop: Stop = AT_THE_OPTIMUM,
    seed: int = 0,
    draws: int | None = None,
    workers: Workers | None = None,
    progress: Callable[[SweepPoint], None] = lambda _: None,
) -> Sweep:
    """Plan for each of `availabilities`, side by side on `workers`.

    `stop` holds for each point, and cannot be interrupted. Only a time limit in it makes the
    figures depend on where they were computed.
    """
    if not 0 < len(levels := sorted(set(availabilities))) <= MOST_POINTS:
        raise InputError(f"a sweep takes from 1 to {MOST_POINTS} availabilities")
    targets = [Target(level, per_demand, keep) for level in levels]
    if isinstance(weather, Climate):
        require_within_reach(levels[-1])
    require_routes(problem := Problem(network, States(), rules))
    stop, workers = replace(stop, interrupt=None), workers or Workers()
    work = partial(_point, network, weather, rules, stop, seed, draws)
    points: list[SweepPoint] = []
    # The strictest come first: they take longest, and what meets one meets all that follow.
    for point in workers.each(work, targets[::-1]):
        points.append(_no_worse_than(points[-1], point, problem.buys) if points else point)
        progress(points[-1])
    return Sweep(network.name, problem.buys, per_demand, tuple(points[::-1]), weather.notes)


def _point(
    network: Network,
    weather: Climate | Trace,
    rules: Rules,
    stop: Stop,
    seed: int,
    draws: int | None,
    target: Target,
) -> SweepPoint:
    assert target.availability is not None
    point = SweepPoint(target.availability)
    try:
        if isinstance(weather, Trace):
            return _on_trace(point, network, weather, target, rules, stop)
        found = fit_climate(
            network, weather, target, rules=rules, stop=stop, seed=seed, draws=draws
        )
    except InfeasibleError as error:
        return replace(point, notes=(str(error),))
    return replace(
        point,
        thinning=None if found.missed else found.value,
        no_control=found.no_control_value,
        reached=found.reached.availability,
        low=found.reached.low,
        high=found.reached.high,
        notes=tuple(found.misses()),
    )


def _on_trace(
    point: SweepPoint, network: Network, trace: Trace, target: Target, rules: Rules, stop: Stop
) -> SweepPoint:
    found = fit(network, trace, target, rules=rules, stop=stop)
    static, meets = found.no_control, not found.shortfalls
    return replace(
        point,
        thinning=found.planning.value if meets else None,
        no_control=static.value if meets and static and static.meets_target else None,
        reached=found.unseen.judged if found.unseen else None,
        notes=(*map(str, found.shortfalls), *history_warnings(network, trace, point.availability)),
    )


def _no_worse_than(stricter: SweepPoint, point: SweepPoint, buys: bool) -> SweepPoint:
    """The search is not exact, so a plan for a stricter target may happen to be the better one."""

    def is_better(theirs: float | None, own: float | None) -> bool:
        return theirs is not None and own is not None and (theirs < own if buys else theirs > own)

    if is_better(stricter.no_control, point.no_control):
        point = replace(point, no_control=stricter.no_control)
    if is_better(stricter.thinning, point.thinning):
        reached = stricter.reached, stricter.low, stricter.high
        return SweepPoint(
            point.availability, stricter.thinning, point.no_control, *reached, point.notes
        )
    return point
