"""The one module that talks to HiGHS: a linear or mixed-integer program that can grow."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple, Self

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csc_array

from planner.arrays import Floats, Ints
from planner.errors import FlowthinError

Sparse = Any
"""A scipy sparse array."""


class SolverError(FlowthinError):
    """HiGHS failed, even from a cold start."""

    exit_status = 1


class Outcome(Enum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    STOPPED = "stopped"
    FAILED = "failed"
    """Rounding defeated the interior-point method. It says nothing about the program."""


UNSOLVED = Outcome.INFEASIBLE, Outcome.FAILED
"""The outcomes after which a looser program, or another method, is worth a try."""


_OUTCOMES = {
    highspy.HighsModelStatus.kOptimal: Outcome.OPTIMAL,
    highspy.HighsModelStatus.kModelEmpty: Outcome.OPTIMAL,
    highspy.HighsModelStatus.kInfeasible: Outcome.INFEASIBLE,
    highspy.HighsModelStatus.kUnboundedOrInfeasible: Outcome.INFEASIBLE,
    highspy.HighsModelStatus.kUnbounded: Outcome.UNBOUNDED,
    highspy.HighsModelStatus.kTimeLimit: Outcome.STOPPED,
    highspy.HighsModelStatus.kInterrupt: Outcome.STOPPED,
    highspy.HighsModelStatus.kSolutionLimit: Outcome.STOPPED,
}


@dataclass(frozen=True)
class Solution:
    outcome: Outcome
    feasible: bool
    """Whether `values` satisfy the program, as they may when a search was stopped."""
    objective: float
    bound: float
    """No solution is below this."""
    values: Floats
    duals: Floats
    """Per row, the change in the objective for one unit more on its active bound."""
    reduced_costs: Floats


STOPPED = Solution(Outcome.STOPPED, False, 0.0, 0.0, *np.zeros((3, 0)))
"""What a solve gives that was not even begun."""


class Arrays(NamedTuple):
    """A linear program, written out."""

    costs: Floats
    lower: Floats
    upper: Floats
    entries: Sparse
    row_lower: Floats
    row_upper: Floats


class Program:
    """A minimisation. Growing or changing it keeps the basis for the next solve."""

    def __init__(self, **options: bool | float | str) -> None:
        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self._has_integers = False
        self.configure(output_flag=False, **options)

    @classmethod
    def of(cls, arrays: Arrays, **options: bool | float | str) -> Self:
        program = cls(**options)
        program.add_columns(arrays.costs, arrays.lower, arrays.upper)
        program.add_rows(arrays.entries, arrays.row_lower, arrays.row_upper)
        return program

    def arrays(self) -> Arrays:
        """A copy of the program, which must have a row and a column."""
        columns, rows = _indices(range(self.column_count)), _indices(range(self.row_count))
        _, _, costs, lower, upper, size = self._highs.getCols(*columns)
        _, _, row_lower, row_upper, _ = self._highs.getRows(*rows)
        _, starts, indices, values = self._highs.getColsEntries(*columns)
        packed = values[:size], indices[:size], np.append(starts, np.int32(size))
        entries = csc_array(packed, (len(row_lower), len(costs)))
        return Arrays(costs, lower, upper, entries, row_lower, row_upper)

    def interrupt_when(self, wanted: Callable[[], bool]) -> None:
        """Ask `wanted` during every solve. That also lets Python's signal handlers run."""
        highs = self._highs
        for moments in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt):
            moments.subscribe(lambda event: event.interrupt(wanted()))

    def suggest(self, columns: ArrayLike, values: ArrayLike) -> None:
        """Start the next search from these values of the integer columns."""
        count, indices = _indices(columns)
        _check(self._highs.setSolution(count, indices, _spread(values, count)), "a start")

    def configure(self, **options: bool | float | str) -> None:
        """Set HiGHS options by their own names."""
        for name, value in options.items():
            _check(self._highs.setOptionValue(name, value), f"option {name}={value}")

    @property
    def column_count(self) -> int:
        return int(self._highs.getNumCol())

    @property
    def row_count(self) -> int:
        return int(self._highs.getNumRow())

    def add_columns(
        self,
        costs: ArrayLike,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = math.inf,
        *,
        entries: Sparse | None = None,
        integer: bool = False,
    ) -> Ints:
        """Add a column per cost, with `entries` (rows × new columns). Returns their indices."""
        cost = np.asarray(costs, dtype=float).ravel()
        count, first = len(cost), self.column_count
        packed = _packed(None if entries is None else entries.tocsc(), count)
        bounds = _spread(lower, count), _spread(upper, count)
        _check(self._highs.addCols(count, cost, *bounds, *packed), "new columns")
        columns = np.arange(first, first + count)
        if integer:
            self.require_integers(columns)
        return columns

    def add_rows(
        self, entries: Sparse, lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf
    ) -> Ints:
        """Add the rows of `entries` (new rows × columns). Returns their indices."""
        count, first = entries.shape[0], self.row_count
        bounds = _spread(lower, count), _spread(upper, count)
        _check(self._highs.addRows(count, *bounds, *_packed(entries.tocsr(), count)), "new rows")
        return np.arange(first, first + count)

    def add_row(
        self,
        columns: Sequence[int] | Ints,
        coefficients: ArrayLike = 1.0,
        lower: float = -math.inf,
        upper: float = math.inf,
    ) -> int:
        """Add one row over distinct `columns`. Returns its index."""
        count, indices = _indices(columns)
        values = _spread(coefficients, count)
        _check(self._highs.addRow(lower, upper, count, indices, values), "a new row")
        return self.row_count - 1

    def delete(self, rows: ArrayLike, columns: ArrayLike) -> tuple[Ints, Ints]:
        """Returns the new index of each former row and column, or −1 if it is gone."""
        renumbered = []
        for gone, count, remove in (
            (rows, self.row_count, self._highs.deleteRows),
            (columns, self.column_count, self._highs.deleteCols),
        ):
            kept = np.ones(count, dtype=bool)
            kept[_indices(gone)[1]] = False
            _check(remove(*_indices(np.flatnonzero(~kept))), "a deletion")
            renumbered.append(np.where(kept, np.cumsum(kept) - 1, -1))
        return renumbered[0], renumbered[1]

    def require_integers(self, columns: ArrayLike) -> None:
        count, indices = _indices(columns)
        kinds = np.full(count, int(highspy.HighsVarType.kInteger), dtype=np.uint8)
        _check(self._highs.changeColsIntegrality(count, indices, kinds), "integer columns")
        self._has_integers |= count > 0

    def set_costs(self, columns: ArrayLike, costs: ArrayLike) -> None:
        count, indices = _indices(columns)
        _check(self._highs.changeColsCost(count, indices, _spread(costs, count)), "new costs")

    def bound_columns(self, columns: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        count, indices = _indices(columns)
        bounds = _spread(lower, count), _spread(upper, count)
        _check(self._highs.changeColsBounds(count, indices, *bounds), "column bounds")

    def bound_rows(self, rows: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        count, indices = _indices(rows)
        bounds = _spread(lower, count), _spread(upper, count)
        _check(self._highs.changeRowsBounds(count, indices, *bounds), "row bounds")

    def set_coefficient(self, row: int, column: int, value: float) -> None:
        _check(self._highs.changeCoeff(row, column, value), "a coefficient")

    def solve(self, seconds: float = math.inf) -> Solution:
        """Solve within `seconds`, and once more from cold if the warm start fails."""
        # HiGHS counts a linear program's time limit over all its runs, but a search's afresh.
        spent = 0.0 if self._has_integers else self._highs.getRunTime()
        self.configure(time_limit=spent + max(seconds, 0.0))
        for _ in ("warm", "cold"):
            self._highs.run()
            status = self._highs.getModelStatus()
            if status in _OUTCOMES:
                return self._solution(_OUTCOMES[status])
            self._highs.clearSolver()
        raise SolverError(f"the solver failed: {self._highs.modelStatusToString(status)}")

    def _solution(self, outcome: Outcome) -> Solution:
        info, found = self._highs.getInfo(), self._highs.getSolution()
        optimal = outcome is Outcome.OPTIMAL
        linear_bound = info.objective_function_value if optimal else -math.inf
        return Solution(
            outcome=outcome,
            feasible=optimal or info.primal_solution_status == highspy.kSolutionStatusFeasible,
            objective=info.objective_function_value,
            bound=info.mip_dual_bound if self._has_integers else linear_bound,
            values=np.array(found.col_value),
            duals=np.array(found.row_dual),
            reduced_costs=np.array(found.col_dual),
        )


def _check(status: object, what: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"the solver refused {what}")


def _spread(values: ArrayLike, count: int) -> Floats:
    return np.array(np.broadcast_to(np.asarray(values, dtype=float), count))


def _indices(indices: ArrayLike) -> tuple[int, Any]:
    flat = np.asarray(indices, dtype=np.int32).ravel()
    return len(flat), flat


def _packed(matrix: Sparse | None, count: int) -> tuple[int, Any, Any, Floats]:
    """A compressed matrix as HiGHS takes it: size, starts, indices, values."""
    if matrix is None:
        return 0, np.zeros(count, np.int32), np.zeros(0, np.int32), np.zeros(0)
    matrix.sum_duplicates()
    starts, indices = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    return matrix.nnz, starts, indices, matrix.data.astype(float)
