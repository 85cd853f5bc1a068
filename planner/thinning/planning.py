"""Plan a network."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from planner.errors import InfeasibleError, InputError, unknown
from planner.model.formula import BOTTLENECK, Formula, is_bottleneck
from planner.model.network import Network
from planner.model.plan import Plan
from planner.model.states import States
from planner.optimisation.result import Progress
from planner.optimisation.stop import Clock, Ending, Stop
from planner.thinning.assembly import assemble_plan, tunnels_with_terms
from planner.thinning.design import Design, T, Tunnels, unthinned
from planner.thinning.formulation_choice import formulate, suits_multiroute
from planner.thinning.incumbent import Incumbent
from planner.thinning.infeasibility import require_routes
from planner.thinning.limits import limits_of
from planner.thinning.problem import Path, Problem
from planner.thinning.repair import repair
from planner.thinning.result import Planning
from planner.thinning.rules import Rules
from planner.thinning.solve import solve
from planner.thinning.unbuilt import stop_reading_unbuilt_links

if TYPE_CHECKING:
    from planner.thinning.bottleneck.columns import Routing

_GRACE = 0.03
"""The share of its time limit by which a search may overrun, for each of its two fall-backs."""

NO_CONTROL = "no-control"
"""In place of a formula: static rates, on links that are sized for their deepest planned fades."""
DEFAULT_FORMULA, NO_RULES, AT_THE_OPTIMUM = Formula(), Rules(), Stop()

Seeds = Mapping[str, Sequence[Sequence[str]]]
"""Routes to start from, as link ids, by demand id."""


def is_no_control(formula: Formula | str) -> bool:
    return str(formula).strip().lower() == NO_CONTROL


def plan(
    network: Network,
    states: States,
    formula: Formula | str = DEFAULT_FORMULA,
    *,
    seeds: Seeds | None = None,
    rules: Rules = NO_RULES,
    stop: Stop = AT_THE_OPTIMUM,
) -> Plan:
    """The cheapest plan for `states` or, if nothing can be bought, the one that promises most."""
    return optimise(network, states, formula, seeds=seeds, rules=rules, stop=stop).plan


def optimise(
    network: Network,
    states: States,
    formula: Formula | str = DEFAULT_FORMULA,
    *,
    seeds: Seeds | None = None,
    rules: Rules = NO_RULES,
    stop: Stop = AT_THE_OPTIMUM,
    progress: Callable[[Progress], None] = lambda _: None,
    fair: bool = True,
) -> Planning:
    """As `plan`, with a call to `progress` after every round and an account of the search.

    `formula` is a `Formula`, its name, `bottleneck` or `no-control`. Unless `fair`, a plan on
    installed capacity does not raise promises above the least.
    """
    clock = Clock(stop)
    problem = Problem(network, states, rules)
    if not problem.choices:
        return _plan(formula, seeds or {}, progress, problem, clock, fair)
    from planner.thinning.link_choice import choose_links

    quietly = partial(_plan, formula, seeds or {}, lambda _: None)
    return choose_links(problem, quietly, clock, progress, fair)


def _plan(
    formula: Formula | str,
    seeds: Seeds,
    progress: Callable[[Progress], None],
    problem: Problem,
    clock: Clock,
    fair: bool,
) -> Planning:
    problem.require_bounded()
    if is_no_control(formula):
        return _without_control(problem, clock)
    search = (
        _with_caps if is_bottleneck(formula) else partial(_with_terms, Formula.parse(str(formula)))
    )
    return search(problem, seed_paths(problem, seeds), clock, progress, fair)


def _with_terms(
    formula: Formula,
    problem: Problem,
    seeds: Sequence[Path],
    clock: Clock,
    progress: Callable[[Progress], None],
    fair: bool,
) -> Planning:
    if problem.single_flows and problem.rules.max_tunnels != 1:
        raise InputError(
            "it has `split: false`, and this formula may spread a demand over several tunnels",
            place=f"demand {problem.demands[min(problem.single_flows)].id!r}",
            remedy='plan with `formula="bottleneck"`, or with `max_tunnels=1`',
        )
    incumbent = Incumbent[Tunnels](problem, clock, progress)
    solve(formulate(problem, formula, seeds, incumbent), fair)
    stop_reading_unbuilt_links(problem, formula, incumbent, fair)
    if static := _fall_back(problem, incumbent):
        paths = [(d, tunnel.route) for d, own in enumerate(static.tunnels) for tunnel in own]
        rates = np.array([tunnel.nominal for own in static.tunnels for tunnel in own])
        incumbent.offer(repair(problem, unthinned(problem, paths).times(rates), static.scales))
    design = best_of(incumbent, problem.rules)
    tunnels = tunnels_with_terms(problem, design)
    return account(incumbent, assemble_plan(problem, formula, design, tunnels, incumbent.bound))


def _with_caps(
    problem: Problem,
    seeds: Sequence[Path],
    clock: Clock,
    progress: Callable[[Progress], None],
    fair: bool,
) -> Planning:
    # Loaded here, so that the other formulas start no later for it.
    from planner.thinning.bottleneck import assembly, from_terms, separation
    from planner.thinning.bottleneck import solve as with_caps
    from planner.thinning.no_control import flat

    require_routes(problem)
    incumbent = Incumbent[Any](problem, clock, progress)
    levels, states = separation.separation_for(problem)
    if suits_multiroute(problem):
        solve(formulate(problem, DEFAULT_FORMULA, seeds, incumbent), fair)
        if found := incumbent.best:
            capped = from_terms.as_caps(found.tunnels, levels, len(problem.demands))
            incumbent.best = replace(found, tunnels=capped)
    else:
        generation = with_caps.begin(problem, levels, states, incumbent, seeds)
        with_caps.offer_detours(generation)
        with_caps.solve(generation, fair)
    if static := _fall_back(problem, incumbent):
        incumbent.offer(replace(static, tunnels=flat(static.tunnels, levels, levels.deepest)))
    design = best_of(incumbent, problem.rules)
    tunnels = assembly.tunnels_with_caps(problem, levels, design)
    return account(incumbent, assemble_plan(problem, BOTTLENECK, design, tunnels, incumbent.bound))


def _without_control(problem: Problem, clock: Clock) -> Planning:
    from planner.thinning.bottleneck import assembly, separation
    from planner.thinning.no_control import flat, size_links

    require_routes(problem)
    incumbent = size_links(problem, 1 - problem.uncertainty.deepest, clock, of_states=True)
    if (static := incumbent.best) is None:
        raise InfeasibleError("static rates cannot keep these promises, however links are sized")
    levels, _ = separation.separation_for(problem)
    design = replace(static, tunnels=flat(static.tunnels, levels, levels.deepest))
    tunnels = assembly.tunnels_with_caps(problem, levels, design)
    return account(incumbent, assemble_plan(problem, BOTTLENECK, design, tunnels, incumbent.bound))


def _fall_back(problem: Problem, incumbent: Incumbent[Any]) -> "Design[Routing] | None":
    """The design of no control, if it beats that of a search which was cut short or is inexact.

    The bound of a search that was cut short is raised to that of a network that never fades.
    """
    if incumbent.ending is Ending.DONE and not problem.is_discrete:
        return None
    from planner.thinning.no_control import size_links

    grace = grace_after(incumbent.clock.stop)
    if incumbent.ending is not Ending.DONE:
        incumbent.tighten(size_links(problem, np.ones(len(problem.price)), Clock(grace)).bound)
    static = size_links(problem, 1 - problem.uncertainty.deepest, Clock(grace), of_states=True)
    return static.best if static.beats(incumbent) else None


def grace_after(stop: Stop) -> Stop:
    """For a fall-back, which must have a little time even when that of `stop` is up."""
    return Stop(max(_GRACE * min(stop.time_limit, 60.0), 0.5), 0.0, stop.interrupt)


def best_of(incumbent: Incumbent[T], rules: Rules) -> Design[T]:
    if incumbent.best is None:
        raise InfeasibleError(_why_no_plan(incumbent, rules))
    return incumbent.best


def account(incumbent: Incumbent[Any], planned: Plan) -> Planning:
    buys, clock, prices = incumbent.problem.buys, incumbent.clock, incumbent.shadow_prices
    return Planning(
        plan=planned,
        buys=buys,
        bound=planned.lower_bound if buys else max(incumbent.bound, planned.scale),
        ending=incumbent.ending,
        rounds=incumbent.rounds,
        seconds=clock.seconds,
        unruled=incumbent.unruled,
        gap_among_paths=incumbent.gap_among_paths,
        limits=limits_of(incumbent, planned),
        shadow_prices=() if prices is None else tuple(prices.tolist()),
    )


def _why_no_plan(incumbent: Incumbent[Any], rules: Rules) -> str:
    if incumbent.ending is Ending.INTERRUPTED:
        return "interrupted before any plan was found"
    if not incumbent.problem.is_discrete:
        return "the solver's rounding left no plan that keeps every promise exactly"
    limits = ["whole modules"] * rules.modular
    limits += [f"at most {rules.max_tunnels} tunnel(s) per demand"] * bool(rules.max_tunnels)
    if incumbent.problem.single_flows and rules.max_tunnels != 1:
        gateway = ", all through one gateway" * bool(incumbent.problem.core_links)
        limits.append(f"one tunnel at a time for each demand with `split: false`{gateway}")
    return f"a plan exists, but none with {' and '.join(limits)} was found; loosen that rule"


def seed_paths(problem: Problem, seeds: Seeds) -> list[Path]:
    """The seeds and the demands' own routes, but for those that the rules forbid."""
    network = problem.network
    for demand_id in seeds.keys() - network.demand_index.keys():
        raise InputError(unknown("demand", demand_id, network.demand_index), place="seeds")
    paths = []
    for number, demand in enumerate(problem.demands):
        for links in filter(None, (demand.route, *seeds.get(demand.id, ()))):
            if fault := network.route_fault(demand.source, demand.target, links):
                raise InputError(fault, place=f"a seed of demand {demand.id!r}")
            if problem.allows(route := network.arcs(demand.source, links)):
                paths.append((number, route))
    return paths
