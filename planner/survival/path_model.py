"""The choice among listed paths as a program: set cover, or set packing."""

import math
from collections.abc import Sequence
from itertools import compress

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack

from planner.arrays import Floats
from planner.optimisation.solver import Outcome, Program
from planner.survival.masks import as_matrix
from planner.survival.options import Objective
from planner.survival.problem import Found, Path, Problem, whole


class PathModel:
    def __init__(self, problem: Problem, paths: Sequence[Path]) -> None:
        self.problem, self.paths = problem, paths
        self.program = Program(mip_rel_gap=0.0)
        price = {Objective.PATHS: 1.0, Objective.RISKS: 0.0, Objective.DISJOINT: -1.0}
        costs = np.full(len(paths), price[Objective(problem.goal.objective)])
        self.chosen = self.program.add_columns(costs, upper=1.0)
        on_risk = csr_array(as_matrix([path.risks for path in paths], problem.width).T, dtype=float)
        if problem.paths_per_risk is not None:
            self.program.add_rows(on_risk, upper=problem.paths_per_risk)
        if not problem.disjoint:
            self._spare_one(on_risk)
        if problem.goal.objective == Objective.RISKS:
            self._count_risks(on_risk)

    def _spare_one(self, on_risk: csr_array) -> None:
        """Fewer paths lie on each risk than there are: sparser than listing those that avoid it."""
        (count,) = self.program.add_columns([0.0])
        self.program.add_row([*self.chosen, count], [1.0] * len(self.chosen) + [-1.0], 0.0, 0.0)
        self.program.add_rows(hstack([on_risk, -np.ones((on_risk.shape[0], 1))]), upper=-1.0)

    def _count_risks(self, on_risk: csr_array) -> None:
        exposed = self.program.add_columns(np.ones(self.problem.width), upper=1.0)
        column = eye_array(self.program.column_count, format="csr")
        risk, path = on_risk.nonzero()
        self.program.add_rows(column[exposed[risk]] - column[self.chosen[path]], lower=0.0)

    def relax(self) -> tuple[Floats, float]:
        """Each path's share in the linear relaxation, and the bound that this proves."""
        self.program.configure(solver="ipm")  # The simplex method stalls on long lists.
        solution = self.program.solve(self.problem.clock.seconds_left)
        if solution.outcome is Outcome.OPTIMAL:
            return solution.values[self.chosen], whole(solution.bound)
        infeasible = solution.outcome is Outcome.INFEASIBLE
        return np.zeros(len(self.chosen)), math.inf if infeasible else -math.inf

    def improve(self, found: Found) -> Found:
        self.program.require_integers(self.chosen)
        solution = self.program.solve(self.problem.clock.seconds_left)
        if solution.outcome is Outcome.INFEASIBLE:
            return Found([], math.inf)
        taken = solution.values[self.chosen] > 0.5 if solution.feasible else ()
        best = self.problem.better(found.paths, list(compress(self.paths, taken)))
        return Found(best, max(found.bound, whole(solution.bound)))
