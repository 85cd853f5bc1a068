"""With the links' prices held fixed, the program falls apart into one small program per demand.

Pivots are then cheap, so many rounds of pricing fit between two solves of a large master; and each
round proves a Lagrangian bound.
"""

import numpy as np

from planner.arrays import Floats
from planner.optimisation.generation import converge
from planner.optimisation.solver import Solution
from planner.thinning.formulation import Formulation
from planner.thinning.incumbent import Incumbent

_MOST_ROUNDS = 10


class LagrangianPricing:
    def __init__(self, formulation: Formulation, incumbent: Incumbent) -> None:
        self._formulation, self._incumbent = formulation, incumbent
        self._prices: Floats | None = None

    def generate(self, duals: Floats, gap: float) -> int:
        """Add the demands' best replies to link prices near `duals`. Returns how many columns."""
        master, program = self._formulation.master, self._formulation.master.program
        before, link_rows = program.arrays(), np.flatnonzero(master.row_channels() >= 0)
        # While the master lacks columns its prices swing, so they are followed only halfway.
        old = master.on_nominal_rows(duals)[link_rows] if self._prices is None else self._prices
        self._prices = prices = (old + duals[link_rows]) / 2
        rounds = iter(range(_MOST_ROUNDS))

        def solve() -> Solution:
            charges = -prices @ program.arrays().entries[link_rows]
            program.set_costs(range(len(charges)), charges * (master.labels["path"] >= 0))
            return program.solve()

        def extend(solution: Solution) -> int:
            alone = solution.duals.clip(min=0.0)
            alone[link_rows] = prices
            pricing = self._formulation.price(alone, self._incumbent.must_stop)
            self._incumbent.tighten(master.bound(alone, proved := pricing.farley_objective()))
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
