"""Column and row generation: solve, add what the solution shows to be missing, and solve again."""

from collections import deque
from collections.abc import Callable, Iterator

from planner.optimisation.solver import Outcome, Solution

Extend = Callable[[Solution], int]
"""Adds the columns or rows that an optimal solution lacks, and says how many."""


def rounds(solve: Callable[[], Solution], *extend: Extend) -> Iterator[Solution]:
    """Each solution, up to the first that is not optimal or to which `extend` adds nothing."""
    while True:
        yield (solution := solve())
        if solution.outcome is not Outcome.OPTIMAL or not sum(add(solution) for add in extend):
            return


def converge(solve: Callable[[], Solution], *extend: Extend) -> Solution:
    """The last solution of the `rounds`."""
    return deque(rounds(solve, *extend), maxlen=1)[0]
