"""Exact pricing for any formula: a best-first search over paths, with a small program for each.

A path's *margin* in a state is the duals of its link rows, less that of its demand's promise. Its
reduced cost is the duals of its nominal rows, plus the least sum of margins times rates that its
formula can give. Were the rates free, only the negative margins would count. That bound rises as a
path grows, so it prunes the search.
"""

import math
from collections.abc import Callable, Container, Iterator
from functools import cache
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from planner.arrays import Bools, Floats, Ints
from planner.optimisation.solver import Outcome, Program, Sparse
from planner.routing import Route
from planner.thinning.master import NEGLIGIBLE
from planner.thinning.problem import Path, Problem
from planner.thinning.statewise.decision_rules import Scope
from planner.thinning.statewise.state_pool import StatePool

_PATHS_AT_ONCE = 3
_STEPS_PER_PROGRAM = 25
_WORTH_KEEPING = 1500
"""A program with more entries than this is kept for its warm start."""
_MOST_RATE_PROGRAMS = 3000


class Duals(NamedTuple):
    nominal: Floats
    """Per channel."""
    loads: Floats
    """Channel × state."""
    promises: Floats
    """Demand × state."""


class Found(NamedTuple):
    reduced_cost: Floats
    least_link_cost: Floats
    paths: list[Path]


class _RateProgram:
    """The rates, as shares of the nominal one, that a formula with some scope can give."""

    def __init__(self, pool: StatePool, scope: Scope, states: Ints) -> None:
        self._states, terms = states, pool.rule.terms(scope)
        views = pool.views(scope)[states]
        _, first, self._view_of = np.unique(views, return_index=True, return_inverse=True)
        shed = pool.shed(terms, states[first])
        self._sheds, self._signed = shed.any(axis=1), terms.signed
        independent = _is_independent(shed[self._sheds], terms.signed)
        self._shed = None if independent else csr_array(shed)
        self._program: Program | None = None
        self._shift: dict[Path, Floats] = {}

    def most_saved(self, path: Path, margins: Floats, needed: float) -> tuple[float, bool]:
        """The most of `margins` that shedding can save, and whether a program was solved.

        An answer below `needed` may be only an upper bound.
        """
        per_view = np.bincount(self._view_of, margins[self._states]) * self._sheds
        most = float(per_view.clip(min=0.0).sum())
        if (shift := self._shift.get(path)) is not None:
            most = min(most, float((per_view + shift).clip(min=0.0).sum()))
        if self._shed is None or most <= max(needed, 0.0):
            return most, False
        program, size = self._program or self._build(self._shed), float(abs(per_view).max())
        program.set_costs(range(len(self._signed)), -(per_view / size) @ self._shed)
        solution = program.solve()
        if solution.outcome is not Outcome.OPTIMAL:
            return most, True
        # No formula can gain from this difference, so it also bounds later calls for the path.
        self._shift[path] = -size * solution.duals - per_view
        return -size * solution.objective, True

    def _build(self, shed: Sparse) -> Program:
        program = Program(presolve="off", dual_feasibility_tolerance=NEGLIGIBLE)
        program.add_columns(np.zeros(shed.shape[1]), np.where(self._signed, -math.inf, 0.0))
        program.add_rows(shed, 0.0, 1.0)
        self._program = program if shed.nnz > _WORTH_KEEPING else None
        return program


def _is_independent(shed: Floats, signed: Bools) -> bool:
    """Whether each view (a row of `shed`) has a last term of its own, which can set its rate."""
    if not shed.size:
        return True
    last = shed.shape[1] - 1 - (shed[:, ::-1] != 0).argmax(axis=1)
    alone = ((shed != 0).sum(axis=1) == 1) & (shed >= 0).all(axis=1)
    return len(np.unique(last)) == len(last) and bool((signed[last] | alone).all())


