"""Column and row generation: solve, add what the solution shows to be missing, and solve again."""

from collections.abc import Callable

from planner.optimisation.solver import Outcome, Solution


def converge(solve: Callable[[], Solution], *extend: Callable[[Solution], int]) -> Solution:
    """The first solution to which none of `extend` adds anything, or that is not optimal."""
    while (solution := solve()).outcome is Outcome.OPTIMAL:
        if not sum(add(solution) for add in extend):
            break
    return solution
