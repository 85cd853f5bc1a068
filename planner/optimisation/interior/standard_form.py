"""From a program with labelled columns to the standard form in blocks, and back."""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from scipy.sparse import eye_array, vstack
from threadpoolctl import threadpool_limits

from planner.arrays import Bools, Floats, Ints
from planner.optimisation.interior.mehrotra import Mehrotra, StandardForm, Termination, WarmStart
from planner.optimisation.interior.newton import NewtonSystem
from planner.optimisation.solver import Arrays, Outcome, Solution, Sparse

_USABLE = 1e-5
"""An error that will do when rounding keeps a smaller one out of reach."""
_RAY_TOLERANCE = 1e-8


class _Answer(NamedTuple):
    """A `Run` in the program's own order of columns (x) and rows (y)."""

    x: Floats
    y: Floats
    error: float
    last_x: Floats
    last_y: Floats


class Labels(NamedTuple):
    blocks: Ints
    """Per column."""
    groups: Ints
    """Per row, from 0. Linking rows that are made of the same sums of columns should share one."""


def solve_in_blocks(
    arrays: Arrays,
    labels: Labels,
    goal: Termination,
    start: WarmStart | None,
    dual: bool = False,
) -> Solution:
    """Solve a program whose rows all read `… ≥ least`.

    With `dual`, columns labelled −1 link the blocks, where otherwise rows do. The outcome is
    infeasible only with a certificate. Any other lack of an optimum is a failure of the method.
    """
    offset = np.where(np.isfinite(arrays.lower), arrays.lower, 0.0)
    least = arrays.row_lower - arrays.entries @ offset
    rows, columns = _needed(arrays, least)
    room = (arrays.upper - offset)[columns]
    limits = -eye_array(len(columns), format="csr")[np.flatnonzero(np.isfinite(room))]
    program = StandardForm(
        costs=arrays.costs[columns],
        entries=vstack([arrays.entries[:, columns].tocsr()[rows], limits], format="csr"),
        least=np.append(least[rows], -room[np.isfinite(room)]),
        free=np.isinf(arrays.lower[columns]),
    )
    solve = _solve_dual if dual else _solve
    if start:
        duals = np.append(start.duals[rows], np.zeros(limits.shape[0]))
        start = WarmStart((start.values - offset)[columns], duals, start.doubt)
    groups = np.append(labels.groups[rows], np.zeros(limits.shape[0], dtype=np.intp))
    x, y, error, _, ray = solve(program, Labels(labels.blocks[columns], groups), goal, start)
    values, duals = offset.copy(), np.zeros(len(least))
    values[columns] += x
    values, duals[rows] = values.clip(arrays.lower, arrays.upper), y[: len(rows)]
    if error > goal.accuracy and goal.must_stop():
        outcome = Outcome.STOPPED
    elif error <= max(goal.accuracy, _USABLE):
        outcome = Outcome.OPTIMAL
    else:
        outcome = Outcome.INFEASIBLE if _is_farkas_ray(program, ray) else Outcome.FAILED
    objective, reduced_costs = float(arrays.costs @ values), arrays.costs - duals @ arrays.entries
    feasible = outcome is Outcome.OPTIMAL
    return Solution(outcome, feasible, objective, -math.inf, values, duals, reduced_costs)


def _is_farkas_ray(program: StandardForm, duals: Floats) -> bool:
    """Whether the rows, weighted by `duals`, add up to one that no x can meet."""
    with np.errstate(all="ignore"):
        ray = duals / duals.max(initial=0.0)
        wanted, per_column = program.least @ ray, ray @ program.entries
        given = np.where(program.free, abs(per_column), per_column).max(initial=0.0)
    return bool(wanted > _RAY_TOLERANCE and given <= _RAY_TOLERANCE * wanted)


def _needed(arrays: Arrays, least: Floats) -> tuple[Ints, Ints]:
    """The rows that could be broken, and the columns that could help."""
    movable, free = arrays.upper > arrays.lower, np.isinf(arrays.lower)
    raises, lowers = (arrays.entries > 0).astype(float), (arrays.entries < 0).astype(float)
    at_risk: Bools = (lowers @ movable + raises @ (movable & free) > 0) | (least > 0)
    at_risk &= np.isfinite(least)
    helps = (at_risk @ raises > 0) | (free & (at_risk @ lowers > 0)) | (arrays.costs < 0)
    return np.flatnonzero(at_risk), np.flatnonzero(movable & helps)


def _solve(
    program: StandardForm, labels: Labels, goal: Termination, start: WarmStart | None
) -> _Answer:
    blocks = labels.blocks
    columns = np.argsort(blocks, kind="stable")
    first, last = _label_range(program.entries, blocks)
    rows = np.lexsort((np.where(first == last, first, labels.groups), first != last))
    entries = program.entries[rows][:, columns]
    ordered = StandardForm(
        program.costs[columns], entries, program.least[rows], program.free[columns]
    )
    starts = np.append(np.unique(blocks[columns], return_index=True)[1], len(columns))
    start = start and WarmStart(start.values[columns], start.duals[rows], start.doubt)
    # Threads of our own, on whole blocks: those of BLAS would spin while they wait for a core.
    with threadpool_limits(1), ThreadPoolExecutor(2) as threads, np.errstate(all="ignore"):
        newton = NewtonSystem(entries, np.sort(labels.groups[first != last]), starts, threads.map)
        best, error, final = Mehrotra(ordered, newton).run(goal, start)
    columns, rows = columns.argsort(), rows.argsort()
    return _Answer(best.x[columns], best.dual[rows], error, final.x[columns], final.dual[rows])


def _solve_dual(
    program: StandardForm, labels: Labels, goal: Termination, start: WarmStart | None
) -> _Answer:
    """For a program without free columns. Its dual has the same form."""
    bounded = np.zeros(len(program.least), dtype=bool)
    dual = StandardForm(-program.least, -program.entries.T.tocsr(), -program.costs, bounded)
    start = start and WarmStart(start.duals, start.values, start.doubt)
    blocks = _label_range(program.entries, labels.blocks)[1]
    y, x, error, last_y, last_x = _solve(
        dual, Labels(blocks, np.arange(len(labels.blocks))), goal, start
    )
    return _Answer(x, y, error, last_x, last_y)


def _label_range(entries: Sparse, labels: Ints) -> tuple[Ints, Ints]:
    """The lowest and the highest label in each row. An empty row has −1."""
    filled = np.flatnonzero(np.diff(entries.indptr))
    first, last = np.full((2, entries.shape[0]), -1)
    first[filled] = np.minimum.reduceat(labels[entries.indices], entries.indptr[filled])
    last[filled] = np.maximum.reduceat(labels[entries.indices], entries.indptr[filled])
    return first, last
