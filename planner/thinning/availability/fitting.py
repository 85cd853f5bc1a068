"""Fit a bottleneck plan to a trace, for an availability."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from planner.activity import doing
from planner.errors import InfeasibleError, InputError
from planner.model.formula import BOTTLENECK, Formula, is_bottleneck
from planner.model.network import Network
from planner.model.plan import Plan
from planner.model.states import States
from planner.optimisation.result import Progress
from planner.optimisation.stop import Clock, Ending, Stop
from planner.thinning.assembly import assemble_plan
from planner.thinning.availability.covering import cover_for, fit_to_cover
from planner.thinning.availability.holdout import hold_out, loosening_for
from planner.thinning.availability.margin import with_margin
from planner.thinning.availability.relaxation import single_fade_bound
from planner.thinning.availability.results import Availability, Fitting, Margin, NoControl
from planner.thinning.availability.search import choose_outages, concede, open_outages
from planner.thinning.availability.service import Service
from planner.thinning.availability.static_sizing import Static, static_for
from planner.thinning.availability.targets import ROUNDING, Target, allowances_for, mean_per_demand
from planner.thinning.availability.weather import folds_of, weather_of
from planner.thinning.bottleneck.assembly import tunnels_with_caps
from planner.thinning.bottleneck.columns import Routing
from planner.thinning.bottleneck.solve import solve
from planner.thinning.design import Design
from planner.thinning.incumbent import Incumbent
from planner.thinning.infeasibility import require_routes
from planner.thinning.no_control import size_links
from planner.thinning.planning import (
    AT_THE_OPTIMUM,
    NO_RULES,
    Seeds,
    account,
    best_of,
    grace_after,
    is_no_control,
    seed_paths,
)
from planner.thinning.problem import Problem
from planner.thinning.result import Planning
from planner.thinning.rules import Rules
from planner.weather.cuts import Shortfall
from planner.weather.trace import Trace

_NOMINAL_ONLY = States()


@doing("fitting the plan to the weather")
def fit(
    network: Network,
    trace: Trace,
    target: Target,
    formula: Formula | str = BOTTLENECK,
    *,
    also: States = _NOMINAL_ONLY,
    seeds: Seeds | None = None,
    rules: Rules = NO_RULES,
    stop: Stop = AT_THE_OPTIMUM,
    progress: Callable[[Progress], None] = lambda _: None,
    hold_out_days: bool = True,
    fair: bool = True,
) -> Fitting:
    """A cheap plan that meets `target` on `trace`, and keeps its promises in `also`.

    On installed capacity it is one that promises much. The steps of `trace` may be a weighted
    sample, which has no days to hold out. `formula` is as for `optimise`.
    """
    clock = Clock(stop)
    if is_no_control(formula):
        return _Case(Problem(network, also, rules), trace, target).fit_static(clock)
    if not is_bottleneck(formula):
        kind, covered = Formula.parse(str(formula)), cover_for(network, trace, target)
        other = fit_without_control(network, trace, target, rules=rules, stop=clock.part(0.1).stop)
        stop = clock.part(1.0, stop.gap).stop
        return fit_to_cover(
            network,
            covered,
            kind,
            other,
            also=also,
            seeds=seeds,
            rules=rules,
            stop=stop,
            progress=progress,
        )
    case = _Case(Problem(network, also, rules), trace, target)
    problem, incumbent = case.problem, Incumbent[Routing](case.problem, clock, progress)
    folds = case.folds if hold_out_days else case.folds[:0]
    static = static_for(problem, case.weather, case.allowances, clock.part(0.15))
    usable = [static] if static and not static.overspent else []
    if usable and also == _NOMINAL_ONLY:
        incumbent.offer(usable[0].design)

    paths = seed_paths(problem, seeds or {})
    outages = open_outages(problem, case.weather, case.allowances, incumbent, paths)
    with clock.stage(0.55 if len(folds) else 0.9):
        with clock.stage(0.7):
            stopped_by = concede(outages, choose_outages(outages, [own.down for own in usable]))
        # The choice of outages is worth far more than the last thousandth of this program.
        solve(outages.generation, fair, exactly=False)
    if incumbent.ending is not Ending.DONE:
        brief = max(clock.part(0.1), Clock(grace_after(stop)), key=lambda own: own.seconds_left)
        incumbent.tighten(size_links(problem, np.ones(len(problem.price)), brief).bound)
        incumbent.tighten(single_fade_bound(outages, clock.part(0.5, gap=1e-3)))
    design = best_of(incumbent, rules)
    with clock.stage(0.8):
        held = hold_out(outages, folds, incumbent, fair)
    robust, margins, needed = with_margin(problem, outages, design, held, target.margin)
    plan, fitted = case.plan(robust, incumbent.bound)
    unseen = case.availability(partial(held.downtime, margins=margins)) if held else None
    value = design.cost if problem.buys else float(design.scales.min())
    return Fitting(
        planning=account(incumbent, plan),
        fitted=fitted,
        unseen=unseen,
        margin=Margin(float(margins.max()), needed, value),
        shortfalls=(*case.shortfalls, *case.held_back(stopped_by, fitted)),
        no_control=static and case.no_control(static),
        no_control_unseen=case.no_control_as_good(static, unseen, clock)
        if static and unseen
        else None,
    )


def fit_without_control(
    network: Network,
    trace: Trace,
    target: Target,
    *,
    rules: Rules = NO_RULES,
    stop: Stop = AT_THE_OPTIMUM,
) -> NoControl | None:
    """What an operator would build for `target` with static rates. None if limits allow nothing."""
    case = _Case(Problem(network, _NOMINAL_ONLY, rules), trace, target)
    static = static_for(case.problem, case.weather, case.allowances, Clock(stop))
    return static and case.no_control(static)


class _Case:
    """A network in its weather, with what each demand is allowed."""

    def __init__(self, problem: Problem, trace: Trace, target: Target) -> None:
        if problem.choices and problem.budget is not None:
            raise InputError(
                "links cannot be chosen within `max_upgrades=` or `budget=` for an availability",
                remedy="choose them for a fade first, or leave the candidates out",
            )
        problem.require_bounded()
        require_routes(problem)
        self.problem, self.target = problem, target
        self.weather, state_of_step = weather_of(problem, trace, target.keep)
        self.folds = folds_of(trace, self.weather, state_of_step)
        self.allowances, self.shortfalls = allowances_for(problem, self.weather, target)

    def availability(self, downtime: Callable[[Sequence[int]], float]) -> Availability:
        """From the share of the time in which any of some demands lacks."""
        demands, allowances = self.problem.demands, self.allowances
        return Availability(
            1 - downtime(range(len(demands))),
            {demand.id: 1 - downtime([number]) for number, demand in enumerate(demands)},
            1 - mean_per_demand(allowances, [downtime(own.demands) for own in allowances]),
        )

    def plan(self, design: Design[Routing], bound: float) -> tuple[Plan, Availability]:
        problem, service = self.problem, Service(self.problem, self.weather, design)
        fitted = self.availability(service.downtime)
        tunnels = tunnels_with_caps(problem, self.weather.levels, design)
        plan = assemble_plan(problem, BOTTLENECK, design, tunnels, bound)
        states = problem.states.replace(list=(*service.deepest_states(), *problem.states.list))
        reached = {name: round(share, 9) for name, share in fitted.demands.items()}
        demands = [demand.replace(reached=reached.get(demand.id)) for demand in plan.demands]
        return plan.replace(states=states, demands=demands), fitted

    def fit_static(self, clock: Clock) -> Fitting:
        problem = self.problem
        if problem.states != _NOMINAL_ONLY or self.target.margin:
            raise InputError("no control is sized for a trace alone, without risks or a margin")
        static = static_for(problem, self.weather, self.allowances, clock)
        if static is None or static.overspent:
            raise InfeasibleError("no static rates were found that reach this availability")
        found = self.no_control(static)
        bound = 0.0 if problem.buys else math.inf
        planning = Planning(found.plan, problem.buys, bound, Ending.DONE, 0, clock.seconds)
        margin = Margin(0.0, None, found.value)
        return Fitting(planning, found.fitted, None, margin, tuple(self.shortfalls), found, None)

    def held_back(self, stopped_by: dict[int, int], fitted: Availability) -> list[Shortfall]:
        """The demands that a full link keeps below their targets."""
        links, demands = self.problem.network.links, self.problem.demands
        named = {shortfall.demand for shortfall in self.shortfalls}
        stopped = [(demands[demand], links[link]) for demand, link in sorted(stopped_by.items())]
        return [
            Shortfall(
                demand.id, self.target.of(demand), fitted.demands[demand.id], link.id, "is full"
            )
            for demand, link in stopped
            if fitted.demands[demand.id] < self.target.of(demand) - ROUNDING
            and demand.id not in named
        ]

    def no_control(self, static: Static, unseen: float | None = None) -> NoControl:
        plan, fitted = self.plan(static.design, 0.0)
        plan = plan.replace(
            states=States(
                list=plan.states.list[: len(plan.states.list) - len(self.problem.states.list)]
            )
        )
        value = plan.cost if self.problem.buys else plan.scale
        return NoControl(plan, value, fitted, not static.overspent, unseen, static.hurried)

    def no_control_as_good(
        self, static: Static, unseen: Availability, clock: Clock
    ) -> NoControl | None:
        problem, weather = self.problem, self.weather
        found = loosening_for(
            problem, weather, self.allowances, self.folds, static.routing, 1 - unseen.judged, clock
        )
        if found is None:
            return None
        loosening, downtime = found
        matched = static_for(problem, weather, [a.times(loosening) for a in self.allowances], clock)
        return matched and self.no_control(matched, 1 - downtime)
