"""The diagonal blocks of the normal equations, each inverted densely.

With U·Uᵀ the inverse of a block, and S the sums through which the linking rows see its columns,
the block adds (S·U)·(S·U)ᵀ to the Schur complement.
"""

from abc import ABC, abstractmethod
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from planner.arrays import Floats, Ints
from planner.optimisation.interior.cholesky import inverse_factor, inverse_factors
from planner.optimisation.solver import Sparse

_REGULARISATION = 1e-10
"""Added to the diagonal, so that a column without binding rows keeps its value."""
_MANY_BLOCKS, _SMALL_BLOCK, _MOST_REACH = 300, 64, 3e7


class Blocks(ABC):
    """Consecutive blocks, which one thread factorises. They begin at the columns `starts`."""

    def __init__(self, own: Sparse, starts: Ints) -> None:
        self._columns = slice(starts[0], starts[-1])
        own = own[:, self._columns]
        self._rows = np.flatnonzero(np.diff(own.indptr))
        self._own = own[self._rows]
        self._own_transposed = self._own.T.tocsr()
        # All squares lie in one flat array, row by row: entry (i, j) is at `_row_starts[i] + j`.
        self._sizes = sizes = np.diff(starts)
        self._offsets = np.append(0, np.cumsum(sizes**2))
        first = (starts[:-1] - starts[0]).repeat(sizes)
        within = np.arange(len(first)) - first
        self._row_starts = self._offsets[:-1].repeat(sizes) + within * sizes.repeat(sizes) - first
        self._flat = np.empty(self._offsets[-1])

    def factorise(self, row_weights: Floats, column_weights: Floats, rough: bool) -> Floats:
        """Invert each block's Cholesky factor. Returns their part of the Schur complement."""
        weighted = self._own.copy()
        weighted.data *= row_weights[self._rows].repeat(np.diff(weighted.indptr))
        normal, flat = self._own_transposed @ weighted, self._flat
        flat[:] = 0.0
        flat[self._row_starts.repeat(np.diff(normal.indptr)) + normal.indices] = normal.data
        diagonal = self._row_starts + np.arange(len(self._row_starts))
        flat[diagonal] += column_weights[self._columns] + _REGULARISATION
        return self._invert(rough)

    @abstractmethod
    def solve(self, vector: Floats) -> Floats:
        """The inverses of the blocks, times their part of `vector`."""

    @abstractmethod
    def _invert(self, rough: bool) -> Floats:
        """Replace each square by its U."""


class _Block(NamedTuple):
    columns: slice
    sums: Ints
    linking: Sparse
    """Those sums × its columns."""
    square: Floats


class LargeBlocks(Blocks):
    """One at a time, in LAPACK."""

    def __init__(self, own: Sparse, sums: Sparse, starts: Ints) -> None:
        super().__init__(own, starts)
        self._in_sums = np.empty((sums.shape[0],) * 2)
        squares = np.split(self._flat, self._offsets[1:-1])
        self._blocks = [
            _block(sums, first, end, square)
            for (first, end), square in zip(pairwise(starts.tolist()), squares, strict=True)
        ]

    def solve(self, vector: Floats) -> Floats:
        return np.concatenate([b.square @ (vector[b.columns] @ b.square) for b in self._blocks])

    def _invert(self, rough: bool) -> Floats:
        in_sums = self._in_sums
        in_sums[:] = 0.0
        for _, sums, linking, square in self._blocks:
            square[:] = inverse_factor(square, rough)
            if rough and len(sums) > len(square):
                seen = linking @ (linking @ (square @ square.T)).T
            else:
                seen = (reach := linking @ square) @ reach.T
            cells = sums[:, None] * len(in_sums) + sums
            np.add.at(in_sums.reshape(-1), cells.reshape(-1), seen.reshape(-1))
        return in_sums


class SmallBlocks(Blocks):
    """All of one size at once, since a loop over so many would cost more than their arithmetic."""

    @staticmethod
    def suit(sizes: Ints, sum_count: int) -> bool:
        small = (sizes**2).mean() <= _SMALL_BLOCK**2
        return bool(small and len(sizes) >= _MANY_BLOCKS and sizes.sum() * sum_count <= _MOST_REACH)

    def __init__(self, own: Sparse, sums: Sparse, starts: Ints) -> None:
        super().__init__(own, starts)
        self._sums, sizes = sums[:, self._columns].tocsr(), self._sizes
        self._stacks = [
            self._offsets[:-1][sizes == size, None, None] + np.arange(size**2).reshape(size, size)
            for size in np.unique(sizes)
        ]
        lengths = sizes.repeat(sizes)
        columns = np.arange(len(self._flat)) - self._row_starts.repeat(lengths)
        self._inverse = csr_array((self._flat, columns, np.append(0, np.cumsum(lengths))))
        self._flat = self._inverse.data

    def solve(self, vector: Floats) -> Floats:
        solved: Floats = self._inverse @ (vector[self._columns] @ self._inverse)
        return solved

    def _invert(self, rough: bool) -> Floats:
        for cells in self._stacks:
            self._flat[cells] = inverse_factors(self._flat[cells])
        reach = (self._sums @ self._inverse).toarray()
        seen: Floats = reach @ reach.T
        return seen


def _block(sums: Sparse, first: int, end: int, flat: Floats) -> _Block:
    cells, size = slice(sums.indptr[first], sums.indptr[end]), end - first
    rows, row = np.unique(sums.indices[cells], return_inverse=True)
    column = np.arange(size).repeat(np.diff(sums.indptr[first : end + 1]))
    linking = csr_array((sums.data[cells], (row, column)), (len(rows), size))
    return _Block(slice(first, end), rows.astype(np.intp), linking, flat.reshape(size, size))
