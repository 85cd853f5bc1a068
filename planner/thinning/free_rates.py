"""The bound of giving every tunnel any rate up to its nominal one, in each state.

The master has a column for each tunnel in each state, and few of many states ever bind. So it is
solved for some states. A small program then tests the others, and those that fail join it.
"""

import math
from collections.abc import Sequence
from itertools import compress

import numpy as np
from scipy.sparse import coo_array, diags_array, hstack

from planner.arrays import Floats
from planner.optimisation.solver import Program
from planner.optimisation.stop import Ending
from planner.thinning.column_generation import ColumnGeneration
from planner.thinning.design import Tunnels
from planner.thinning.formulation_choice import formulate_free_rates
from planner.thinning.incumbent import Incumbent
from planner.thinning.problem import Path, Problem
from planner.uncertainty_set import StateTable

_STATES_AT_FIRST, _STATES_AT_ONCE = 200, 100
_SHORTFALL = 2e-6
_USED = 1e-4


def free_rates(problem: Problem, states: StateTable, incumbent: Incumbent[Tunnels]) -> float | None:
    """The least cost or largest scale. If time runs out there may be only the incumbent's bound."""
    chosen = np.ones(len(states), dtype=bool)
    if len(states) > 2 * _STATES_AT_FIRST and not problem.channels.sectors:
        chosen[np.argsort((states.fades > 0).sum(axis=1), kind="stable")[_STATES_AT_FIRST:]] = False
    paths: Sequence[Path] = ()
    while True:
        generation = formulate_free_rates(problem, states.select(chosen), incumbent, paths)
        # A new path brings a column for each state, and from so far off a warm start only crawls.
        generation.solver.starts_warm = False
        generation.optimise("paths", new_paths=True)
        if (values := generation.latest) is None:
            return None
        shortfall = np.zeros(len(states))
        shortfall[~chosen] = _shortfalls(generation, values, states.select(~chosen))
        if shortfall.max() <= _SHORTFALL:
            return generation.value_of(values)
        if incumbent.must_stop():
            return None
        # States that only just hold are likely to fail next, so the worst join even if they hold.
        chosen[np.argsort(np.where(chosen, math.inf, -shortfall))[:_STATES_AT_ONCE]] = True
        master, incumbent.ending = generation.master, Ending.DONE
        paths = list(compress(master.paths, master.shares(values) > _USED))


def _shortfalls(generation: ColumnGeneration, values: Floats, states: StateTable) -> list[float]:
    """Per state, the least share of the promises that the solution `values` must leave unserved."""
    master, problem = generation.master, generation.master.problem
    demand, count = master.path_demands(), len(master.served)
    usage = problem.usage([route for _, route in master.paths]) @ diags_array(master.weight[demand])
    served = coo_array(
        (np.ones(len(demand)), (demand, np.arange(len(demand)))), (count, len(demand))
    )
    program = Program(presolve="off")
    program.add_columns(np.zeros(len(demand)), upper=master.nominal(values).clip(min=0.0))
    program.add_columns([1.0], lower=-1.0)
    scales = values[master.served]
    promises = program.add_rows(hstack([served, scales[:, None]]))
    loads = program.add_rows(usage)
    capacity = values[master.capacity][problem.link_of] * problem.channels.ratio
    shortfalls = []
    for fades, keep in zip(states.fades, states.keep, strict=True):
        program.bound_rows(promises, keep * scales, math.inf)
        program.bound_rows(loads, -math.inf, capacity * (1 - fades[problem.link_of]))
        shortfalls.append(program.solve().objective)
    return shortfalls
