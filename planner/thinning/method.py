"""Which method solves the master: a warm simplex while it is small, then interior points."""

from collections.abc import Callable

import numpy as np

from planner.solver import Outcome, Solution
from planner.thinning.model import Model

_COARSEST, _FINEST = 1e-2, 1e-8
_MOST_NUMBERS = 2e8
"""In the dense factors of the interior-point method: 1.6 GB."""


class Method:
    def __init__(self, model: Model, must_stop: Callable[[], bool]) -> None:
        self._model, self._program, self._must_stop = model, model.master.program, must_stop
        self._program.interrupt_when(must_stop)
        self.interior = False
        """Whether the last solution came from the interior: not a vertex, and not exact."""
        self._accuracy = _FINEST

    @property
    def error(self) -> float:
        return self._accuracy if self.interior else 0.0

    def loosen(self) -> None:
        """While many columns are missing, rough and central duals are the better guide."""
        self._accuracy = _COARSEST

    def sharpen(self, gap: float) -> bool:
        """Keep the error well below `gap`. Returns whether another solve would be sharper."""
        before, self._accuracy = self._accuracy, max(min(self._accuracy, gap / SH), _FINEST)
        return self.interior and self._accuracy < before

    def simplex(self) -> Solution:
        self.interior = False
        return STOPPED if self._must_stop() else self._program.solve()

    def solve(self, feasible: bool = False) -> Solution:
        """If the program is known to be `feasible`, a failure of one method falls to the other."""
        if self._program.row_count <= self._model.simplex_rows or self._must_stop():
            return self.simplex()
        from planner.thinning.interior import solve_in_blocks, work_of  # slow to import

        master, by_state = self._model.master, self._model.by_state
        labels = master.labels
        blocks = np.where(labels["path"] < 0, -1, labels["block"]) if by_state else labels["block"]
        is_open = ~np.isin(labels["path"], list(master.closed))
        ties = len(master.paths) if by_state else master.link_row_count
        if work_of(blocks[is_open]) + 4 * ties**2 > _MOST_NUMBERS:
            return self.simplex()
        self.interior, arrays = True, self._program.arrays()
        solution = solve_in_blocks(arrays, blocks, self._accuracy, self._must_stop, by_state)
        return self.simplex() if feasible and solution.outcome is Outcome.INFEASIBLE else solution


import os

SH = float(os.environ.get("SH", 20))
STOPPED = Solution(Outcome.STOPPED, False, 0.0, 0.0, *np.zeros((3, 0)))
