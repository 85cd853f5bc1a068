"""Newton's equations of a block-angular program, solved through their Schur complement."""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from planner.arrays import Floats, Ints
from planner.optimisation.interior.blocks import LargeBlocks, SmallBlocks
from planner.optimisation.interior.linking_rows import LinkingRows
from planner.optimisation.solver import Sparse

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]

_PARTS = 2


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
        kind = SmallBlocks if SmallBlocks.suit(np.diff(starts), sums.shape[0]) else LargeBlocks
        self._parts = [kind(self._own, sums, starts[a : b + 1]) for a, b in pairwise(cuts)]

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
        return np.concatenate([part.solve(vector) for part in self._parts])
