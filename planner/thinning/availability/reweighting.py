"""Outages from a relaxation, for demands that must agree on what they give up.

A link shrinks only if all the demands on it give up the same fade, which no dual of one of them
shows. So each state row gets a column z between 0 and 1 that waives that part of the promise, and
each allowance a row Σ time · z ≤ downtime. Small z are then made dearer, round by round, until few
are left (reweighted L1 minimisation).
"""

import numpy as np

from planner.arrays import Bools, Floats
from planner.optimisation.solver import Outcome, Solution
from planner.thinning.availability.outages import Outages

_SMOOTHINGS = (np.inf, np.inf, 3.0, 1.0, 0.5, 0.3, 0.2, 0.1, 0.1, 0.05, 0.05)
"""A z costs (1 + s) / (its last value + s) times its state's time: at first, just that time."""
_ROUNDS_EACH = 4
_LEAST_WAIVER = 1e-6


def relaxed_choice(outages: Outages) -> Bools:
    """Allowance × state. The master of `outages` is of no use afterwards."""
    generation = outages.generation
    if (solution := generation.approximate("outages")).outcome is not Outcome.OPTIMAL:
        return outages.down
    # On installed capacity a promise grows as states are given up, and z must still waive it.
    served = solution.values[generation.master.served]
    waivers = _Waivers(
        outages, np.ones(len(served)) if generation.master.problem.buys else 2 * served
    )
    for smoothing in _SMOOTHINGS:
        waivers.reweigh(solution, smoothing)
        for _ in range(_ROUNDS_EACH):
            waivers.attach()
            solution = generation.approximate("outages", rounds=1)
            if solution.outcome is not Outcome.OPTIMAL:
                return outages.down
    return waivers.largest(solution)


class _Waivers:
    def __init__(self, outages: Outages, promised: Floats) -> None:
        self._promised = promised
        self._outages, self._master = outages, outages.generation.master
        self._time = outages.weather.time
        self._left = [a.left(a.cut_off, self._time) for a in outages.allowances]
        self._rows = [self._master.program.add_row([], upper=1.0) for _ in self._left]
        self._columns: dict[tuple[int, int], int] = {}
        """By allowance and state."""
        self._attached = [0] * len(self._master.blocks)

    def attach(self) -> None:
        """Give the state rows that are new their z."""
        program, separation = self._master.program, self._outages.generation.separation
        for number, allowance in enumerate(self._outages.allowances):
            for demand in allowance.demands:
                block, first = self._master.blocks[demand], self._attached[demand]
                self._attached[demand] = len(block.rows)
                separation.given_up[demand] = separation.given_up[demand].copy()
                for row, promise in zip(block.rows[first:], block.promises[first:], strict=True):
                    if promise.listed >= 0 and self._time[promise.listed] <= self._left[number]:
                        # The row now speaks for this state, so separation must look past it.
                        separation.given_up[demand][promise.listed] = True
                        waived = promise.keep * self._promised[demand]
                        program.set_coefficient(row, self._column(number, promise.listed), waived)

    def reweigh(self, solution: Solution, smoothing: float) -> None:
        if smoothing < np.inf:
            for (number, state), column in self._columns.items():
                self._weigh(number, state, (1 + smoothing) / (solution.values[column] + smoothing))

    def largest(self, solution: Solution) -> Bools:
        down, left = self._outages.down.copy(), list(self._left)
        for (number, state), column in sorted(
            self._columns.items(), key=lambda z: -solution.values[z[1]]
        ):
            if solution.values[column] > _LEAST_WAIVER and self._time[state] <= left[number]:
                down[number, state] = True
                left[number] -= self._time[state]
        return down

    def _column(self, number: int, state: int) -> int:
        if (number, state) not in self._columns:
            self._columns[number, state] = int(
                self._master.program.add_columns([0.0], upper=1.0)[0]
            )
            self._weigh(number, state, 1.0)
        return self._columns[number, state]

    def _weigh(self, number: int, state: int, factor: float) -> None:
        weight = factor * self._time[state] / self._left[number]
        self._master.program.set_coefficient(
            self._rows[number], self._columns[number, state], weight
        )
