"""An interior-point method for linear programs that fall into blocks, tied by few rows.

A general solver does not see that each demand's columns meet only in the rows of links. This one
factorises each block densely, and then one dense system in the tying rows.
"""

from planner.thinning.interior.reduction import solve_in_blocks, work_of

__all__ = ["solve_in_blocks", "work_of"]
