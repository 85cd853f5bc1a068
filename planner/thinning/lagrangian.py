"""Lagrangian pricing: the link rows move into the objective, at fixed multipliers.

The master then falls apart into one small program per demand. Pivots are cheap, so many rounds of
pricing fit between two solves of a large master, and each round proves a Lagrangian bound.
"""

import numpy as np

from planner.arrays import Floats
from planner.optimisation.generation import converge
from planner.optimisation.solver import Solution
from planner.thinning.bounds import dual_bound
from planner.thinning.design import Tunnels
from planner.thinning.formulation import Formulation
from planner.thinning.incumbent import Incumbent

_MOST_ROUNDS = 10


class LagrangianPricing:
    def __init__(self, formulation: Formulation, incumbent: Incumbent[Tunnels]) -> None:
        self._formulation, self._incumbent = formulation, incumbent
        self._multipliers: Floats | None = None

    def generate(self, duals: Floats, gap: float) -> int:
        """Add the columns that solve each demand's subproblem near `duals`. Returns how many."""
        master, program = self._formulation.master, self._formulation.master.program
        before, link_rows = program.arrays(), np.flatnonzero(master.row_channels() >= 0)
        # Smoothing: while the master lacks columns its duals swing, so go only halfway to them.
        old = (
            master.on_nominal_rows(duals)[link_rows]
            if self._multipliers is None
            else self._multipliers
        )
        self._multipliers = multipliers = (old + duals[link_rows]) / 2
        rounds = iter(range(_MOST_ROUNDS))

        def solve() -> Solution:
            charges = -multipliers @ program.arrays().entries[link_rows]
            program.set_costs(range(len(charges)), charges * (master.labels["path"] >= 0))
            return program.solve()

        def extend(solution: Solution) -> int:
            own_duals = solution.duals.clip(min=0.0)
            own_duals[link_rows] = multipliers
            pricing = self._formulation.price(own_duals, self._incumbent.must_stop)
            proved = pricing.farley_objective()
            self._incumbent.tighten(dual_bound(master, own_duals, proved))
            settled = proved >= (1 - gap / 10) * solution.objective or next(rounds, None) is None
            return 0 if settled else pricing.accept()

        served = master.served
        program.bound_rows(link_rows, -np.inf, np.inf)
        program.bound_columns(served, 1.0, 1.0)
        converge(solve, extend)
        program.bound_rows(link_rows, 0.0, np.inf)
        program.bound_columns(served, before.lower[served], before.upper[served])
        program.set_costs(range(program.column_count), master.padded(before.costs))
        return program.column_count - len(before.costs)
