"""Plan for a climate: fit to one sample, judge on a fresh one, and tighten until the two agree."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import count

from planner.climate.aims import Aims
from planner.climate.capped import Capped
from planner.climate.model import Climate
from planner.climate.resampling import sample_for
from planner.climate.service import Policy, ServiceTable, service_of
from planner.climate.tally import Estimate
from planner.errors import InfeasibleError, InputError
from planner.formats.draft import counted
from planner.model.formula import BOTTLENECK, Formula, is_bottleneck
from planner.model.network import Network
from planner.model.plan import Plan
from planner.model.states import States
from planner.optimisation.result import Progress
from planner.optimisation.stop import Clock, Stop
from planner.thinning.availability import Fitting, Shortfall, Target, fit, fit_without_control
from planner.thinning.infeasibility import require_routes
from planner.thinning.planning import AT_THE_OPTIMUM, NO_CONTROL, NO_RULES, Seeds, is_no_control
from planner.thinning.problem import Problem
from planner.thinning.rules import Rules
from planner.weather.trace import Trace
from planner.workers import Workers

MOST_ATTEMPTS = 8

_FITTING_STREAM = 1
"""Stream 0 is that of replays, and each later one judges one attempt."""
_MOST_NAMED = 5
_ROUNDING = 1e-6


@dataclass(frozen=True)
class ClimateFitting:
    """A plan, and how it fares on a sample that it was not fitted to."""

    fitting: Fitting
    """The last fit. Its figures are those of the sample that it was fitted to."""
    service: ServiceTable
    reached: Estimate
    """Of the target that is nearest to being missed, or furthest past it."""
    missed: tuple[str, ...]
    """The demands whose target is not below their whole confidence interval."""
    shortfalls: tuple[Shortfall, ...]
    """Those of them that a dead or full link stops."""
    attempts: int
    no_control: "ClimateFitting | None" = None
    """Static rates, tightened in the same way. None if limits on capacity allow none."""

    @property
    def plan(self) -> Plan:
        """Each demand's `reached` is the lower end of its interval."""
        return self.fitting.plan

    @property
    def value(self) -> float:
        """The cost or, on installed capacity, the scale."""
        return self.fitting.planning.value

    @property
    def no_control_value(self) -> float | None:
        """None unless static rates meet the target."""
        return self.no_control.value if self.no_control and not self.no_control.missed else None

    def misses(self) -> list[str]:
        """A few sentences on the demands that `missed`."""
        stopped = {shortfall.demand for shortfall in self.shortfalls}
        said = [str(shortfall) for shortfall in self.shortfalls[:_MOST_NAMED]]
        if more := [shortfall.demand for shortfall in self.shortfalls[_MOST_NAMED:]]:
            said.append(f"dead or full links also stop {counted('demand', more)}")
        if others := [demand for demand in self.missed if demand not in stopped]:
            said.append(
                f"a fresh sample does not confirm the target of {counted('demand', others)}"
            )
        return said