class Pricer:
    def __init__(
        self, problem: Problem, pool: StatePool, states_of: Callable[[Path], Ints]
    ) -> None:
        """`states_of` a path are those in which the master would bound its rate."""
        self.problem, self._pool, self._states_of = problem, pool, states_of
        self._rate_programs: dict[Scope, _RateProgram] = {}
        self._closed = np.where(problem.ceiling > 0, 0.0, math.inf).repeat(2)
        hops = (1 + self._closed).tolist()
        self.hops_to = cache(lambda target: problem.graph.tree(target, hops).distance)

    def search(
        self,
        duals: Duals,
        weight: Floats,
        is_open: Container[Path],
        patience: int,
        must_stop: Callable[[], bool],
    ) -> Found:
        """The lowest reduced cost of each demand, or a bound on it, and paths that would help.

        Once it has found such a path, a demand's search goes on for `patience` more steps.
        """
        problem = self.problem
        arc_duals = duals.nominal[problem.channel_of] + self._closed
        backwards = arc_duals[np.arange(len(arc_duals)) ^ 1].tolist()
        distance_to = cache(lambda target: problem.graph.tree(target, backwards).distance)
        arcs = _Arcs(arc_duals.tolist(), duals.loads[problem.channel_of], distance_to)
        found = Found(np.zeros(len(weight)), np.zeros(len(weight)), [])
        for demand, (source, target) in enumerate(problem.ends):
            search = _PathSearch(self, arcs, demand, duals.promises[demand] / weight[demand])
            lowest, routes = search.run(is_open, -NEGLIGIBLE / weight[demand], patience, must_stop)
            found.reduced_cost[demand] = weight[demand] * lowest
            found.least_link_cost[demand] = weight[demand] * distance_to(target)[source]
            found.paths.extend((demand, route) for route in routes)
        return found

    def rate_program(self, path: Path) -> _RateProgram:
        scope = self._pool.rule.scope(path[1])
        if not self._pool.complete:
            return _RateProgram(self._pool, scope, self._states_of(path))
        if scope not in self._rate_programs:
            if len(self._rate_programs) >= _MOST_RATE_PROGRAMS:
                del self._rate_programs[next(iter(self._rate_programs))]
            self._rate_programs[scope] = _RateProgram(self._pool, scope, self._states_of(path))
        return self._rate_programs[scope]


class _Arcs(NamedTuple):
    arc_duals: list[float]
    loads: Floats
    """Arc × state."""
    distance_to: Callable[[int], list[float]]


class _Label(NamedTuple):
    bound: float
    """On the reduced cost of any path that begins with `route`."""
    hops: float
    route: Route
    node: int
    visited: int


class _PathSearch:
    """The search for one demand, per unit of its volume."""

    def __init__(self, pricer: Pricer, arcs: _Arcs, demand: int, earned: Floats) -> None:
        self._pricer, self._arcs, self._demand, self._earned = pricer, arcs, demand, earned
        self._problem = pricer.problem
        self._source, self._target = self._problem.ends[demand]
        self._distance_to_go, self._hops_to_go = (
            arcs.distance_to(self._target),
            pricer.hops_to(self._target),
        )
        self._paying = arcs.loads[:, earned > 0], earned[earned > 0]

    def run(
        self, is_open: Container[Path], helpful: float, patience: int, must_stop: Callable[[], bool]
    ) -> tuple[float, list[Route]]:
        """A bound on the reduced costs, and the best new routes among those below `helpful`."""
        start = self._distance_to_go[self._source] - float(self._earned.sum())
        frontier = [_Label(start, 0, (), self._source, 1 << self._source)]
        best: list[tuple[float, int, Route]] = []
        lowest, needed = 0.0, helpful
        while frontier and frontier[0].bound < needed and patience > 0 and not must_stop():
            step = heappop(frontier)
            patience -= bool(best)
            if step.node != self._target:
                for further in self._extensions(step):
                    if further.bound < needed:
                        heappush(frontier, further)
                continue
            cost, solved = self._reduced_cost(step.route, needed)
            patience -= _STEPS_PER_PROGRAM * (solved and bool(best))
            lowest = min(lowest, cost)
            if cost < needed and (self._demand, step.route) not in is_open:
                best = sorted([*best, (cost, len(step.route), step.route)])[:_PATHS_AT_ONCE]
                needed = best[-1][0] if len(best) == _PATHS_AT_ONCE else helpful
        return min(lowest, frontier[0].bound if frontier else 0.0), [route for *_, route in best]

    def _reduced_cost(self, route: Route, needed: float) -> tuple[float, bool]:
        """Exact if it is below `needed`, and whether it took a program."""
        path, margins = (
            (self._demand, route),
            self._arcs.loads[list(route)].sum(axis=0) - self._earned,
        )
        unthinned = sum(self._arcs.arc_duals[arc] for arc in route) + float(margins.sum())
        saved, solved = self._pricer.rate_program(path).most_saved(
            path, margins, unthinned - needed
        )
        return unthinned - saved, solved

    def _extensions(self, step: _Label) -> Iterator[_Label]:
        (loads, earned), arc_duals, route = self._paying, self._arcs.arc_duals, step.route
        left = earned - loads[list(route)].sum(axis=0)
        paid = sum(arc_duals[arc] for arc in route)
        for arc, head in self._problem.graph.leaving[step.node]:
            hops = len(route) + 1 + self._hops_to_go[head]
            if not step.visited >> head & 1 and hops <= self._problem.max_hops:
                gain = float(np.maximum(left - loads[arc], 0.0).sum())
                bound = paid + arc_duals[arc] + self._distance_to_go[head] - gain
                yield _Label(bound, hops, (*route, arc), head, step.visited | 1 << head)
