"""One round of spending: the best backups that a sum of money adds to a plan."""

import math
from dataclasses import dataclass, replace

import numpy as np

from planner.arrays import Bools
from planner.model.plan import Plan
from planner.optimisation.result import gap_between
from planner.optimisation.stop import Clock
from planner.protection import greedy
from planner.protection.candidates import MAX_CANDIDATES, MAX_ROUTES, Router, items_of
from planner.protection.capacity import ROUNDING, Capacity
from planner.protection.exact import PROVEN_GAP, Search
from planner.protection.exposure import Offer
from planner.protection.failures import Failures
from planner.protection.measures import Losses
from planner.protection.options import Goal, Method, Objective, Scheme
from planner.protection.selection import SelectionProblem

LISTING_SHARE = 1 / 3
"""Of a search's time, the most that goes into listing candidates."""


@dataclass(frozen=True)
class Purchase:
    plan: Plan
    cost: float
    gap: float
    """At most this share of the objective could be saved by another choice of candidates."""
    hurried: int
    """How many items had only their safest route on offer, for lack of time."""


class BudgetRound:
    """Offers one more backup to each item that has `having`. Earlier backups stay as they are."""

    def __init__(
        self,
        plan: Plan,
        scheme: Scheme,
        goal: Goal,
        failures: Failures,
        listing: Clock,
        having: int = 0,
    ) -> None:
        self._plan, self._hurried = plan, 0
        capacity, router = Capacity(plan), Router(plan, failures, goal)
        self.can_fill_up = bool(np.isfinite(capacity.limit).any())
        items = [item for item in items_of(capacity, scheme) if len(item.routes) == 1 + having]
        count = min(MAX_ROUTES, MAX_CANDIDATES // max(len(items), 1))
        offers = []
        for item in items:
            late = listing.is_up() and goal.candidates != 1
            closed = capacity.too_small_for(*item.rates)
            if routes := router.backups(item, closed, 1 if late else count):
                offers.append(Offer(item, routes))
                self._hurried += late
        self._selection = None
        if offers:
            self._selection = SelectionProblem(
                capacity, Losses(plan, failures), scheme, goal, offers
            ).narrowed()

    def spend(self, budget: float, clock: Clock) -> Purchase:
        selection = self._selection
        if selection is None:
            return Purchase(self._plan, 0.0, 0.0, 0)
        chosen, bound = _choose(selection, budget, clock.part(0.9))
        chosen = greedy.polish(selection, chosen, clock)
        if math.isinf(budget) and not selection.goal.price_of_risk:
            chosen = greedy.complete(selection, chosen, clock)
        gap = _gap(selection.score(chosen), bound, selection.score(selection.nothing()))
        if selection.goal.objective is Objective.RMS:
            gap = 1 - math.sqrt(1 - gap)
        return Purchase(*selection.capacity.fund(selection.backups(chosen)), gap, self._hurried)


def spend(
    plan: Plan, scheme: Scheme, goal: Goal, failures: Failures, budget: float, having: int
) -> Purchase:
    """One round. Items whose candidates filled up then look for any route that still has room."""
    clock = goal.deadline()
    offer = BudgetRound(plan, scheme, goal, failures, clock.part(LISTING_SHARE), having)
    bought = first = offer.spend(budget, clock.part(0.8 if offer.can_fill_up else 1.0))
    cost, safest_only = first.cost, replace(goal, candidates=1)
    while offer.can_fill_up and len(bought.plan.backups) > len(plan.backups):
        plan = bought.plan
        offer = BudgetRound(plan, scheme, safest_only, failures, clock, having)
        bought = offer.spend(max(budget - cost, 0.0), clock)
        cost += bought.cost
    return replace(first, plan=bought.plan, cost=cost)


def _choose(selection: SelectionProblem, budget: float, clock: Clock) -> tuple[Bools, float]:
    """A choice by the goal's method, and a score that no choice beats."""
    method, floor = selection.goal.method, selection.floor()
    if method is not Method.EXACT:
        bound = 0.0 if clock.is_up() else Search(selection, budget, clock.part(0.5)).relax()
        return greedy.choose(selection, budget, method, clock), max(bound, floor)
    quick = greedy.choose(selection, budget, Method.RATIO, clock.part(0.5))
    quick = min(quick, selection.nothing(), key=selection.score)
    if clock.is_up():
        return quick, floor
    best, bound = Search(selection, budget, clock).best(quick)
    return best, max(bound, floor)


def _gap(score: float, bound: float, bare: float) -> float:
    """Scores are differences from the `bare` one, and no more precise than it is."""
    proven = score - max(bound, 0.0) <= max(2 * PROVEN_GAP * score, ROUNDING * bare)
    return 0.0 if proven else gap_between(score, bound)
