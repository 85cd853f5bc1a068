"""Among equally good solutions, the one with low rates, short tunnels and little thinning."""

import math

import numpy as np
from scipy.sparse import hstack

from planner.arrays import Floats
from planner.generation import converge
from planner.solver import Arrays, Outcome, Program
from planner.thinning.master import NEGLIGIBLE, Master
from planner.thinning.relaxation import Relaxation

_MOST_PASSES = 20


def tidy(relaxation: Relaxation, values: Floats) -> Floats:
    """`values` with a lower burden, but the same promises and no more capacity."""
    master = relaxation.master
    values = master.padded(values)
    if not relaxation.method.interior:
        values = _tidy_together(relaxation, values)
        if not master.signed.any():
            return values
    for _ in range(_MOST_PASSES):
        tidied = _tidy_each_demand(relaxation, values)
        if relaxation.standing.must_stop() and tidied is values:
            break
        if not relaxation.model.add_broken_states(tidied):
            return tidied
    return values


def _paid_for(master: Master, values: Floats) -> Floats:
    """Per link, the capacity that costs no more than that in `values`."""
    return np.where(
        np.isinf(master.ceiling) | (master.price > 0), values[master.capacity], master.ceiling
    )


def _tidy_together(relaxation: Relaxation, values: Floats) -> Floats:
    """A few more pivots. Coefficients that may have either sign are left as they fall."""
    master, program = relaxation.master, relaxation.master.program
    columns, served = np.arange(len(values)), values[master.served]
    program.set_costs(columns, master.labels["burden"] * ~master.signed)
    program.bound_columns(master.served, served, served)
    program.bound_columns(master.capacity, 0.0, _paid_for(master, values))
    add_broken_states = relaxation.model.add_broken_states
    solution = converge(relaxation.method.simplex, lambda found: add_broken_states(found.values))
    program.set_costs(columns, 0.0)
    relaxation.restore()
    return solution.values if solution.outcome is Outcome.OPTIMAL else values


def _tidy_each_demand(relaxation: Relaxation, values: Floats) -> Floats:
    """Each demand in turn takes the best vertex within the room that the others leave it."""
    master, must_stop = relaxation.master, relaxation.standing.must_stop
    if must_stop():
        return values
    arrays, labels, values = master.program.arrays(), master.labels, values.copy()
    movable = arrays.upper > arrays.lower
    movable[master.served] = False
    values[master.capacity] = _paid_for(master, values)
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
        burden = np.append(labels["burden"][columns], labels["burden"][columns[signed]])
        own = Arrays(
            costs=burden / master.weight[demand],
            lower=np.zeros(len(burden)),
            upper=np.full(len(burden), math.inf),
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
