"""One number for each state, by which states are ranked against each other."""

import math

import numpy as np

from planner.arrays import Bools, Floats, Ints
from planner.optimisation.logarithm import Logarithms
from planner.optimisation.solver import Program, Solution

_ROUGH = 1e-2
"""The tolerance of the logarithms of a state that is plainly not the worst."""
_NUDGE = 1e-4
"""A reward for all states together. Without it those that are not the worst would wander along
the level, and want new tangents wherever they go."""
_FEW = 200
"""With fewer logarithms to sharpen, starting a solve costs more than its pivots."""


class LogScores:
    """Per state, the weighted mean logarithm of the rates, times the number of demands.

    A mean ranks states alike in any unit, also where some have lost demands. The factor keeps
    the duals clear of the solver's tolerance.
    """

    def __init__(self, program: Program, rates: Ints, weight: Floats, ceiling: Floats) -> None:
        self._program, served = program, ceiling > 0
        self._rates, self._ceiling = rates[served], ceiling[served]
        self._state, demand = np.nonzero(served)
        self._weight = weight[demand] * len(weight) / (served @ weight)[self._state]
        high = np.minimum(self._ceiling, 4.0)
        self._logs = Logarithms(program, self._rates, high / 10, high, tangents=3)
        terms = [self._state == state for state in range(len(rates))]
        self.columns = np.array(
            [sum_column(program, self._logs.columns[own], self._weight[own]) for own in terms]
        )
        self.rising: Bools = served.sum(axis=1) > 0
        self._pinned, self._slack = np.zeros(len(self._rates)), 1e-9
        program.set_costs(self.columns, -_NUDGE / len(rates))
        # Rates come out right to about the root of this. Only large programs need to save digits.
        self._tolerance = float(np.clip(2e-10 * len(self._rates), 4e-9, 2.5e-7))

    def generate(self, solution: Solution) -> int:
        """Sharpen the logarithms, most of all in the states that may be the worst."""
        if not self.rising.any():
            return 0
        exact = np.bincount(
            self._state, self._weight * self._logs.exact(solution), len(self.rising)
        )
        worst = exact <= solution.values[self.columns[self.rising]].min() + 1e-4
        tolerance = np.where(self.rising, np.where(worst, self._tolerance, _ROUGH), math.inf)
        few = (worst & self.rising)[self._state].sum() < _FEW
        return self._logs.tighten(solution, tolerance[self._state], flanks=few)

    def pin(self, states: Ints, solution: Solution) -> None:
        """Hold the rates themselves: they are unique, and a score pins them only to its root."""
        own = np.isin(self._state, states)
        self._pinned[own] = solution.values[self._rates[own]].clip(0.0, self._ceiling[own])
        self._hold_pins()
        self._program.set_costs(self.columns[states], 0.0)
        self.rising[states] = False

    def loosen(self) -> None:
        """Give the pinned rates more slack, after rounding has put them just out of reach."""
        self._slack *= 10
        self._hold_pins()

    def _hold_pins(self) -> None:
        self._program.bound_columns(self._rates, self._pinned * (1 - self._slack), self._ceiling)


def sum_column(program: Program, columns: Ints, weights: Floats) -> int:
    """A new column that equals the weighted sum of `columns`."""
    (total,) = program.add_columns([0.0], lower=-math.inf)
    program.add_row([*columns, total], [*weights, -1.0], 0.0, 0.0)
    return int(total)
