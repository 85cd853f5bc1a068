"""Short names for the array types in use, and one helper."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]


def true_cells(table: Bools) -> tuple[Ints, Ints]:
    """As `np.nonzero` on two axes, and several times quicker where few cells are true."""
    rows, columns = np.divmod(np.flatnonzero(table), max(table.shape[1], 1))
    return rows, columns
