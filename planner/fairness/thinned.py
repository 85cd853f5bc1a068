"""Paths that all states share: in a fade a path may carry less, but never more."""

import math
from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np

from planner.arrays import Floats
from planner.fairness.flows import NEGLIGIBLE, Path, PathFlows
from planner.optimisation.solver import Program, Solution
from planner.routing import Route


class ThinnedFlows:
    """Ties the flows of each later state to those of the first, the nominal one.

    A path that crosses no faded link has no reason to carry less, so there its nominal column
    serves. It follows that only faded links can be too small in a later state.
    """

    def __init__(self, program: Program, states: Sequence[PathFlows], lengths: Floats) -> None:
        """Start with each state's shortest paths under `lengths` per arc."""
        self._program, self._states = program, states
        self._nominal, *self._later = states
        self._graph = self._nominal.graph
        for state in self._later:
            state.lift_whole_links()
        self._add(path for state in states for path in state.shortest(lengths).items())

    def _add(self, paths: Iterable[Path]) -> int:
        new = [path for path in dict.fromkeys(paths) if path not in self._nominal.columns]
        untouched = {
            path: [state for state in self._later if not state.faded[list(path[1])].any()]
            for path in new
        }
        self._nominal.add(new, lambda path: (s.demand_rows[path[0]] for s in untouched[path]))
        for path, states in untouched.items():
            for state in states:
                state.columns[path] = self._nominal.columns[path]
        for state in self._later:
            thinned = [path for path in new if path not in state.columns and state.is_open(path[1])]
            state.add(thinned)
            for path in thinned:
                columns = state.columns[path], self._nominal.columns[path]
                self._program.add_row(columns, (1.0, -1.0), upper=0.0)
        return len(new)

    def generate(self, solution: Solution) -> int:
        rewards = np.array([state.demand_duals(solution) for state in self._states]).T
        lengths = np.array(
            [np.where(s.open, s.arc_duals(solution), math.inf) for s in self._states]
        )
        backwards = lengths[:, np.arange(lengths.shape[1]) ^ 1].tolist()

        @cache
        def distances_to(target: int) -> Floats:
            return np.array([self._graph.tree(target, back).distance for back in backwards]).T

        best = (
            (
                demand,
                self._best_route(source, target, rewards[demand], lengths.T, distances_to(target)),
            )
            for demand, (source, target) in enumerate(self._graph.ends)
            if demand not in self._nominal.fixed and rewards[demand].max() > NEGLIGIBLE
        )
        return self._add((demand, route) for demand, route in best if route)

    def charge_for_hops(self) -> None:
        for state in self._states:
            state.charge_for_hops()

    def _best_route(
        self, source: int, target: int, rewards: Floats, lengths: Floats, to_go: Floats
    ) -> Route | None:
        """Pricing: the path of the most negative reduced cost, if there is one.

        It is used in the nominal state, and in another only if it gains there. Such gains do not
        add up along a path, so this is a search. It is pruned by what a path would gain if it could
        finish differently in each state.
        """
        best, best_gain = None, NEGLIGIBLE * len(rewards)
        pending: list[tuple[float, int, Route, int, Floats]] = [
            (math.inf, source, (), 1 << source, rewards)
        ]
        while pending:
            gain, node, route, visited, left = pending.pop()
            if gain <= best_gain:
                continue
            if node == target:
                best, best_gain = route, gain
                continue
            steps = []
            for arc, head in self._graph.leaving[node]:
                if not visited >> head & 1:
                    after = left - lengths[arc]
                    margins = after - to_go[head]
                    bound = float(margins[0] + np.maximum(margins[1:], 0.0).sum())
                    steps.append((bound, head, (*route, arc), visited | 1 << head, after))
            pending += sorted(steps, key=lambda step: step[0])
        return best
