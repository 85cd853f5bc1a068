"""Among equally good solutions, the one with low rates, short tunnels and little thinning."""

import numpy as np

from planner.arrays import Floats
from planner.generation import converge
from planner.solver import Outcome
from planner.thinning.relaxation import Relaxation


def tidy(relaxation: Relaxation, values: Floats) -> Floats:
    """`values` with a lower burden, but the same promises and no more capacity."""
    master, program = relaxation.master, relaxation.master.program
    burden = master.labels["burden"]
    columns = np.arange(len(burden))
    program.set_costs(columns, burden)
    served = values[master.served]
    program.bound_columns(master.served, served, served)
    paid_for = np.where(master.price > 0, values[master.capacity], master.ceiling)
    program.bound_columns(master.capacity, 0.0, paid_for)
    solution = converge(relaxation.solve, lambda s: relaxation.model.add_broken_states(s.values))
    program.set_costs(columns, 0.0)
    relaxation.restore()
    return solution.values if solution.outcome is Outcome.OPTIMAL else values
