"""Solving the master: by a warm simplex while it is small, and then by interior points."""

from collections.abc import Callable

import numpy as np

from planner.optimisation.solver import STOPPED, UNSOLVED, Solution
from planner.thinning.formulation import Formulation

_FINEST = 3e-8
_LEAST_WARM_GAP = 1e-3
_MOST_NUMBERS = 2e8
"""In the dense factors of the interior-point method: 1.6 GB."""


class MasterSolver:
    def __init__(self, formulation: Formulation, must_stop: Callable[[], bool]) -> None:
        self._formulation, self._must_stop = formulation, must_stop
        self._program = formulation.master.program
        self._program.interrupt_when(must_stop)
        self.interior = False
        """Whether the last solution came from the interior: not a vertex, and not exact."""
        self.starts_warm = True
        """Whether the interior-point method starts from its last solution."""
        self._accuracy, self._warm_gap = _FINEST, 1.0
        self._last: Solution | None = None
        self._failed = False

    @property
    def error(self) -> float:
        return self._accuracy if self.interior else 0.0

    def loosen(self) -> None:
        """Solve roughly: while many columns are missing, central duals price better."""
        self._accuracy = self._formulation.coarsest

    def sharpen(self, gap: float) -> bool:
        """Keep the error well below `gap`. Returns whether another solve would be sharper."""
        before, self._accuracy = self._accuracy, max(min(self._accuracy, gap / 20, gap**2), _FINEST)
        self._warm_gap = max(self._warm_gap, gap)
        return self.interior and self._accuracy < before

    def simplex(self) -> Solution:
        if self._must_stop():
            return STOPPED
        self.interior = False
        return self._program.solve()

    def solve(self, feasible: bool = False) -> Solution:
        """If the master is known to be `feasible`, the simplex takes over after a failure."""
        if not (self._failed or self._formulation.is_small() or self._must_stop()):
            solution = self._interior_point()
            if solution and not (feasible and solution.outcome in UNSOLVED):
                return solution
            self._failed = True
        return self.simplex()

    def _interior_point(self) -> Solution | None:
        """None if the factors would not fit in memory."""
        from planner.optimisation import interior  # slow to import

        master, by_state = self._formulation.master, self._formulation.by_state
        block, path, channels = master.labels["block"], master.labels["path"], master.row_channels()
        labels = interior.Labels(np.where(path < 0, -1, block) if by_state else block, 1 + channels)
        sizes = np.bincount(1 + labels.blocks[master.open_columns()])
        linking = len(master.paths) if by_state else (channels >= 0).sum()
        if (sizes**2).sum() + 5 * linking**2 > _MOST_NUMBERS:
            return None
        goal, start = interior.Termination(self._accuracy, self._must_stop), None
        if self._last and self.starts_warm:
            duals = np.pad(self._last.duals, (0, len(channels) - len(self._last.duals)))
            start = interior.WarmStart(master.padded(self._last.values), duals, self._warm_gap)
        arrays = self._program.arrays()
        solution = interior.solve_in_blocks(arrays, labels, goal, start, by_state)
        if start and solution.outcome in UNSOLVED:
            solution = interior.solve_in_blocks(arrays, labels, goal, None, by_state)
        self.interior, self._warm_gap = True, max(self._accuracy, _LEAST_WARM_GAP)
        self._last = solution if solution.feasible else self._last
        return solution
