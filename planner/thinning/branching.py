"""Branch and bound over a master's columns, for whole modules and for few tunnels."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from planner.arrays import Bools, Floats, Ints
from planner.optimisation.solver import Program, Solution
from planner.thinning.incumbent import Incumbent
from planner.thinning.problem import Problem

SECONDS = 60.0
"""For the search, if the planner sets no time limit."""
LEAST_GAP = 1e-3
_MOST_NODES = 200


class Master(Protocol):
    """What the masters of all formulations have in common. Capacity counts in `unit` Mbit/s."""

    problem: Problem
    program: Program
    capacity: Ints
    installed: Floats
    price: Floats
    unit: float
    cost_unit: float
    scale: float


class Candidates(NamedTuple):
    """The paths among which demands choose their few tunnels."""

    demand: Ints
    columns: Sequence[Ints]
    """Those that add up to each path's nominal rate."""
    relaxed_rate: Floats
    """By demand: the nominal rate of all its tunnels, before they were limited."""
    in_incumbent: Sequence[bool]


def branch(
    master: Master, incumbent: Incumbent[Any], candidates: Candidates | None, gap: float
) -> tuple[Solution, float]:
    """Search from the best design so far. The bound holds for the master's columns."""
    arrays = master.program.arrays()
    program = Program.of(
        arrays, mip_rel_gap=gap, mip_max_nodes=_MOST_NODES, mip_feasibility_tolerance=1e-8
    )
    start = _count_modules(master, incumbent, program)
    if candidates:
        start |= _choose_paths(program, candidates, master.problem.rules.max_tunnels or 0)
    if incumbent.best:
        program.suggest(list(start), list(start.values()))
    incumbent.end_round("whole numbers", incumbent.value)
    program.interrupt_when(incumbent.must_stop)
    with incumbent.clock.stage(0.9, SECONDS):
        solution = program.solve()
    solution = replace(solution, values=solution.values[: len(arrays.costs)])
    if not master.problem.buys:
        return solution, -solution.bound * master.scale
    paid_before = float(master.price @ (master.installed * ~in_modules(master.problem)))
    return solution, (solution.bound - paid_before) * master.cost_unit


def in_modules(problem: Problem) -> Bools:
    return np.array([problem.in_modules(link) for link in problem.network.links])


def grouped(items: Ints, groups: Ints) -> list[Ints]:
    return np.split(items[np.argsort(groups, kind="stable")], np.cumsum(np.bincount(groups))[:-1])


def _count_modules(master: Master, incumbent: Incumbent[Any], program: Program) -> dict[int, float]:
    """Add an integer column per module. Returns them, with their values in the incumbent."""
    best = incumbent.best
    start: dict[int, float] = {}
    spending: dict[int, float] = {}
    for e in np.flatnonzero(in_modules(master.problem)).tolist():
        modules = master.problem.network.links[e].modules
        costs = np.array([module.cost for module in modules])
        sizes = np.array([module.capacity for module in modules]) / master.unit
        counts = program.add_columns(costs * master.problem.buys / master.cost_unit, integer=True)
        spending.update(zip(counts.tolist(), costs.tolist(), strict=True))
        program.set_costs(master.capacity[e], 0.0)
        installed = master.installed[e]
        program.add_row([master.capacity[e], *counts], [1.0, *-sizes], installed, installed)
        start.update(zip(counts.tolist(), best.bought[e] if best else (), strict=False))
    _hold_to_budget(master, program, spending)
    return start


def _hold_to_budget(master: Master, program: Program, of_modules: dict[int, float]) -> None:
    """The master's own row prices modules at their best rate. This one has each one's cost."""
    problem = master.problem
    if of_modules and problem.budget and problem.budget < np.inf:
        price = problem.price * ~in_modules(problem)
        costs = np.append(price * master.unit, list(of_modules.values())) / problem.budget
        most = 1 + float(price @ problem.installed) / problem.budget
        program.add_row([*master.capacity, *of_modules], costs, upper=most)


def _choose_paths(program: Program, candidates: Candidates, most: int) -> dict[int, float]:
    """Add a binary column per path. Returns them, with their values in the incumbent."""
    # The big M: no tunnel is expected to need twice what all of its demand's needed together.
    largest = 2 * candidates.relaxed_rate[candidates.demand] + 1e-9
    chosen = program.add_columns(np.zeros(len(largest)), upper=1.0, integer=True)
    for path, columns in enumerate(candidates.columns):
        program.add_row([chosen[path], *columns], [-largest[path], *np.ones(len(columns))], upper=0)
    for columns in grouped(chosen, candidates.demand):
        program.add_row(columns, upper=most)
    return dict(zip(chosen.tolist(), map(float, candidates.in_incumbent), strict=True))
