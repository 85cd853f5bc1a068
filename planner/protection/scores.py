"""The objectives that are not linear, as rows that a search adds when it needs them."""

import numpy as np
from scipy.sparse import diags_array, hstack

from planner.arrays import Floats, Ints
from planner.optimisation.solver import Program, Sparse
from planner.protection.capacity import ROUNDING
from planner.protection.exposure import Exposure, matrix

_ROWS_A_ROUND = 100


def beside(rows: Sparse, columns: Ints, values: Floats | float) -> Sparse:
    """`rows`, each with one more entry, in a column further to the right."""
    count, width = rows.shape
    further = matrix(np.arange(count), columns - width, values, (count, columns.max() + 1 - width))
    return hstack([rows, further], format="csr")


class Worst:
    """A column that is at least each state's damage times its severity, with rows on demand."""

    def __init__(
        self, program: Program, savings: Sparse, bare: Floats, severity: Floats, cost: float
    ) -> None:
        unit = float((severity * bare).max()) or 1.0
        self._program = program
        self._savings, self._bare = diags_array(severity / unit) @ savings, severity * bare / unit
        self._column = program.add_columns([cost * unit])
        self._waiting = np.ones(len(bare), dtype=bool)

    def tighten(self, values: Floats, gap: float) -> int:
        """Add rows if `values` understate the worst by more than `gap`. Returns how many."""
        damage = self._bare - self._savings @ values[: self._savings.shape[1]]
        if not (self._waiting & (damage > values[self._column] * (1 + gap / 2))).any():
            return 0
        # The runners-up come too: the next choice would make one of them the worst.
        waiting = np.flatnonzero(self._waiting)
        states = waiting[np.argsort(-damage[waiting], kind="stable")[:_ROWS_A_ROUND]]
        rows = beside(self._savings[states], self._column.repeat(len(states)), 1.0)
        self._program.add_rows(rows, lower=self._bare[states])
        self._waiting[states] = False
        return len(states)


class MeanSquare:
    """Per state, the share of its bare damage that remains, and rows under that share's square."""

    def __init__(
        self, program: Program, savings: Sparse, exposure: Exposure, weights: Floats
    ) -> None:
        states = np.flatnonzero(exposure.bare)
        bare = exposure.bare[states]
        self._program, self._costs = program, weights[states] * bare**2
        self._saved = diags_array(1 / bare) @ savings[states]
        self._saved_squares = diags_array(bare**-2) @ exposure.savings(2)[states]
        self._first_item = len(exposure.item_of)
        self._squares = program.add_columns(self._costs)

    def tighten(self, values: Floats, gap: float) -> int:
        """Add rows where `values` understate the score most, until less than `gap` is missing."""
        choice = values[: self._saved.shape[1]]
        shares = 1 - self._saved @ choice
        # Stakes are lost whole, so the square of a sum is at least the sum of their squares. That
        # is exact where one stake is in play, and there tangents alone would be slow.
        saved_squares = self._saved_squares @ choice
        all_squares = self._saved_squares[:, self._first_item :].sum(axis=1)
        floors = np.stack([shares**2, 2 * shares - 1 + saved_squares, all_squares - saved_squares])
        missing = floors.max(axis=0) - values[self._squares]
        errors = self._costs * missing * (missing > 10 * ROUNDING)
        order = np.argsort(errors, kind="stable")
        bearable = gap / 2 * (self._costs @ floors.max(axis=0))
        loose = np.sort(order[np.cumsum(errors[order]) > bearable])
        if not loose.size:
            return 0
        kind = floors.argmax(axis=0)[loose]
        point = np.choose(kind, [shares[loose], 1.0, 0.0])
        sign = np.choose(kind, [0.0, 1.0, -1.0])
        # square ≥ 2 · point · share − point² + sign · saved squares, and all squares if subtracted
        rows = diags_array(2 * point) @ self._saved[loose]
        rows -= diags_array(sign) @ self._saved_squares[loose]
        least = 2 * point - point**2 + (sign < 0) * all_squares[loose]
        self._program.add_rows(beside(rows, self._squares[loose], 1.0), lower=least)
        return len(loose)
