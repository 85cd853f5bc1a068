"""An interior-point method for linear programs that fall into blocks, tied by few rows.

A general solver does not see that each demand's columns meet only in the rows of links. This one
factorises each block densely, and then one dense system in the tying rows.
"""

from planner.thinning.interior.path import Goal, Start
from planner.thinning.interior.reduction import Labels, solve_in_blocks

__all__ = ["Goal", "Labels", "Start", "solve_in_blocks"]
