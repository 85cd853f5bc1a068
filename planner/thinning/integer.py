"""Price and branch: whole modules and few tunnels, by a MIP over the generated paths."""

import math

import numpy as np

from planner.arrays import Floats
from planner.optimisation.result import gap_between
from planner.optimisation.solver import Outcome
from planner.thinning.branching import LEAST_GAP, Candidates, branch, grouped, in_modules
from planner.thinning.column_generation import ColumnGeneration

_NOISE = 1e-6


def price_and_branch(generation: ColumnGeneration, values: Floats) -> float | None:
    """Fix the master's modules and paths to those of the best design that can be found.

    Returns the gap of that design among the generated paths, if it is known.
    """
    master, incumbent = generation.master, generation.incumbent
    if master.problem.rules.max_tunnels:
        _dive(generation, values)
    master.reopen(master.paths)
    enough = max(incumbent.clock.stop.gap, LEAST_GAP)
    bound = generation.value_of(values)
    if incumbent.value is None or gap_between(incumbent.value, bound) > enough:
        generation.set_objective()
        solution, bound = branch(master, incumbent, _candidates(generation, values), enough)
        if solution.feasible:
            generation.consider(solution.values, _NOISE)
    _hold_to_best(generation, values)
    if incumbent.value is None or not math.isfinite(bound):
        return None
    return gap_between(incumbent.value, bound)


def _candidates(generation: ColumnGeneration, values: Floats) -> Candidates | None:
    master, best = generation.master, generation.incumbent.best
    if not master.problem.rules.max_tunnels:
        return None
    demand, rates = master.path_demands(), np.flatnonzero(master.labels["nominal"])
    kept = set(best.tunnels.paths if best else ())
    return Candidates(
        demand,
        grouped(rates, master.labels["path"][rates]),
        np.bincount(demand, master.nominal(values)).astype(float),
        [path in kept for path in master.paths],
    )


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
        ranked = grouped(order, master.path_demands()[order])
        master.close(path for paths in ranked for path in paths[most:].tolist())
    whole = in_modules(master.problem)
    master.installed[whole] = master.ceiling[whole] = best.capacity[whole] / master.unit
    generation.restore()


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
