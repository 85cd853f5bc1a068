"""The best survivable set of a few listed paths, by search.

Where paths are many and the answer is small, the relaxation proves next to nothing (a little over
one path), while some path of the answer must avoid each risk that is still fatal.
"""

import math
from collections.abc import Iterator, Sequence

from planner.survival.masks import as_mask, as_matrix, members, union
from planner.survival.options import Objective
from planner.survival.path_model import PathModel
from planner.survival.problem import Found, Path, Problem

SMALL_SET = 6
"""Where more paths than this are needed, the integer program is the quicker to count them."""

_Node = tuple[list[Path], int, int]
"""The paths chosen, the risks that take them all, and the paths that may join them."""


def best_subset(problem: Problem, paths: Sequence[Path], found: Found) -> Found:
    """Improve on `found` until it is the best choice among `paths`, or time is up."""
    if not problem.disjoint:
        found = _Search(problem, paths, found.paths).run(found.bound)
    if found.bound < problem.cost(found.paths) and not problem.clock.is_up():
        found = PathModel(problem, paths).improve(found)
    return found


class _Search:
    """Sets of paths are bit masks here too."""

    def __init__(self, problem: Problem, paths: Sequence[Path], best: list[Path]) -> None:
        self.problem, self.best, self.least = problem, best, problem.cost(best)
        self.paths = sorted(paths, key=lambda path: path.risks.bit_count())
        self.counts_risks = problem.goal.objective == Objective.RISKS
        # Half of the time is left to the integer program, unless it has nothing to add.
        search_decides = not self.counts_risks and self.least <= SMALL_SET + 1
        self.reserve = 0.0 if search_decides else problem.clock.seconds_left / 2
        exposed = as_matrix([path.risks for path in self.paths], problem.width)
        self.avoiding = [as_mask(~column) for column in exposed.T]

    def run(self, bound: float) -> Found:
        if self.counts_risks:
            finished = self._exhaust(bound, math.inf)
            return Found(self.best, self.least if finished else bound)
        while bound < self.least and bound <= SMALL_SET and self._exhaust(bound, bound):
            bound = min(bound + 1, self.least)
        return Found(self.best, bound)

    def _exhaust(self, bound: float, size: float) -> bool:
        """Try the sets of up to `size` paths until one meets `bound`. False if time ran out."""
        in_play = union(path.risks for path in self.paths)
        pending = [self._children(([], in_play, (1 << len(self.paths)) - 1), size)]
        while pending and self.least > bound:
            if (node := next(pending[-1], None)) is None:
                pending.pop()
            elif node[1]:
                if self.problem.clock.seconds_left <= self.reserve:
                    return False
                pending.append(self._children(node, size))
            elif (cost := self.problem.cost(node[0])) < self.least:
                self.best, self.least = node[0], cost
        return True

    def _children(self, node: _Node, size: float) -> Iterator[_Node]:
        chosen, fatal, allowed = node
        allowed = self._avoiding_all(self.problem.full(chosen), allowed)
        if self.counts_risks:
            allowed, free = self._affordable(chosen, allowed)
            helpful = (self.paths[n] for n in members(free) if fatal & ~self.paths[n].risks)
            if self.problem.paths_per_risk is None and (path := next(helpful, None)):
                yield [*chosen, path], fatal & path.risks, allowed
                return
        if len(chosen) + 1 >= size:
            options = self._avoiding_all(fatal, allowed)
        else:
            options = min((allowed & self.avoiding[r] for r in members(fatal)), key=int.bit_count)
        for number in members(options):
            allowed ^= 1 << number
            path = self.paths[number]
            # Most nodes are dead ends one short of `size`. Seeing that here saves making them.
            still = fatal & path.risks
            if len(chosen) + 2 < size or not still or self._avoiding_all(still, allowed):
                yield [*chosen, path], still, allowed

    def _avoiding_all(self, risks: int, allowed: int) -> int:
        while risks and allowed:
            highest = risks.bit_length() - 1
            allowed &= self.avoiding[highest]
            risks ^= 1 << highest
        return allowed

    def _affordable(self, chosen: list[Path], allowed: int) -> tuple[int, int]:
        """The paths that leave `chosen` better than the best set, and those that add no risk."""
        used, free = union(path.risks for path in chosen), 0
        for number in members(allowed):
            together = used | self.paths[number].risks
            if together.bit_count() >= self.least:
                allowed ^= 1 << number
            elif together == used:
                free |= 1 << number
        return allowed, free
