"""Whole modules and few tunnels: a dive, then branch and bound over the generated columns."""

import math
from collections import defaultdict

import numpy as np

from planner.optimisation.result import gap_between
from planner.optimisation.solver import Outcome, Solution
from planner.thinning.bottleneck.column_generation import ColumnGeneration
from planner.thinning.branching import LEAST_GAP, SECONDS, Candidates, branch, in_modules
from planner.thinning.problem import Path

_MOST_SEARCHES = 4
"""Each may uncover states that the linear program never needed."""


def price_and_branch(generation: ColumnGeneration, relaxed: Solution) -> float | None:
    """Leave the incumbent a design that obeys the rules, and the master held to its choices.

    Returns the gap of that design among the generated columns, if it is known.
    """
    master, incumbent = generation.master, generation.incumbent
    if master.problem.rules.max_tunnels:
        _dive(generation, relaxed)
        generation.keep_to(None)
    enough, bound = max(incumbent.clock.stop.gap, LEAST_GAP), generation.value_of(relaxed)
    with incumbent.clock.stage(0.9, SECONDS):
        for _ in range(_MOST_SEARCHES):
            if incumbent.value is not None and gap_between(incumbent.value, bound) <= enough:
                break
            generation.aim()
            solution, bound = branch(master, incumbent, _candidates(generation, relaxed), enough)
            if solution.feasible:
                incumbent.offer(generation.design_of(solution))
            if not (solution.feasible and generation.add_broken_states(solution, thorough=True)):
                break
    if incumbent.best is None:
        return None
    if master.problem.rules.max_tunnels:
        generation.keep_to([[t.route for t in tunnels] for tunnels in incumbent.best.tunnels])
    master.fix_capacity(in_modules(master.problem), incumbent.best.capacity)
    return gap_between(incumbent.value or 0.0, bound) if math.isfinite(bound) else None


def _dive(generation: ColumnGeneration, solution: Solution) -> None:
    """A first design: take the smallest tunnel from each demand that has too many, and repeat."""
    master = generation.master
    most = master.problem.rules.max_tunnels or 0
    while solution.outcome is Outcome.OPTIMAL and not generation.is_short(solution):
        routing = master.routing(solution.values)
        if max(map(len, routing)) <= most:
            generation.incumbent.offer(generation.design_of(solution), preferred=True)
            return
        ranked = [sorted(tunnels, key=lambda tunnel: -tunnel.nominal) for tunnels in routing]
        generation.keep_to([[t.route for t in own[: max(len(own) - 1, most)]] for own in ranked])
        solution = generation.approximate("fewer tunnels")


def _candidates(generation: ColumnGeneration, relaxed: Solution) -> Candidates | None:
    master, best = generation.master, generation.incumbent.best
    if not master.problem.rules.max_tunnels:
        return None
    columns: dict[Path, list[int]] = defaultdict(list)
    for column, index in master.columns.items():
        columns[column.demand, column.route].append(index)
    rates = [sum(tunnel.nominal for tunnel in own) for own in master.routing(relaxed.values)]
    kept = {
        (d, tunnel.route) for d, own in enumerate(best.tunnels if best else ()) for tunnel in own
    }
    return Candidates(
        np.array([demand for demand, _ in columns]),
        [np.array(own) for own in columns.values()],
        np.array(rates) / master.scale,
        [path in kept for path in columns],
    )
