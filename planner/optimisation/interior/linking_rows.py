"""The linking rows, which join the blocks but see the columns only through a few sums.

A link's rows for a thousand states may all be made of its twenty totals of one term each. The
Schur complement is therefore formed in those sums, and a QR factor stands in for the rows.
"""

from itertools import pairwise

import numpy as np
from scipy.linalg import cho_solve
from scipy.sparse import block_diag, csr_array, diags_array, eye_array

from planner.arrays import Floats, Ints
from planner.optimisation.interior.cholesky import lower_factor
from planner.optimisation.solver import Sparse

_DIGITS = 11


class LinkingRows:
    def __init__(self, rows: Sparse, groups: Ints) -> None:
        """`groups` labels the `rows`, in rising order. Sums are sought within each group."""
        self.rows = rows
        self.sums = rows
        """Sum × column."""
        self._groups: list[Floats] = []
        """Row × sum, for each group. Empty if that would save nothing."""
        of_sums, sums, sum_groups = _through_sums(rows, groups)
        if 3 * sums.nnz < rows.nnz and len(sum_groups) < 1.5 * len(groups):
            self.sums = sums
            self._groups = [
                of_sums[groups == group][:, sum_groups == group].toarray()
                for group in np.unique(groups)
            ]
        size = sum(min(group.shape) for group in self._groups)
        self._half, self._whole = np.empty((size, self.sums.shape[0])), np.empty((size, size))

    def factorise(self, weights: Floats, in_sums: Floats) -> None:
        """From the rows' weights, and the blocks' inverses as the sums see them."""
        self._roots = roots = np.sqrt(weights)
        if self._groups:
            schur = self._compress(in_sums)
        else:
            self._basis, self._triangles = eye_array(len(roots)), diags_array(roots)
            schur = in_sums * np.outer(roots, roots)
        np.einsum("ii->i", schur)[:] += 1.0
        self._factor = lower_factor(schur)

    def solve(self, wanted: Floats, unlinked: Floats) -> tuple[Floats, Floats]:
        """The rows' duals, and their pull on the columns.

        With that pull, the columns move from `unlinked` until rows·x + duals / weights = `wanted`.
        """
        scaled = self._roots * wanted
        within = scaled @ self._basis
        missing = within - self._triangles @ (self.sums @ unlinked)
        found = cho_solve((self._factor, True), missing, check_finite=False)
        duals = self._roots * (scaled - self._basis @ within + self._basis @ found)
        return duals, found @ self._triangles @ self.sums

    def _compress(self, in_sums: Floats) -> Floats:
        roots = np.split(self._roots, np.cumsum([len(group) for group in self._groups[:-1]]))
        bases, triangles = zip(
            *(
                np.linalg.qr(r[:, None] * group)
                for r, group in zip(roots, self._groups, strict=True)
            ),
            strict=True,
        )
        self._basis, self._triangles = block_diag(bases, "csr"), block_diag(triangles, "csr")
        corners = np.cumsum([(0, 0), *(triangle.shape for triangle in triangles)], axis=0)
        for source, target in ((in_sums, self._half), (self._half.T, self._whole)):
            for triangle, (start, end) in zip(triangles, pairwise(corners), strict=True):
                np.matmul(triangle, source[start[1] : end[1]], out=target[start[0] : end[0]])
        return self._whole


def _through_sums(rows: Sparse, groups: Ints) -> tuple[Sparse, Sparse, Ints]:
    """Row × sum and sum × column, whose product is `rows`; and the group of each sum.

    Columns that are proportional within a group of rows make one sum.
    """
    cells = rows.tocoo()
    pieces, piece = np.unique(groups[cells.row] * rows.shape[1] + cells.col, return_inverse=True)
    group, column = np.divmod(pieces, rows.shape[1])
    # Two random combinations of a piece's entries give its length, and a number for its direction.
    probes = np.random.default_rng(0).uniform(1.0, 2.0, (2, rows.shape[0]))[:, cells.row]
    length, other = (np.bincount(piece, probe * cells.data) for probe in probes)
    direction = group + 1j * (other / length).round(_DIGITS)
    _, first, sum_of = np.unique(direction, return_index=True, return_inverse=True)
    of_first = first[sum_of[piece]] == piece
    outer = (cells.data / length[piece])[of_first], (cells.row[of_first], sum_of[piece[of_first]])
    return (
        csr_array(outer, (rows.shape[0], len(first))),
        csr_array((length, (sum_of, column)), (len(first), rows.shape[1])),
        group[first],
    )
