"""Newton's equations of a block-angular program, solved through their Schur complement."""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from planner.arrays import Floats, Ints
from planner.optimisation.interior.cholesky import inverse_factor
from planner.optimisation.interior.linking_rows import LinkingRows
from planner.optimisation.solver import Sparse

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]

_PARTS = 2
_REGULARISATION = 1e-10
"""Added to the diagonal, so that a column without binding rows keeps its value."""


class _Block(NamedTuple):
    columns: slice
    sums: Ints
    linking: Sparse
    """Those sums × its columns."""


class _Part:
    """Consecutive blocks, which one thread factorises."""

    def __init__(self, own: Sparse, sums: Sparse, starts: Ints) -> None:
        self.columns = slice(starts[0], starts[-1])
        own = own[:, self.columns]
        self._rows = np.flatnonzero(np.diff(own.indptr))
        self._own, self._in_sums = own[self._rows], np.empty((sums.shape[0],) * 2)
        self._own_transposed = self._own.T.tocsr()
        self.blocks = [_block(sums, first, end) for first, end in pairwise(starts.tolist())]
        # Where each block's square, and each column's row of it, lies in one flat array.
        sizes = np.diff(starts)
        offsets = np.append(0, np.cumsum(sizes**2))
        first = (starts[:-1] - starts[0]).repeat(sizes)
        within = np.arange(len(first)) - first
        self._row_starts = offsets[:-1].repeat(sizes) + within * sizes.repeat(sizes) - first
        self._flat = np.empty(offsets[-1])
        squares = np.split(self._flat, offsets[1:-1])
        self.inverses = [
            square.reshape(size, size) for square, size in zip(squares, sizes, strict=True)
        ]

    def factorise(self, row_weights: Floats, column_weights: Floats, rough: bool) -> Floats:
        """Invert each block's Cholesky factor. Returns the inverses as the sums see them."""
        weighted = self._own.copy()
        weighted.data *= row_weights[self._rows].repeat(np.diff(weighted.indptr))
        normal = self._own_transposed @ weighted
        flat, in_sums = self._flat, self._in_sums
        flat[:], in_sums[:] = 0.0, 0.0
        flat[self._row_starts.repeat(np.diff(normal.indptr)) + normal.indices] = normal.data
        diagonal = self._row_starts + np.arange(len(self._row_starts))
        flat[diagonal] += column_weights[self.columns] + _REGULARISATION
        for block, square in zip(self.blocks, self.inverses, strict=True):
            square[:] = inverse_factor(square, rough)
            if rough and len(block.sums) > len(square):
                seen = block.linking @ (block.linking @ (square @ square.T)).T
            else:
                seen = (reach := block.linking @ square) @ reach.T
            cells = block.sums[:, None] * len(in_sums) + block.sums
            np.add.at(in_sums.reshape(-1), cells.reshape(-1), seen.reshape(-1))
        return in_sums


class NewtonSystem:
    """The equations of one iteration, for the matrix A = `entries`.

    Blocks begin at the columns `starts`. The last rows link them, and `groups` labels those.
    """

    def __init__(self, entries: Sparse, groups: Ints, starts: Ints, spread: Map) -> None:
        own_count = entries.shape[0] - len(groups)
        self._own, self._linking = entries[:own_count], LinkingRows(entries[own_count:], groups)
        work = np.append(0, np.cumsum(np.diff(starts) ** 2.0))
        cuts = np.unique(work.searchsorted(np.linspace(0, work[-1], _PARTS + 1)))
        sums, self._spread = self._linking.sums.tocsc(), spread
        self._parts = [_Part(self._own, sums, starts[a : b + 1]) for a, b in pairwise(cuts)]

    def factorise(self, row_weights: Floats, column_weights: Floats, rough: bool) -> None:
        """A `rough` factorisation may trade digits for speed."""
        own, of_linking = np.split(row_weights, [self._own.shape[0]])
        self._weights = own, of_linking, column_weights
        in_sums, *more = self._spread(
            lambda part: part.factorise(own, column_weights, rough), self._parts
        )
        for other in more:
            in_sums += other
        self._linking.factorise(of_linking, in_sums)

    def solve(self, for_columns: Floats, for_rows: Floats, refine: bool) -> tuple[Floats, Floats]:
        """Find x, y: column weights·x − Aᵀy = `for_columns`, Ax + y / row weights = `for_rows`."""
        (own, of_linking, columns), linking = self._weights, self._linking.rows
        for_own, for_linking = np.split(for_rows, [len(own)])
        x, y = self._eliminate(for_columns + (own * for_own) @ self._own, for_linking)
        of_own = own * (for_own - self._own @ x)
        if refine:
            missed = for_columns - columns * x + of_own @ self._own + y @ linking
            more_x, more_y = self._eliminate(missed, for_linking - linking @ x - y / of_linking)
            x, y, of_own = x + more_x, y + more_y, of_own - own * (self._own @ more_x)
        return x, np.append(of_own, y)

    def _eliminate(self, for_columns: Floats, for_linking: Floats) -> tuple[Floats, Floats]:
        y, pull = self._linking.solve(for_linking, self._within_blocks(for_columns))
        return self._within_blocks(for_columns + pull), y

    def _within_blocks(self, vector: Floats) -> Floats:
        return np.concatenate(
            [
                inverse @ (vector[block.columns] @ inverse)
                for part in self._parts
                for block, inverse in zip(part.blocks, part.inverses, strict=True)
            ]
        )


def _block(sums: Sparse, first: int, end: int) -> _Block:
    cells = slice(sums.indptr[first], sums.indptr[end])
    rows, row = np.unique(sums.indices[cells], return_inverse=True)
    column = np.arange(end - first).repeat(np.diff(sums.indptr[first : end + 1]))
    linking = csr_array((sums.data[cells], (row, column)), (len(rows), end - first))
    return _Block(slice(first, end), rows.astype(np.intp), linking)
