"""Pricing: the columns of one demand that earn more from its states than they pay on links.

A column pays, on each link, the duals of the link's rows down to its depth there. It earns the dual
of every state in which it sends. So the best column is a shortest path whose length also counts,
once each, the duals of the states that it loses. A label-setting search finds it exactly.
"""

import math
from collections.abc import Iterator
from functools import cache, reduce
from heapq import heappop, heappush
from itertools import chain
from operator import or_
from typing import NamedTuple

from planner.arrays import Floats
from planner.routing import Route, reverse
from planner.thinning.bottleneck.columns import Column
from planner.thinning.bottleneck.levels import Levels
from planner.thinning.bottleneck.pricing_program import best_choices
from planner.thinning.bottleneck.rewards import Duals, Rewards, link_by_link
from planner.thinning.problem import Problem


class Effort(NamedTuple):
    least_gain: float
    """That makes a column worth adding, as a share of its demand's duals."""
    most_labels: tuple[int, ...]
    """At one node, in one search after another until a column is found."""
    is_exact: bool = False
    """Whether a MIP has the last word. Long routes can have exponentially many labels."""


EXACT = Effort(1e-7, (10, 400), is_exact=True)
QUICK, FINE, ROUGH = Effort(1e-7, (10,)), Effort(1e-3, (10,)), Effort(4e-3, (5,))
WIDE = Effort(1e-3, (400,))
"""For when `FINE` finds nothing: one column that it missed can spoil the bound."""


class Priced(NamedTuple):
    column: Column
    pays: float
    earns: float


class _Label(NamedTuple):
    estimate: float
    """`length`, and the least that is still to pay."""
    length: float
    pays: float
    node: int
    lost: int
    route: Route
    depths: tuple[int, ...]


class Pricer:
    """For one set of link duals, which are channel × level."""

    def __init__(
        self, problem: Problem, levels: Levels, link_duals: Floats, effort: Effort
    ) -> None:
        self._effort = effort
        self._is_exhaustive = True
        """Whether the last search dropped no label for want of room."""
        self._problem, self._deepest = problem, levels.deepest.tolist()
        by_arc = link_duals.cumsum(axis=1)[problem.channel_of]
        by_arc[problem.ceiling.repeat(2) == 0] = math.inf
        self._pay: list[list[float]] = by_arc.tolist()
        # A search that runs against the traffic pays for the opposite of each arc that it takes.
        least = by_arc[:, 0].reshape(-1, 2)
        from_goal = least[:, ::-1].ravel().tolist(), least.ravel().tolist()
        self._to_go = cache(
            lambda goal, against: problem.graph.tree(goal, from_goal[against]).distance
        )

    def columns(self, demand: int, duals: Duals, along: Route = ()) -> Iterator[Priced]:
        """Columns that gain: on any route, or only `along` one."""
        rewards = Rewards(duals)
        for most_labels in self._effort.most_labels:
            found = self._search(demand, rewards, along, most_labels)
            if best := next(found, None):
                return chain([best], found)
            if self._is_exhaustive:
                return iter(())
        self._is_exhaustive = self._effort.is_exact
        return self._solve(demand, rewards, along) if self._effort.is_exact else iter(())

    def _solve(self, demand: int, rewards: Rewards, along: Route) -> Iterator[Priced]:
        arcs = along or [arc for arc, pay in enumerate(self._pay) if pay[0] < math.inf]
        choices = {arc: rewards.choices(arc // 2, self._pay[arc], self._deepest) for arc in arcs}
        taken = best_choices(self._problem, demand, choices, rewards)
        pays = sum(choice.pays for choice in taken.values())
        lost = reduce(or_, (choice.loses for choice in taken.values()), 0)
        earns = rewards.total - rewards.worth(lost) - sum(c.forgoes for c in taken.values())
        if taken and earns - pays > self._effort.least_gain * rewards.total:
            depths = tuple(choice.depth for choice in taken.values())
            yield Priced(Column(demand, tuple(taken), depths), pays, earns)

    def _search(
        self, demand: int, rewards: Rewards, along: Route, most_labels: int
    ) -> Iterator[Priced]:
        problem = self._problem
        # Towards a hub, one tree of distances serves all demands, and a search stays near its site.
        against = problem.starts_at_hub[demand]
        source, target = problem.ends[demand][:: -1 if against else 1]
        along = reverse(along) if against else along
        to_go, limit = self._to_go(target, against), rewards.total * (1 - self._effort.least_gain)
        counts_hops = problem.rules.max_hops is not None
        pay_on, deepest = self._pay, self._deepest
        choices = cache(lambda arc: rewards.choices(arc // 2, pay_on[arc ^ against], deepest))
        worth, leaving = rewards.worth, problem.graph.leaving
        dead_ends = problem.dead_ends(demand)
        self._is_exhaustive = True
        settled: dict[int, list[_Label]] = {}
        frontier = [_Label(to_go[source], 0.0, 0.0, source, 0, (), ())]
        while frontier:
            label = heappop(frontier)
            _, length, pays, node, lost, route, depths = label
            # An earlier label is as good if it could afford to lose all that this one has lost.
            rivals = settled.setdefault(node, [])
            if len(rivals) >= most_labels and not self._is_exhaustive:
                continue
            if any(
                rewards.is_within(lost & ~rival.lost, length - rival.length + 1e-12 * limit)
                and not (counts_hops and len(rival.route) > len(route))
                for rival in rivals
            ):
                continue
            if len(rivals) >= most_labels:
                self._is_exhaustive = False
                continue
            rivals.append(label)
            if node == target:
                way = (reverse(route), depths[::-1]) if against else (route, depths)
                yield Priced(Column(demand, *way), pays, rewards.total - length + pays)
                continue
            for arc, head in leaving[node] if len(route) < problem.max_hops else ():
                if (route and arc == route[-1] ^ 1) or (along and arc != along[len(route)]):
                    continue
                if arc // 2 in dead_ends:
                    continue
                for pay, forgone, loses, depth in choices(arc):
                    longer = length + pay + forgone + worth(loses & ~lost)
                    if (estimate := longer + to_go[head]) < limit:
                        further = (*route, arc), (*depths, depth)
                        heappush(
                            frontier,
                            _Label(estimate, longer, pays + pay, head, lost | loses, *further),
                        )

    def least_ratio(self, demand: int, duals: Duals) -> float:
        """No column pays less than this for each unit that it earns (Dinkelbach's method)."""
        ratio = 1.0
        while ratio > 0:
            best = next(self.columns(demand, [(s, ratio * dual) for s, dual in duals]), None)
            if best:
                ratio *= best.pays / best.earns
            elif self._is_exhaustive:
                break
            else:
                return self._relaxed_ratio(demand, duals)
        return ratio

    def _relaxed_ratio(self, demand: int, duals: Duals) -> float:
        """Where no state has two fades, only a limit on hops can make the search overflow."""
        is_relaxed = all(len(faded) < 2 for faded, _ in duals)
        return 0.0 if is_relaxed else self.least_ratio(demand, link_by_link(duals))
