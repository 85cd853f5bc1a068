"""A budget. The aim is then the largest scale, and capacity may grow within the budget."""

import math

import numpy as np

from planner.arrays import Floats, Ints
from planner.optimisation.solver import Program
from planner.thinning.problem import Problem


def add_budget_row(program: Program, problem: Problem, capacity: Ints, unit: float) -> Ints:
    """Hold the columns `capacity`, which count in `unit` Mbit/s, to the budget if there is one.

    Returns the column by which the budget may be overdrawn. It is fixed at zero.
    """
    if not problem.budget or math.isinf(problem.budget):
        return np.zeros(0, dtype=np.intp)
    overdraft = program.add_columns([0.0], upper=0.0)
    price_unit = float(problem.price.mean()) or 1.0
    most = (problem.budget + float(problem.price @ problem.installed)) / price_unit / unit
    program.add_row([*capacity, *overdraft], [*-problem.price / price_unit, 1.0], lower=-most)
    return overdraft


def affordable_value(problem: Problem, values: Floats) -> float:
    """The most that the budget can add to `values` · capacity: a fractional knapsack."""
    if problem.budget is None:
        return 0.0
    room, left, gained = problem.ceiling - problem.installed, problem.budget, 0.0
    wanted = np.flatnonzero((values > 0) & (room > 0) & np.isfinite(room))
    for link in wanted[np.argsort(problem.price[wanted] / values[wanted])].tolist():
        price = float(problem.price[link])
        amount = min(room[link], left / price) if price else room[link]
        left, gained = max(left - price * amount, 0.0), gained + values[link] * amount
    return float(gained)
