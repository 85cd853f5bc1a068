"""The released path of `planner.optimisation.solver`."""

from planner.optimisation.solver import Arrays, Outcome, Program, Solution, SolverError, Sparse

__all__ = ["Arrays", "Outcome", "Program", "Solution", "SolverError", "Sparse"]
