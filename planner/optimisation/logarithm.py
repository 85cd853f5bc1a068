"""The natural logarithm in a linear or mixed-integer program, as tangents added on demand."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array

from planner.arrays import Floats, Ints
from planner.optimisation.solver import Program, Solution

_STEEPEST_STEP = 16.0
"""An argument of zero has no tangent; its next one lies this many times below the lowest."""


class Logarithms:
    """New free `columns`, each kept at or below the logarithm of one of `arguments`.

    Tangents lie above the curve, so the program's optimum bounds the true one; `exact` gives the
    true value of a solution. Reward the columns, then solve and `tighten` until nothing is added.
    """

    def __init__(
        self, program: Program, arguments: Ints, low: ArrayLike, high: ArrayLike, tangents: int = 5
    ) -> None:
        """Start with `tangents` for each argument, spread geometrically from `low` to `high`."""
        self._program, self._arguments = program, arguments
        self.columns = program.add_columns(np.zeros(len(arguments)), lower=-math.inf)
        self._lowest: Floats = np.array(np.broadcast_to(low, len(arguments)), dtype=float)
        self._least = self._lowest * 1e-6
        for points in np.geomspace(self._lowest, np.broadcast_to(high, len(arguments)), tangents):
            self._add_tangents(np.arange(len(arguments)), points)

    def exact(self, solution: Solution) -> Floats:
        """The true logarithms of the arguments: minus infinity where one is zero."""
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(solution.values[self._arguments], 0.0))

    def tighten(
        self, solution: Solution, tolerance: Floats | float = 1e-6, *, flanks: bool = False
    ) -> int:
        """Add a tangent wherever `solution` overstates a logarithm. Returns at how many.

        With `flanks`, add one on each side too: half the solves, for half as many rows again.
        """
        floor = np.maximum(self._lowest / _STEEPEST_STEP, self._least)
        points = np.maximum(solution.values[self._arguments], floor)
        excess = solution.values[self.columns] - np.log(points)
        loose = np.flatnonzero(excess > tolerance)
        self._add_tangents(loose, points[loose])
        if flanks:
            far = np.flatnonzero(excess > 4 * tolerance)
            # The nearest tangents lie √(2 × excess) away, in relative terms.
            step = np.exp(np.minimum(np.sqrt(excess[far] / 2), 0.5))
            self._add_tangents(far, points[far] / step)
            self._add_tangents(far, points[far] * step)
        return len(loose)

    def _add_tangents(self, which: Ints, points: Floats) -> None:
        """logarithm − argument / point ≤ log(point) − 1"""
        rows = np.tile(np.arange(len(which)), 2)
        columns = np.concatenate([self.columns[which], self._arguments[which]])
        values = np.concatenate([np.ones(len(which)), -1 / points])
        entries = coo_array((values, (rows, columns)), (len(which), self._program.column_count))
        self._program.add_rows(entries, upper=np.log(points) - 1)
        self._lowest[which] = np.minimum(self._lowest[which], points)
