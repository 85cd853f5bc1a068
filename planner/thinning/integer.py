"""Price and branch: whole modules and few tunnels, by a MIP over the generated paths."""

import math

import numpy as np

from planner.arrays import Bools, Floats, Ints
from planner.optimisation.result import gap_between
from planner.optimisation.solver import Outcome, Program
from planner.thinning.column_generation import ColumnGeneration
from planner.thinning.master import NEGLIGIBLE, Master

_SECONDS = 60.0
"""For the search, if the planner sets no time limit."""
_MOST_NODES = 200
_LEAST_GAP = 1e-3
_NOISE = 1e-6


def price_and_branch(generation: ColumnGeneration, values: Floats) -> float | None:
    """Fix the master's modules and paths to those of the best design that can be found.

    Returns the gap of that design among the generated paths, if it is known.
    """
    master, incumbent = generation.master, generation.incumbent
    if master.problem.rules.max_tunnels:
        _dive(generation, values)
    master.reopen(master.paths)
    enough = max(incumbent.clock.stop.gap, _LEAST_GAP)
    bound = generation.value_of(values)
    if incumbent.value is None or gap_between(incumbent.value, bound) > enough:
        bound = _branch(generation, values, enough)
    _hold_to_best(generation, values)
    if incumbent.value is None or not math.isfinite(bound):
        return None
    return gap_between(incumbent.value, bound)


def _branch(generation: ColumnGeneration, values: Floats, gap: float) -> float:
    """Search from the best design so far. Returns a bound that holds for the master's paths."""
    master, incumbent = generation.master, generation.incumbent
    generation.set_objective()
    arrays = master.program.arrays()
    program = Program.of(
        arrays, mip_rel_gap=gap, mip_max_nodes=_MOST_NODES, mip_feasibility_tolerance=1e-8
    )
    start = _count_modules(generation, program) | _choose_paths(generation, program, values)
    if incumbent.best:
        program.suggest(list(start), list(start.values()))
    incumbent.end_round("whole numbers", incumbent.value)
    program.interrupt_when(incumbent.must_stop)
    with incumbent.clock.stage(0.9, _SECONDS):
        solution = program.solve()
    if solution.feasible:
        generation.consider(solution.values[: len(arrays.costs)], _NOISE)
    if not master.problem.buys:
        return -solution.bound * master.scale
    paid_before = float(master.price @ (master.installed * ~_in_modules(master)))
    return (solution.bound - paid_before) * master.cost_unit


def _hold_to_best(generation: ColumnGeneration, values: Floats) -> None:
    """Fix the incumbent's modules, and close all but its paths and the next best allowed."""
    master, best = generation.master, generation.incumbent.best
    if best is None:
        return
    if most := master.problem.rules.max_tunnels:
        generation.formulation.add_paths(best.tunnels.paths)
        merit = master.shares(values)
        merit[[master.paths[path] for path in best.tunnels.paths]] = math.inf
        order = np.argsort(-merit, kind="stable")
        ranked = _grouped(order, master.path_demands()[order])
        master.close(path for paths in ranked for path in paths[most:].tolist())
    whole = _in_modules(master)
    master.installed[whole] = master.ceiling[whole] = best.capacity[whole] / master.unit
    generation.restore()


def _in_modules(master: Master) -> Bools:
    return np.array([master.problem.in_modules(link) for link in master.problem.network.links])


def _dive(generation: ColumnGeneration, values: Floats) -> None:
    """Diving: close the smallest tunnel of each demand that has too many, and solve again."""
    master = generation.master
    problem = master.problem
    # One tunnel alone may only fit on links that have no limit.
    limited = np.isfinite(problem.ceiling) * (1 + problem.price.sum())
    generation.formulation.add_paths(
        [*master.paths, *problem.shortest_paths(problem.price + limited)]
    )
    demand, most = master.path_demands(), problem.rules.max_tunnels or 0
    while True:
        shares = master.shares(values)
        used = shares > _NOISE
        crowded = np.bincount(demand, used)[demand] > most
        if not crowded.any():
            generation.consider(values, _NOISE, preferred=True)
            return
        by_size = np.argsort(-shares, kind="stable")
        smallest = {demand[path]: path for path in by_size[(crowded & used)[by_size]].tolist()}
        master.close([*smallest.values(), *np.flatnonzero(crowded & ~used).tolist()])
        solution = generation.optimise("fewer tunnels", new_paths=False)
        if solution.outcome is Outcome.OPTIMAL and not problem.buys:
            solution = generation.share_fairly(new_paths=False)
        if solution.outcome is not Outcome.OPTIMAL:
            return
        values = solution.values


def _count_modules(generation: ColumnGeneration, program: Program) -> dict[int, float]:
    """Add an integer column per module. Returns them, with their values in the incumbent."""
    master, best = generation.master, generation.incumbent.best
    start: dict[int, float] = {}
    for e in np.flatnonzero(_in_modules(master)).tolist():
        modules = master.problem.network.links[e].modules
        sizes = np.array([module.capacity for module in modules]) / master.unit
        counts = program.add_columns([m.cost / master.cost_unit for m in modules], integer=True)
        program.set_costs(master.capacity[e], 0.0)
        installed = master.installed[e]
        program.add_row([master.capacity[e], *counts], [1.0, *-sizes], installed, installed)
        start.update(zip(counts.tolist(), best.bought[e] if best else (), strict=False))
    return start


def _choose_paths(
    generation: ColumnGeneration, program: Program, values: Floats
) -> dict[int, float]:
    """Add a binary column per path. Returns them, with their values in the incumbent."""
    master, best = generation.master, generation.incumbent.best
    if not (most := master.problem.rules.max_tunnels):
        return {}
    demand, labels = master.path_demands(), master.labels
    # The big M: twice the rate of all the demand's tunnels in the relaxation.
    largest = 2 * np.bincount(demand, master.nominal(values))[demand] + NEGLIGIBLE
    chosen = program.add_columns(np.zeros(len(demand)), upper=1.0, integer=True)
    rates = np.flatnonzero(labels["nominal"])
    for path, columns in enumerate(_grouped(rates, labels["path"][rates])):
        program.add_row([chosen[path], *columns], [-largest[path], *np.ones(len(columns))], upper=0)
    for columns in _grouped(chosen, demand):
        program.add_row(columns, upper=most)
    kept = set(best.tunnels.paths if best else ())
    return {
        column: float(path in kept)
        for column, path in zip(chosen.tolist(), master.paths, strict=True)
    }


def _grouped(items: Ints, groups: Ints) -> list[Ints]:
    return np.split(items[np.argsort(groups, kind="stable")], np.cumsum(np.bincount(groups))[:-1])
