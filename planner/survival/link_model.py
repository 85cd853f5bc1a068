"""Exact answers without a list of paths: each path is a unit flow with its own set of risks."""

import math
from itertools import pairwise

import numpy as np
from scipy.sparse import coo_array

from planner.arrays import Ints
from planner.errors import InfeasibleError
from planner.optimisation.generation import rounds
from planner.optimisation.solver import Outcome, Program, Solution
from planner.survival.heuristics import pruned
from planner.survival.masks import as_mask, members
from planner.survival.options import Objective
from planner.survival.problem import Found, Path, Problem, fatal_to, whole


def best_flows(problem: Problem, found: Found) -> Found:
    """Improve on `found` until it is the best set of the whole network, or time is up."""
    if problem.goal.objective == Objective.RISKS:
        return _fewest_risks(problem, found)
    best, bound = found
    while bound < problem.cost(best):
        size = len(best) + 1 if problem.disjoint else int(bound)
        if not problem.disjoint and size > (problem.paths_per_risk or math.inf) + 1:
            return Found([], math.inf)
        paths, solution = _Flows(problem).of_size(size)
        if paths:
            best = paths
        elif solution.outcome is not Outcome.INFEASIBLE:
            break
        else:
            bound = problem.cost(best) if problem.disjoint else bound + 1
    return Found(best, bound)


def short_path(problem: Problem, avoiding: int) -> Path | None:
    """A path that avoids the risks `avoiding` and keeps the limit of risks per path."""
    flows = _Flows(problem)
    flows.add_path(avoiding)
    solution = flows.program.solve(problem.clock.seconds_left)
    if not solution.feasible and solution.outcome is Outcome.STOPPED:
        raise InfeasibleError(f"time ran out before enough paths {problem.between} were found")
    return next(iter(flows.paths(solution)), None)


def _fewest_risks(problem: Problem, found: Found) -> Found:
    """First without the limit of paths per risk, which is usually kept anyway."""
    paths, bound = _fewest_risks_on_any_number(problem, found)
    best = problem.better(found.paths, paths)
    if problem.paths_per_risk is None or bound >= problem.cost(best):
        return Found(best, bound)
    # In a set without needless paths, some risk takes all but one.
    bounds = []
    for size in range(2, problem.paths_per_risk + 2):
        if problem.clock.is_up():
            return Found(best, bound)
        paths, solution = _Flows(problem, below=problem.cost(best)).of_size(size)
        best = problem.better(best, pruned(paths))
        bounds.append(_bound(solution))
    return Found(best, max(bound, min(problem.cost(best), *bounds)))


def _fewest_risks_on_any_number(problem: Problem, found: Found) -> Found:
    """Pay for risks; whenever one takes every path that is paid for, add a flow around it."""
    ceiling, bound = problem.cost(found.paths), found.bound
    flows = _Flows(problem, below=ceiling)
    flows.add_link_disjoint_pair()
    flows.add_path(avoiding=0)

    def add_detours(solution: Solution) -> int:
        paths = flows.paths_with_detours(solution)
        fatal = list(members(fatal_to(paths))) if paths and not problem.clock.is_up() else []
        for risk in fatal:
            flows.add_path(avoiding=1 << risk)
        return len(fatal)

    for solution in rounds(lambda: flows.program.solve(problem.clock.seconds_left), add_detours):
        bound = max(bound, min(_bound(solution), ceiling))
    paths = flows.paths_with_detours(solution)
    return Found(pruned(paths) if paths and not fatal_to(paths) else found.paths, bound)


def _bound(solution: Solution) -> float:
    return math.inf if solution.outcome is Outcome.INFEASIBLE else whole(solution.bound)


