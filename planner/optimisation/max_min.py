"""Max-min fairness over any linear program: raise the worst outcome, hold it, raise the next."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array

from planner.arrays import Bools, Floats, Ints
from planner.optimisation.solver import UNSOLVED, Outcome, Program, Solution, SolverError

_BLOCKING_DUAL = 1e-6
"""The duals of the rising outcomes add up to one; a smaller part than this is rounding."""
_MOST_SLACK = 1e-4


def warm_program() -> Program:
    """A program tuned to be solved again after many small changes, and to fine tolerances."""
    return Program(
        presolve="off",
        simplex_strategy=0,  # primal after a hold or a new column, dual after a cut
        simplex_dual_edge_weight_strategy=1,  # Devex
        # Perturbations are larger than the steps between levels, and take long to undo.
        dual_simplex_cost_perturbation_multiplier=0.0,
        primal_simplex_bound_perturbation_multiplier=0.0,
        primal_feasibility_tolerance=1e-9,
        dual_feasibility_tolerance=1e-9,
    )


class MaxMin:
    """Maximises the sorted vector of `columns / weights` lexicographically.

    The program's own costs must be negligible meanwhile. Afterwards it holds every outcome at its
    level, so that the caller may give it a second objective and `solve_holding`.
    """

    def __init__(
        self, program: Program, columns: Ints, weights: ArrayLike = 1.0, *, slack: float = 1e-9
    ) -> None:
        """`slack` is how far below its level an outcome is held, as a share of it or of one."""
        self._program, self._least_slack, self._slack = program, slack, slack
        self._columns = columns
        self._weights: Floats = np.broadcast_to(np.asarray(weights, dtype=float), len(columns))
        self._level = program.add_columns([0.0], lower=-math.inf)
        rows = np.arange(len(columns))
        shape = len(columns), program.column_count
        outcome = coo_array((np.ones(len(rows)), (rows, columns)), shape)
        level = coo_array((self._weights, (rows, self._level.repeat(len(rows)))), shape)
        # With two rows for an outcome only bounds ever change, and the solver keeps its factors.
        self._rising = program.add_rows(outcome - level)
        self._held = program.add_rows(outcome)
        self.levels: Floats = np.full(len(columns), math.nan)
        """Each outcome's level. NaN while it is still rising, or if it takes no part."""

    def maximise(
        self,
        solve: Callable[[], Solution] | None = None,
        *,
        among: Bools | None = None,
        settled: Callable[[Solution], Bools] | None = None,
        on_hold: Callable[[Ints, Solution], None] | None = None,
    ) -> Solution:
        """Raise the outcomes (those in `among`) afresh, and return the last solution.

        `solve` must generate columns and cuts until none is missing: an outcome that is held
        sooner may stay too low for good. To save rounds, `settled` may name outcomes that
        are the same in every optimum of a round. `on_hold` hears which outcomes a round holds.
        A solution that is not optimal ends the loop and is returned as it is.
        """
        program, self._slack = self._program, self._least_slack
        rising = np.ones(len(self.levels), dtype=bool) if among is None else among.copy()
        self.levels = np.full(len(rising), math.nan)
        program.bound_rows(self._held, -math.inf, math.inf)
        program.bound_rows(self._rising, np.where(rising, 0.0, -math.inf), math.inf)
        program.set_costs(self._level, -float(rising.any()))
        while (solution := self.solve_holding(solve)).outcome is Outcome.OPTIMAL and rising.any():
            held, levels = self._blocked(solution, rising), solution.values[self._level]
            if settled:
                own = solution.values[self._columns] / self._weights
                held = np.union1d(held, np.flatnonzero(rising & settled(solution)))
                levels = own[held]
            self._hold(held, levels)
            if on_hold:
                on_hold(held, solution)
            rising[held] = False
            if not rising.any():
                break
        program.set_costs(self._level, 0.0)
        return solution

    def release(self) -> None:
        """Let go of the levels at which the last run holds the outcomes."""
        self.levels = np.full(len(self.levels), math.nan)
        self._program.bound_rows([*self._held, *self._rising], -math.inf, math.inf)

    def solve_holding(self, solve: Callable[[], Solution] | None = None) -> Solution:
        """Solve, and give more slack if rounding has put the levels just out of reach."""
        while (solution := (solve or self._program.solve)()).outcome in UNSOLVED:
            held = np.flatnonzero(~np.isnan(self.levels))
            if self._slack >= _MOST_SLACK or not held.size:
                break
            self._slack = max(10 * self._slack, 1e-9)
            self._hold(held, self.levels[held])
        return solution

    def _blocked(self, solution: Solution, rising: Bools) -> Ints:
        """An outcome with a positive dual cannot rise unless an equal or lower one falls."""
        duals = np.where(rising, solution.duals[self._rising] * self._weights, -math.inf)
        return np.flatnonzero(duals >= min(_BLOCKING_DUAL, duals.max()))

    def _hold(self, outcomes: Ints, levels: ArrayLike) -> None:
        self.levels[outcomes] = levels
        reached = self.levels[outcomes] * self._weights[outcomes]
        lowest = reached - self._slack * np.maximum(np.abs(reached), 1.0)
        self._program.bound_rows(self._rising[outcomes], -math.inf, math.inf)
        self._program.bound_rows(self._held[outcomes], lowest, math.inf)


def optimal(solution: Solution) -> Solution:
    """`solution`, of a program that is known to have an optimum."""
    if solution.outcome is not Outcome.OPTIMAL:
        raise SolverError(f"the solver wrongly found the program {solution.outcome.value}")
    return solution
