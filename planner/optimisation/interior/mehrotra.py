"""Mehrotra's predictor-corrector method, with Gondzio's extra correctors."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from planner.arrays import Bools, Floats
from planner.optimisation.interior.newton import NewtonSystem
from planner.optimisation.solver import Sparse

_MOST_ITERATIONS, _MOST_WARM_ITERATIONS = 120, 50
_CORRECTORS = 4
_ILL_CONDITIONED_GAP = 5e-4
"""Below this gap the equations are ill conditioned, and are solved with more care."""
_STEP_TO_BOUNDARY = 0.98
_NEW_DUAL = 0.1
"""For a row that a warm start has no dual for."""
_PATIENCE = 4
"""Iterations without progress."""


class StandardForm(NamedTuple):
    """Minimise costs·x with entries·x ≥ least, and x ≥ 0 where it is not `free`."""

    costs: Floats
    entries: Sparse
    least: Floats
    free: Bools


class Termination(NamedTuple):
    """The error to reach, and when to give up before that."""

    accuracy: float
    must_stop: Callable[[], bool]


class WarmStart(NamedTuple):
    """A solution of a similar program, and by what share its objective may be off."""

    values: Floats
    duals: Floats
    doubt: float


class Point(NamedTuple):
    x: Floats
    slack: Floats
    """Per row, and then per column that is not free."""
    dual: Floats
    """Of each `slack`."""


class Run(NamedTuple):
    best: Point
    error: float
    """Of `best`: the largest of the relative gap, and the primal and dual residuals."""
    last: Point
    """If the program is infeasible, its duals diverge along a ray that proves so."""


class Mehrotra:
    def __init__(self, program: StandardForm, newton: NewtonSystem) -> None:
        self._program, self._newton = program, newton
        self._bounded, self._rows = np.flatnonzero(~program.free), len(program.least)
        self._least = np.append(program.least, np.zeros(len(self._bounded)))

    def run(self, goal: Termination, start: WarmStart | None) -> Run:
        point = best = self._warm(start) if start else self._cold()
        least_error, idle = np.inf, 0
        for _ in range(_MOST_WARM_ITERATIONS if start else _MOST_ITERATIONS):
            primal, dual = self._residuals(point)
            error = self._error(point, primal, dual)
            idle = 0 if error < 0.99 * least_error else idle + (least_error < 1e-4 or error > 1e9)
            if error < least_error:
                best, least_error = point, error
            if error <= goal.accuracy or idle > _PATIENCE or goal.must_stop():
                break
            try:
                point = self._step(point, primal, dual)
            except np.linalg.LinAlgError:
                break
        return Run(best, float(least_error), point)

    def _cold(self) -> Point:
        x = np.where(self._program.free, 0.0, 0.1)
        slack = np.maximum(self._activity(x) - self._least, 1.0)
        return Point(x, slack, 1 / slack)

    def _warm(self, start: WarmStart) -> Point:
        """Step back from the boundary: of each slack and its dual, the smaller is raised."""
        costs, entries = self._program.costs, self._program.entries
        slack = (self._activity(start.values) - self._least).clip(min=0.0)
        dual = np.append(start.duals, (costs - start.duals @ entries)[self._bounded]).clip(min=0.0)
        product = start.doubt * (1 + abs(costs @ start.values)) / len(slack)
        ratio = (slack.mean() + 1e-3) / (dual.mean() + 1e-9)
        dual[(slack == 0) & (dual == 0)] = _NEW_DUAL
        slack_leads = slack > ratio * dual
        slack = np.where(slack_leads, slack.clip(min=np.sqrt(product * ratio)), slack)
        dual = np.where(slack_leads, dual, dual.clip(min=np.sqrt(product / ratio)))
        slack = np.where(slack_leads, slack, np.maximum(slack, product / dual))
        return Point(start.values, slack, np.maximum(dual, product / slack))

    def _activity(self, x: Floats) -> Floats:
        return np.append(self._program.entries @ x, x[self._bounded])

    def _residuals(self, point: Point) -> tuple[Floats, Floats]:
        dual = self._program.costs - point.dual[: self._rows] @ self._program.entries
        dual[self._bounded] -= point.dual[self._rows :]
        return self._least + point.slack - self._activity(point.x), dual

    def _error(self, point: Point, primal: Floats, dual: Floats) -> float:
        size = 1 + abs(self._program.costs @ point.x)
        gap = point.slack @ point.dual + abs(dual) @ abs(point.x)
        return float(max(gap / size, abs(primal).max(), abs(dual).max()))

    def _step(self, point: Point, primal: Floats, dual: Floats) -> Point:
        weights, products = point.dual / point.slack, point.slack * point.dual
        column_weights = np.zeros(len(point.x))
        column_weights[self._bounded] = weights[self._rows :]
        refine = products.sum() < _ILL_CONDITIONED_GAP * (1 + abs(self._program.costs @ point.x))
        self._newton.factorise(weights[: self._rows], column_weights, rough=not refine)

        def direction(wanted: Floats, refine: bool) -> Point:
            """Removes the residuals, and changes each product by `wanted`."""
            pull, for_columns = primal + wanted / point.dual, -dual
            for_columns[self._bounded] += (weights * pull)[self._rows :]
            x, of_rows = self._newton.solve(for_columns, pull[: self._rows], refine)
            of_columns = weights[self._rows :] * (pull[self._rows :] - x[self._bounded])
            change = np.append(of_rows, of_columns)
            return Point(x, (wanted - point.slack * change) / point.dual, change)

        guess = direction(-products, refine=False)
        reached = _products(point, guess, *_lengths(point, guess)).mean()
        target = products.mean() * max((reached / products.mean()) ** 2, 1e-3)
        wanted = target - products - guess.slack * guess.dual
        step = direction(wanted, refine)
        for _ in range(_CORRECTORS):
            lengths = _lengths(point, step)
            if min(lengths) > 0.9:
                break
            trial = _products(point, step, *(min(1.0, length + 0.25) for length in lengths))
            wanted = wanted + (trial.clip(0.1 * target, 10 * target) - trial).clip(min=-10 * target)
            corrected = direction(wanted, refine)
            if sum(_lengths(point, corrected)) < sum(lengths) + 0.02:
                break
            step = corrected
        along, across = (
            min(1.0, _STEP_TO_BOUNDARY * length) for length in _lengths(point, step, 2.0)
        )
        return Point(
            point.x + along * step.x,
            point.slack + along * step.slack,
            point.dual + across * step.dual,
        )


def _lengths(point: Point, step: Point, most: float = 1.0) -> tuple[float, float]:
    """How far the slacks, and the duals, can follow `step` before one reaches zero."""
    along, across = -(step.slack / point.slack).min(), -(step.dual / point.dual).min()
    return 1 / max(along, 1 / most), 1 / max(across, 1 / most)


def _products(point: Point, step: Point, along: float, across: float) -> Floats:
    return (point.slack + along * step.slack) * (point.dual + across * step.dual)