class _Flows:
    """Only the risks are integers: a flow that splits still has a path among its links.

    With `below`, the program minimises the risks that any path uses, and must use fewer than that.
    """

    def __init__(self, problem: Problem, below: float | None = None) -> None:
        self.problem, self.program = problem, Program(mip_rel_gap=0.0)
        self.flows: list[tuple[Ints, Ints, int]] = []
        self.paid = np.zeros(0, np.intp)
        if below is not None:
            self.paid = self.program.add_columns(np.ones(problem.width), upper=1.0, integer=True)
            self.program.add_row(self.paid, upper=below - 1)

    def of_size(self, size: int) -> tuple[list[Path], Solution]:
        """Exactly `size` paths that meet the goal, if there are any."""
        problem = self.problem
        for _ in range(size):
            self.add_path(avoiding=0, own_risks=True)
        limit = min(size - 1, problem.paths_per_risk or size)
        self._add_sums([risks for _, risks, _ in self.flows], [1.0] * size, upper=limit)
        # The paths are interchangeable, so let them leave the source in the order of its links.
        leaving = [arc for arc, _ in problem.graph.leaving[problem.ends[0]]]
        ranks = np.arange(1.0, len(leaving) + 1)
        for (first, _, _), (second, _, _) in pairwise(self.flows):
            columns = np.concatenate([first[leaving], second[leaving]])
            self.program.add_row(columns, np.concatenate([ranks, -ranks]), upper=0.0)
        solution = self.program.solve(problem.clock.seconds_left)
        return self.paths(solution), solution

    def add_path(self, avoiding: int, own_risks: bool = False) -> None:
        problem, limit = self.problem, self.problem.goal.max_risks_per_path
        arcs, risks = self._add_flow(avoiding), self.paid
        if own_risks or limit is not None:
            risks = self.program.add_columns(np.zeros(problem.width), upper=1.0, integer=True)
            if limit is not None:
                self.program.add_row(risks, problem.flags(problem.named), upper=limit)
            if len(self.paid):
                self._add_sums([risks, self.paid], [1.0, -1.0], upper=0.0)
        self._charge(arcs, risks)
        self.flows.append((arcs, risks, avoiding))

    def add_link_disjoint_pair(self) -> None:
        """No link with a risk may be a bridge. Saying so at once saves many rounds."""
        arcs = self._add_flow(avoiding=0, units=2.0)
        self._charge(arcs, self.paid)

    def _charge(self, arcs: Ints, risks: Ints) -> None:
        link, risk = self.problem.link_risks.nonzero()
        self._add_sums([arcs[2 * link], arcs[2 * link + 1], risks[risk]], [1, 1, -1], upper=0.0)

    def _add_flow(self, avoiding: int, units: float = 1.0) -> Ints:
        graph, (source, target) = self.problem.graph, self.problem.ends
        tail, head = np.array(graph.tail), np.array(graph.head)
        closed = np.repeat([bool(risks & avoiding) for risks in self.problem.of_link], 2)
        usable = ~closed & (head != source) & (tail != target)
        arcs = self.program.add_columns(np.zeros(len(tail)), upper=usable * units)
        supply = np.zeros(len(graph.leaving))
        supply[[source, target]] = units, -units
        entries = np.repeat([1.0, -1.0], len(arcs)), (np.r_[tail, head], np.r_[arcs, arcs])
        shape = len(supply), self.program.column_count
        self.program.add_rows(coo_array(entries, shape), supply, supply)
        return arcs

    def _add_sums(self, columns: list[Ints], weights: list[float], upper: float) -> None:
        """A row for each position in the equally long `columns`."""
        count = len(columns[0])
        rows = np.tile(np.arange(count), len(columns))
        entries = np.repeat(weights, count), (rows, np.concatenate(columns))
        self.program.add_rows(coo_array(entries, (count, self.program.column_count)), upper=upper)

    def paths(self, solution: Solution) -> list[Path]:
        """For each flow, the shortest path within its risks."""
        if not solution.feasible:
            return []
        paths = (
            self.problem.lightest(avoiding=as_mask(solution.values[risks] < 0.5) | avoiding)
            for _, risks, avoiding in self.flows
        )
        return [path for path in paths if path]

    def paths_with_detours(self, solution: Solution) -> list[Path]:
        """The `paths`, and a way round each risk that takes them all, if it adds no unpaid risk."""
        if not (paths := self.paths(solution)):
            return []
        unpaid = ~as_mask(solution.values[self.paid] > 0.5)
        for risk in members(fatal_to(paths)):
            detour = self.problem.lightest(avoiding=unpaid | 1 << risk)
            if detour and self.problem.is_short(detour.risks):
                paths.append(detour)
        return paths