def fit_climate(
    network: Network,
    climate: Climate,
    target: Target,
    formula: Formula | str = BOTTLENECK,
    *,
    also: States | None = None,
    seeds: Seeds | None = None,
    rules: Rules = NO_RULES,
    stop: Stop = AT_THE_OPTIMUM,
    progress: Callable[[Progress], None] = lambda _: None,
    judged: Callable[[str, ClimateFitting], None] = lambda *_: None,
    seed: int = 0,
    draws: int | None = None,
    workers: Workers | None = None,
    policy: Policy = Capped,
) -> ClimateFitting:
    """A cheap plan that meets `target` in `climate` with 95% confidence, or else the last tried.

    `policy` must be able to run the plans of `formula`. `judged` hears of each attempt.
    """
    clock, problem = Clock(stop), Problem(network, also or States(), rules)
    require_routes(problem)
    if climate.links != tuple(network.link_index):
        raise InputError("the climate was not made for this network's links")
    strictest = max(map(target.of, problem.demands))
    trace = sample_for(climate, strictest, seed, stream=_FITTING_STREAM, workers=workers)
    aims, streams = Aims(problem, trace, target), count(_FITTING_STREAM + 1)
    refit = partial(fit, network, trace, rules=rules, progress=progress, hold_out_days=False)

    def judge(fitting: Fitting, attempt: int) -> ClimateFitting:
        service = service_of(
            fitting.plan,
            climate,
            policy,
            group=aims.group(fitting),
            seed=seed,
            stream=next(streams),
            draws=draws,
            workers=workers,
        )
        return _verdict(fitting, service, aims, attempt)

    def fit_to_aims(kind: Formula | str, stop: Stop) -> Fitting:
        if kind == formula:
            return refit(aims.target, kind, also=problem.states, seeds=seeds, stop=stop)
        return refit(replace(aims.target, margin=None), kind, stop=stop)

    def tighten(kind: Formula | str, clock: Clock, rival: ClimateFitting | None) -> ClimateFitting:
        for attempt in range(1, MOST_ATTEMPTS + 1):
            fit_once = partial(fit_to_aims, kind, time := clock.part(0.6, stop.gap).stop)
            is_static = is_no_control(kind)
            fitting = _with_room(fit_once, aims, problem, trace, time) if is_static else fit_once()
            if rival and not _beats(fitting, rival):
                return _in_place_of(fitting, rival)
            judged(str(kind), found := judge(fitting, attempt))
            if not aims.tighten(fitting, found.service) or clock.interrupted:
                break
            if rival and clock.is_up():
                break
        return _in_place_of(fitting, rival) if rival and found.missed else found

    static = None
    if is_no_control(formula):
        found = tighten(formula, clock, None)
    else:
        with suppress(InfeasibleError):
            static = tighten(NO_CONTROL, clock.part(0.3), None)
        # Static rates are bottleneck tunnels with flat caps, so such a plan can stand in.
        agreed = static is not None and not static.missed
        stands_in = (
            agreed and is_bottleneck(formula) and not target.margin and problem.states == States()
        )
        aims.restart(keep_lessons=agreed)
        found = tighten(formula, clock, static if stands_in else None)
    planning = replace(found.fitting.planning, seconds=clock.seconds)
    return replace(found, fitting=replace(found.fitting, planning=planning), no_control=static)


def _with_room(
    fit_static: Callable[[], Fitting], aims: Aims, problem: Problem, trace: Trace, stop: Stop
) -> Fitting:
    """Static rates cannot go round a dead link, so they may need all that a target allows."""
    with suppress(InfeasibleError):
        return fit_static()
    network, rules = problem.network, problem.rules
    if nearest := fit_without_control(network, trace, aims.target, rules=rules, stop=stop):
        aims.make_room_for(nearest.fitted)
    return fit_static()


def _verdict(fitting: Fitting, service: ServiceTable, aims: Aims, attempt: int) -> ClimateFitting:
    sites, missed = {site.id: site for site in service.demands}, aims.missed(fitting, service)
    demands = [demand.replace(reached=sites[demand.id].low) for demand in fitting.plan.demands]
    planning = replace(fitting.planning, plan=fitting.plan.replace(demands=demands))
    shortfalls = tuple(
        replace(short, target=aims.asked[short.demand], reachable=sites[short.demand].low)
        for short in fitting.shortfalls
        if short.demand in missed
    )
    reached = aims.tightest(fitting, service)
    return ClimateFitting(
        replace(fitting, planning=planning), service, reached, missed, shortfalls, attempt
    )


def _beats(fitting: Fitting, rival: ClimateFitting) -> bool:
    """On installed capacity a tie is enough, since only this plan shares out what is left."""
    if fitting.planning.buys:
        return fitting.planning.value < rival.value * (1 - _ROUNDING)
    return fitting.planning.value >= rival.value * (1 - _ROUNDING)


def _in_place_of(fitting: Fitting, rival: ClimateFitting) -> ClimateFitting:
    """The plan of `rival`, with the account of the search that found none better."""
    buys, value = fitting.planning.buys, rival.value
    bound = (min if buys else max)(fitting.planning.bound, value)
    plan = rival.plan.replace(lower_bound=bound) if buys else rival.plan
    planning = replace(fitting.planning, plan=plan, bound=bound)
    return replace(rival, fitting=replace(rival.fitting, planning=planning))
