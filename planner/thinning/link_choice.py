"""Which links to build or to upgrade: branch and bound, with a whole plan at each node.

A node has *chosen* some links and ruled out others. Planning with only the chosen ones gives an
incumbent. Planning with the undecided ones too, free of their build costs, gives a bound. The most
promising link is chosen first, so the first leaf is the greedy choice.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from planner.arrays import Floats
from planner.errors import InfeasibleError
from planner.model.plan import Plan
from planner.optimisation.result import Progress, gap_between
from planner.optimisation.stop import Clock, Ending
from planner.thinning.branching import SECONDS
from planner.thinning.problem import Problem, UnboundedError
from planner.thinning.result import Planning

_PROVEN_GAP = 1e-6
_SHARE_OF_A_PLAN = 0.2
"""Of the time that is left."""

Links = frozenset[int]
Planner = Callable[[Problem, Clock, bool], Planning]
"""The last argument says whether spare capacity is shared fairly."""


class _Node(NamedTuple):
    chosen: Links
    undecided: Links
    bound: float
    """On the loss of any plan below it."""


def choose_links(
    problem: Problem, plan: Planner, clock: Clock, progress: Callable[[Progress], None], fair: bool
) -> Planning:
    """The best plan for `problem` over all choices, or the best that is found in time."""
    search = _Search(problem, plan, clock, progress)
    with clock.stage(0.85):
        best, bound, ending = search.run()
    if fair and not problem.buys and not clock.is_up():
        # Only the chosen links may grow, and unlimited ones no further, or shares had no end.
        changed, capacity = _changed(best.plan), np.array([e.capacity for e in best.plan.links])
        final = problem.with_only(changed, changed, limits=capacity)
        with suppress(InfeasibleError):
            shared = plan(final, clock, True)
            best = shared if shared.value >= best.value * (1 - 2e-4) else best
    bound = min(bound, best.value) if problem.buys else max(-bound, best.value)
    planned = best.plan.replace(lower_bound=max(bound, 0.0)) if problem.buys else best.plan
    return replace(
        best, plan=planned, bound=bound, ending=ending, rounds=search.rounds, seconds=clock.seconds
    )


class _Search:
    """It minimises the *loss*: the cost, or minus the scale."""

    def __init__(
        self, problem: Problem, plan: Planner, clock: Clock, progress: Callable[[Progress], None]
    ) -> None:
        self._problem, self._plan, self._clock, self._progress = problem, plan, clock, progress
        self._sign = 1.0 if problem.buys else -1.0
        self._money = math.inf if problem.budget is None else problem.budget
        self._most = problem.rules.max_upgrades or len(problem.choices)
        self._planned: dict[tuple[Links, float], Planning | None] = {}
        self._best: Planning | None = None
        self._refusal: InfeasibleError | None = None
        self._settled = math.inf
        """The least bound of the nodes that are done with."""
        self.rounds = 0

    def run(self) -> tuple[Planning, float, Ending]:
        """The best plan, a bound on the loss, and why the search ended."""
        pending, clock = [_Node(frozenset(), self._problem.choices, -math.inf)], self._clock
        ending, greedy_ends = Ending.DONE, math.inf
        while pending:
            patience_ends = math.inf if clock.stop.time_limit < math.inf else greedy_ends + SECONDS
            if (clock.is_up() and self.rounds) or clock.seconds > patience_ends:
                ending = clock.ending
                break
            children = self._branch(pending.pop())
            pending += children
            greedy_ends = greedy_ends if children else min(greedy_ends, clock.seconds)
            self._report(min([self._settled, *(node.bound for node in pending)]))
        if self._best is None:
            raise self._why_no_plan(finished=not pending)
        bound = min([self._settled, *(node.bound for node in pending)])
        if ending is Ending.DONE:
            endings = (found.ending for found in self._planned.values() if found)
            ending = next((own for own in endings if own is not Ending.DONE), Ending.DONE)
            if clock.stop.gap and gap_between(self._best.value, self._sign * bound) > _PROVEN_GAP:
                ending = Ending.GAP
        return self._best, bound, ending

    def _branch(self, node: _Node) -> list[_Node]:
        """The children of `node`, the one to visit first at the end. None if it is settled."""
        if self._is_beaten(node.bound):
            return self._settle(node.bound)
        chosen, left = node.chosen, self._money - self._building(node.chosen)
        affordable = (link for link in node.undecided if self._problem.build_cost[link] <= left)
        undecided = frozenset(affordable if len(chosen) < self._most else ())
        own = self._planning(chosen, chosen)
        merit = self._merit(own, undecided)
        if not merit.any():
            return self._settle(self._bound(own, chosen))
        bound = node.bound
        with suppress(UnboundedError):
            relaxed = self._planning(chosen | undecided, chosen)
            bound = max(bound, self._bound(relaxed, chosen))
            if relaxed is None or self._is_beaten(bound):
                return self._settle(bound)
            if not (used := _changed(relaxed.plan) & undecided):
                return self._settle(bound)
            if len(chosen | used) <= self._most and self._building(used) <= left:
                self._planning(chosen | used, chosen | used)
            merit *= 1e-9 + _loads(relaxed.plan)
        link = int(merit.argmax())
        return [_Node(own, undecided - {link}, bound) for own in (chosen, chosen | {link})]

    def _merit(self, own: Planning | None, undecided: Links) -> Floats:
        """Per link, above zero if choosing it may help.

        If no link that is there has a shadow price, the duals stay optimal however they all grow.
        """
        problem = self._problem
        merit = np.isin(range(len(problem.price)), list(undecided)).astype(float)
        if own and own.shadow_prices and not problem.rules.discrete:
            prices = np.array(own.shadow_prices)
            prices = np.where(prices > 1e-6 * prices.max(), prices / (prices.max() or 1.0), 0.0)
            merit *= np.where(problem.is_candidate | (problem.installed == 0), 1.0, prices)
        return merit

    def _planning(self, allowed: Links, paid: Links) -> Planning | None:
        """With only the `allowed` of the choices, and the budget less the cost of `paid`."""
        key = allowed, 0.0 if self._problem.buys else self._building(paid)
        if key not in self._planned:
            try:
                clock = self._clock.part(_SHARE_OF_A_PLAN, self._clock.stop.gap / 2)
                found = self._plan(self._problem.with_only(allowed, paid), clock, False)
            except InfeasibleError as error:
                self._planned[key] = None
                self._refusal = error if allowed == self._problem.choices else self._refusal
            else:
                self._planned[key], self.rounds = found, self.rounds + found.rounds
                self._offer(found)
            self.rounds += 1
        return self._planned[key]

    def _offer(self, found: Planning) -> None:
        count = len(_changed(found.plan) & self._problem.choices)
        allowed = count <= self._most and found.plan.cost <= self._money * (1 + 1e-9)
        if allowed and not self._is_beaten(self._sign * found.value, gap=1e-9):
            self._best = found

    def _bound(self, found: Planning | None, paid: Links) -> float:
        if found is None:
            return math.inf
        return found.bound + self._building(paid) if self._problem.buys else -found.bound

    def _is_beaten(self, loss: float, gap: float | None = None) -> bool:
        gap = max(self._clock.stop.gap, _PROVEN_GAP) if gap is None else gap
        best = self._best
        return best is not None and loss >= self._sign * best.value - gap * best.value

    def _settle(self, bound: float) -> list[_Node]:
        self._settled = min(self._settled, bound)
        return []

    def _building(self, links: Links) -> float:
        return float(self._problem.build_cost[list(links)].sum())

    def _report(self, bound: float) -> None:
        value = self._best.value if self._best else None
        known = self._sign * bound if math.isfinite(bound) else None
        buys, seconds = self._problem.buys, self._clock.seconds
        self._progress(Progress("choosing links", self.rounds, seconds, buys, value, known))

    def _why_no_plan(self, finished: bool) -> InfeasibleError:
        if self._refusal:
            return self._refusal
        rules = self._problem.rules
        within = ["`budget=`"] * (rules.budget is not None)
        within += ["`max_upgrades=`"] * (rules.max_upgrades is not None)
        found = "gives" if finished else "was found in time that gives"
        remedy = f"; raise {' or '.join(within)}" if within else ""
        return InfeasibleError(f"no choice of links {found} every demand a promise{remedy}")


def _changed(plan: Plan) -> Links:
    return frozenset(number for number, link in enumerate(plan.links) if link.is_changed)


def _loads(plan: Plan) -> Floats:
    """Per link, its share of the largest nominal load."""
    loads = np.zeros(len(plan.links))
    for tunnel in plan.tunnels:
        loads[[plan.link_index[link] for link in tunnel.links]] += tunnel.nominal
    shares: Floats = loads / loads.max()
    return shares
