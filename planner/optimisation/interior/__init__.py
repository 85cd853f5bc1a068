"""An interior-point method for linear programs that fall into blocks, joined by few linking rows.

A general solver does not see that each demand's columns meet only in the rows of links. This one
factorises each block densely, and then one dense system in the linking rows.
"""

from planner.optimisation.interior.mehrotra import Termination, WarmStart
from planner.optimisation.interior.standard_form import Labels, solve_in_blocks

__all__ = ["Labels", "Termination", "WarmStart", "solve_in_blocks"]
