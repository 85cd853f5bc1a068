"""Polishing: among optimal solutions, one with low rates, short tunnels and little thinning."""

import math

import numpy as np
from scipy.sparse import hstack

from planner.arrays import Floats
from planner.optimisation.generation import converge
from planner.optimisation.solver import Arrays, Outcome, Program, Solution
from planner.thinning.column_generation import ColumnGeneration
from planner.thinning.master import NEGLIGIBLE

_MOST_PASSES = 20
_NONZERO = 10 * NEGLIGIBLE
"""A larger dual or reduced cost is more than rounding."""


def polish(generation: ColumnGeneration, optimum: Solution) -> Floats:
    """An equally good solution of lower secondary cost. It spoils the master for other use."""
    master, values = generation.master, optimum.values
    if not generation.solver.interior:
        values = _polish_together(generation, optimum)
        if not master.signed.any():
            return values
    for _ in range(_MOST_PASSES):
        polished = _polish_each_demand(generation, values)
        if not generation.formulation.separate(polished):
            return polished
    return values


def _polish_together(generation: ColumnGeneration, optimum: Solution) -> Floats:
    """A few more pivots, within the optimal face. Signed coefficients are left as they fall."""
    master, program, values = generation.master, generation.master.program, optimum.values
    held = np.union1d(np.flatnonzero(abs(optimum.reduced_costs) > _NONZERO), master.served)
    program.bound_columns(held, values[held], values[held])
    least = program.arrays().row_lower
    tight = np.flatnonzero((optimum.duals > _NONZERO) & np.isfinite(least))
    program.bound_rows(tight, least[tight], least[tight])
    program.set_costs(range(len(values)), master.labels["secondary_cost"] * ~master.signed)
    separate = generation.formulation.separate
    solution = converge(generation.solver.simplex, lambda found: separate(found.values))
    return solution.values if solution.outcome is Outcome.OPTIMAL else values


def _polish_each_demand(generation: ColumnGeneration, values: Floats) -> Floats:
    """Each demand in turn takes the best vertex within the room that the others leave it."""
    master, must_stop = generation.master, generation.incumbent.must_stop
    arrays, labels, values = master.program.arrays(), master.labels, values.copy()
    movable = master.open_columns()
    movable[master.served] = False
    values[master.capacity] = values[master.capacity].clip(min=master.installed)
    activity = arrays.entries @ values
    for demand in range(len(master.served)):
        if must_stop():
            break
        columns = np.flatnonzero(movable & (labels["block"] == demand))
        entries = arrays.entries[:, columns]
        rows = np.unique(entries.indices)
        entries, signed = entries.tocsr()[rows], np.flatnonzero(master.signed[columns])
        others = activity[rows] - entries @ values[columns]
        # A signed coefficient is the difference of two columns, so that its size can be charged.
        secondary_cost = np.append(
            labels["secondary_cost"][columns], labels["secondary_cost"][columns[signed]]
        )
        own = Arrays(
            costs=secondary_cost / master.weight[demand],
            lower=np.zeros(len(secondary_cost)),
            upper=np.full(len(secondary_cost), math.inf),
            entries=hstack([entries, -entries[:, signed]]),
            row_lower=activity[rows].clip(max=0.0) - others,
            row_upper=np.full(len(rows), math.inf),
        )
        program = Program.of(own, presolve="off", primal_feasibility_tolerance=NEGLIGIBLE)
        program.interrupt_when(must_stop)
        if (solution := program.solve()).outcome is Outcome.OPTIMAL:
            values[columns] = solution.values[: len(columns)]
            values[columns[signed]] -= solution.values[len(columns) :]
            activity[rows] = others + entries @ values[columns]
    return values
