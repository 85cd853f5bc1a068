"""The stages of a search for a bottleneck plan. It has a plan from the start, where one is easy."""

from collections.abc import Sequence

import numpy as np

from planner.arrays import Floats
from planner.optimisation.solver import Outcome, Solution
from planner.optimisation.stop import Ending
from planner.thinning.bottleneck.column_generation import ColumnGeneration
from planner.thinning.bottleneck.columns import CappedTunnel, Column, Routing, add_up
from planner.thinning.bottleneck.integer import price_and_branch
from planner.thinning.bottleneck.levels import Depths, Levels
from planner.thinning.bottleneck.master import Master
from planner.thinning.bottleneck.repair import equip, repair
from planner.thinning.bottleneck.separation import Separation
from planner.thinning.bottleneck.single_flows import Rounding
from planner.thinning.design import Design
from planner.thinning.incumbent import Incumbent
from planner.thinning.infeasibility import shortage
from planner.thinning.problem import Path, Problem

_TURNS = 4
_DUST = 1e-3
"""A tunnel with less than this share of its demand's rate is not worth a label and a meter."""


def cheapest_paths(problem: Problem, shares: Floats) -> list[Path]:
    """For links that must carry their whole load with only `shares` of their capacity."""
    return problem.shortest_paths(_lengths(problem, shares))


def _lengths(problem: Problem, shares: Floats) -> Floats:
    worth = problem.price if problem.buys else 1 / problem.ceiling.clip(min=1e-9)
    lengths: Floats = worth / shares.clip(min=1e-6)
    return lengths


def unthinned(problem: Problem, levels: Levels, paths: Sequence[Path], depths: Depths) -> Routing:
    """Each demand's whole volume on its path, for as long as no link is deeper than `depths`."""
    columns = (Column(d, route, tuple(depths[np.array(route) // 2])) for d, route in paths)
    return add_up(((column, 1.0) for column in columns), len(problem.demands), levels.count)


def begin(
    problem: Problem,
    levels: Levels,
    separation: Separation,
    incumbent: Incumbent[Routing],
    seeds: Sequence[Path] = (),
) -> ColumnGeneration:
    """A master with the cheapest paths, which are a first plan if they need no thinning."""
    paths = cheapest_paths(problem, levels.shares_at(levels.deepest))
    routing, ones = unthinned(problem, levels, paths, levels.deepest), np.ones(len(problem.demands))
    incumbent.offer(repair(problem, levels, separation, routing, ones))
    fitted: Design[Routing] | None = None if problem.buys else equip(problem, levels, routing, ones)
    master = Master(problem, levels, float(fitted.scales.min()) if fitted else 1.0)
    generation = ColumnGeneration(master, separation, incumbent)
    generation.add_paths([*paths, *seeds])
    return generation


def offer_detours(generation: ColumnGeneration) -> None:
    """A first plan for links that die one at a time: each demand in full on two routes."""
    problem, levels = generation.master.problem, generation.master.levels
    mortal = problem.uncertainty.deepest == 1
    if generation.incumbent.best is not None or not mortal.any():
        return
    from planner.thinning.detours import route_pairs  # slow to import

    paths = list(route_pairs(problem, _lengths(problem, levels.shares_at(levels.deepest)), mortal))
    routing, ones = unthinned(problem, levels, paths, levels.deepest), np.ones(len(problem.demands))
    generation.incumbent.offer(repair(problem, levels, generation.separation, routing, ones))


def solve(generation: ColumnGeneration, fair: bool, exactly: bool = True) -> None:
    """Leave the best design in the incumbent. Unless `fair`, all demands get the same scale."""
    incumbent, problem = generation.incumbent, generation.master.problem
    fair = fair and not problem.buys
    with incumbent.clock.stage(0.5 if problem.is_discrete else 0.85 if exactly else 0.6):
        solution = generation.optimise("paths", exactly)
    if incumbent.ending is Ending.TIME_LIMIT and solution.outcome is not Outcome.OPTIMAL:
        with incumbent.clock.stage(0.5 if problem.is_discrete else 0.9):
            generation.settle()
    if solution.outcome is Outcome.OPTIMAL and generation.is_short(solution):
        master = generation.master
        links = master.binding_links(solution.duals)
        raise shortage(problem, solution.values[master.served], links)
    if generation.latest is None:
        return
    if problem.is_discrete and not incumbent.must_stop():
        incumbent.note_unruled(generation.value_of(generation.latest))
    solution = fix_single_flows(generation, generation.latest, exactly)
    if solution.outcome is not Outcome.OPTIMAL or generation.is_short(solution):
        return
    solution = _offer(generation, solution, fair)
    if problem.rules.discrete and not incumbent.must_stop():
        incumbent.gap_among_paths = price_and_branch(generation, solution)
        if incumbent.best is not None:
            _offer(generation, generation.approximate("polishing"), fair)
    elif _has_dust(routing := generation.master.routing(solution.values)):
        generation.keep_to([[t.route for t in own if not _is_dust(t, own)] for own in routing])
        _offer(generation, generation.optimise("polishing", exactly), fair)


def fix_single_flows(generation: ColumnGeneration, solution: Solution, exactly: bool) -> Solution:
    """The optimum with each single flow held to tunnels of which one always suffices.

    Rounding them and routing the other demands around them take turns, while that gains.
    """
    master, incumbent = generation.master, generation.incumbent
    problem, levels, separation = master.problem, master.levels, generation.separation
    if not problem.single_flows or solution.outcome is not Outcome.OPTIMAL:
        return solution

    def around(routing: Routing, scales: Floats) -> Solution:
        for demand in sorted(problem.single_flows):
            master.fix_tunnels(demand, [t.times(1 / scales[demand]) for t in routing[demand]])
        return generation.optimise("single flows", exactly)

    incumbent.restricted, relaxed = True, master.routing(solution.values)
    for turn in range(_TURNS):
        before, scales = incumbent.value, generation.wanted_scales(solution)
        rounding = Rounding(problem, levels, separation, relaxed, scales)
        routing = rounding.search(master.routing(solution.values), incumbent.must_stop)
        if routing is None or not scales.all():
            break
        incumbent.offer(repair(problem, levels, separation, routing, scales))
        solution = around(routing, scales)
        if solution.outcome is not Outcome.OPTIMAL:
            return solution
        incumbent.offer(generation.design_of(solution))
        if turn and before is not None and np.isclose(incumbent.value or 0.0, before, rtol=1e-4):
            break
    return around(best.tunnels, best.scales) if (best := incumbent.best) else solution


def _offer(generation: ColumnGeneration, solution: Solution, fair: bool) -> Solution:
    """Offer `solution` as a plan, and then its fair shares. Returns the last that was found."""
    if solution.outcome is not Outcome.OPTIMAL or generation.is_short(solution):
        return solution
    generation.incumbent.offer(generation.design_of(solution), preferred=True)
    if fair and (shared := generation.share_fairly()).outcome is Outcome.OPTIMAL:
        return _offer(generation, shared, fair=False)
    return solution


def _has_dust(routing: Routing) -> bool:
    return any(_is_dust(tunnel, own) for own in routing for tunnel in own)


def _is_dust(tunnel: CappedTunnel, own: Sequence[CappedTunnel]) -> bool:
    return tunnel.nominal < _DUST * sum(other.nominal for other in own)
