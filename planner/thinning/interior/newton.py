"""Newton's equations of a block-angular program, solved through their Schur complement."""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import cho_solve
from scipy.linalg.lapack import dtrtri
from scipy.sparse import csr_array

from planner.arrays import Floats, Ints
from planner.solver import Sparse

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]

_PARTS = 2
_PROXIMITY = 1e-10
"""Keeps a column that no row pins down where it is."""


class _Block(NamedTuple):
    columns: slice
    tying_rows: Ints
    ties: Sparse
    """Those rows × its columns."""


class _Part:
    """Consecutive blocks, which one thread factorises."""

    def __init__(self, own: Sparse, tying: Sparse, starts: Ints) -> None:
        self.columns = slice(starts[0], starts[-1])
        own = own[:, self.columns]
        self._rows = np.flatnonzero(np.diff(own.indptr))
        self._own, self._tying_count = own[self._rows], tying.shape[0]
        self._own_transposed = self._own.T.tocsr()
        self.blocks = [_block(tying, first, end) for first, end in pairwise(starts.tolist())]
        # Where each block's square, and each column's row of it, lies in one flat array.
        sizes = np.diff(starts)
        self._offsets = np.append(0, np.cumsum(sizes**2))
        first = (starts[:-1] - starts[0]).repeat(sizes)
        within = np.arange(len(first)) - first
        self._row_starts = self._offsets[:-1].repeat(sizes) + within * sizes.repeat(sizes) - first
        self.inverses: list[Floats] = []

    def factorise(self, row_weights: Floats, column_weights: Floats) -> Floats:
        """Invert each block's Cholesky factor. Returns their part of the Schur complement."""
        weighted = self._own.copy()
        weighted.data *= row_weights[self._rows].repeat(np.diff(weighted.indptr))
        normal = self._own_transposed @ weighted
        flat = np.zeros(self._offsets[-1])
        flat[self._row_starts.repeat(np.diff(normal.indptr)) + normal.indices] = normal.data
        diagonal = self._row_starts + np.arange(len(self._row_starts))
        flat[diagonal] += column_weights[self.columns] + _PROXIMITY
        schur = np.zeros((self._tying_count, self._tying_count))
        self.inverses = []
        for block, (first, end) in zip(self.blocks, pairwise(self._offsets.tolist()), strict=True):
            square = flat[first:end].reshape(block.ties.shape[1], -1)
            square[:] = dtrtri(_cholesky(square).T, overwrite_c=True)[0]
            self.inverses.append(square)
            reach = block.ties @ square
            cells = block.tying_rows[:, None] * self._tying_count + block.tying_rows
            np.add.at(schur.reshape(-1), cells.reshape(-1), (reach @ reach.T).reshape(-1))
        return schur


class Newton:
    """The equations of one iteration, for the matrix A = `entries`.

    Its first `own_count` rows lie within one block each, and blocks begin at the columns `starts`.
    """

    def __init__(self, entries: Sparse, own_count: int, starts: Ints, spread: Map) -> None:
        self._own, self._tying, self._spread = entries[:own_count], entries[own_count:], spread
        work = np.append(0, np.cumsum(np.diff(starts) ** 2.0))
        cuts = np.unique(work.searchsorted(np.linspace(0, work[-1], _PARTS + 1)))
        by_column = self._tying.tocsc()
        self._parts = [_Part(self._own, by_column, starts[a : b + 1]) for a, b in pairwise(cuts)]

    def factorise(self, row_weights: Floats, column_weights: Floats) -> None:
        own, tying = np.split(row_weights, [self._own.shape[0]])
        self._weights = own, tying, column_weights
        schur = sum(self._spread(lambda part: part.factorise(own, column_weights), self._parts))
        self._schur = _cholesky(schur + np.diag(1 / tying)).T

    def solve(self, for_columns: Floats, for_rows: Floats, refine: bool) -> tuple[Floats, Floats]:
        """Find x, y: column weights·x − Aᵀy = `for_columns`, Ax + y / row weights = `for_rows`."""
        own, tying, columns = self._weights
        for_own, for_tying = np.split(for_rows, [len(own)])
        x, y = self._eliminate(for_columns + (own * for_own) @ self._own, for_tying)
        of_own = own * (for_own - self._own @ x)
        if refine:
            missed = for_columns - columns * x + of_own @ self._own + y @ self._tying
            more_x, more_y = self._eliminate(missed, for_tying - self._tying @ x - y / tying)
            x, y, of_own = x + more_x, y + more_y, of_own - own * (self._own @ more_x)
        return x, np.append(of_own, y)

    def _eliminate(self, for_columns: Floats, for_tying: Floats) -> tuple[Floats, Floats]:
        untied = for_tying - self._tying @ self._within_blocks(for_columns)
        y = cho_solve((self._schur, False), untied, check_finite=False)
        return self._within_blocks(for_columns + y @ self._tying), y

    def _within_blocks(self, vector: Floats) -> Floats:
        return np.concatenate(
            [
                inverse @ (vector[block.columns] @ inverse)
                for part in self._parts
                for block, inverse in zip(part.blocks, part.inverses, strict=True)
            ]
        )


def _block(tying: Sparse, first: int, end: int) -> _Block:
    cells = slice(tying.indptr[first], tying.indptr[end])
    rows, row = np.unique(tying.indices[cells], return_inverse=True)
    column = np.arange(end - first).repeat(np.diff(tying.indptr[first : end + 1]))
    ties = csr_array((tying.data[cells], (row, column)), (len(rows), end - first))
    return _Block(slice(first, end), rows.astype(np.intp), ties)


def _cholesky(matrix: Floats) -> Floats:
    """The lower factor, after raising the diagonal as little as rounding makes necessary."""
    diagonal = matrix.reshape(-1)[:: len(matrix) + 1]
    for nudge in (1e-14, 1e-12, 1e-10, 1e-8):
        diagonal *= 1 + nudge
        try:
            return np.linalg.cholesky(matrix).astype(float, copy=False)
        except np.linalg.LinAlgError:
            continue
    raise np.linalg.LinAlgError("rounding has spoilt the normal equations")
