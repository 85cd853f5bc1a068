"""One round of spending: the best backups that a sum of money adds to a plan."""

import math
import time
from dataclasses import dataclass

from planner.model.plan import Plan
from planner.protection import greedy
from planner.protection.candidates import MAX_CANDIDATES, MAX_ROUTES, Router, items_of
from planner.protection.capacity import ROUNDING, Capacity
from planner.protection.exact import PROVEN_GAP, Search
from planner.protection.exposure import Offer
from planner.protection.failures import Failures
from planner.protection.market import Market
from planner.protection.measures import Losses
from planner.protection.options import Goal, Method, Objective, Scheme


@dataclass(frozen=True)
class Purchase:
    plan: Plan
    cost: float
    gap: float
    """At most this share of the objective could be saved by another choice of candidates."""


class Round:
    """Offers one more backup to each item that has `having`. Earlier backups stay as they are."""

    def __init__(
        self, plan: Plan, scheme: Scheme, goal: Goal, failures: Failures, having: int = 0
    ) -> None:
        self._plan, self._goal = plan, goal
        capacity, router = Capacity(plan), Router(plan, failures, goal)
        items = [item for item in items_of(capacity, scheme) if len(item.routes) == 1 + having]
        count = min(MAX_ROUTES, MAX_CANDIDATES // max(len(items), 1))
        offers = [
            Offer(item, routes)
            for item in items
            if (routes := router.backups(item, capacity.too_small_for(*item.rates), count))
        ]
        self._market = None
        if offers:
            self._market = Market(capacity, Losses(plan, failures), scheme, goal, offers).narrowed()

    def spend(self, budget: float, seconds: float) -> Purchase:
        market, goal = self._market, self._goal
        if market is None:
            return Purchase(self._plan, 0.0, 0.0)
        deadline = time.monotonic() + seconds
        search = Search(market, budget)
        if goal.method is Method.EXACT:
            quick = greedy.choose(market, budget, Method.RATIO, deadline)
            chosen, bound = search.best(min(quick, market.nothing(), key=market.score), deadline)
        else:
            bound = search.relax(deadline - seconds / 2)
            chosen = greedy.choose(market, budget, goal.method, deadline)
        chosen = greedy.tidy(market, chosen)
        if math.isinf(budget) and not goal.price_of_risk:
            chosen = greedy.complete(market, chosen)
        gap = _gap(market.score(chosen), bound, market.score(market.nothing()))
        if goal.objective is Objective.RMS:
            gap = 1 - math.sqrt(1 - gap)
        return Purchase(*market.capacity.fund(market.backups(chosen)), gap)


def spend(
    plan: Plan, scheme: Scheme, goal: Goal, failures: Failures, budget: float, having: int
) -> Purchase:
    """One `Round`. With no limit on money, those left out then look for any route with room."""
    bought = first = Round(plan, scheme, goal, failures, having).spend(budget, goal.seconds)
    cost, safest_only = first.cost, Goal(method=Method.GREEDY, candidates=1)
    while math.isinf(budget) and not goal.price_of_risk and bought.plan.backups != plan.backups:
        plan = bought.plan
        bought = Round(plan, scheme, safest_only, failures, having).spend(budget, goal.seconds)
        cost += bought.cost
    return Purchase(bought.plan, cost, first.gap)


def _gap(score: float, bound: float, bare: float) -> float:
    """Scores are differences from the `bare` one, and no more precise than it is."""
    excess = score - max(bound, 0.0)
    return excess / score if excess > max(2 * PROVEN_GAP * score, ROUNDING * bare) else 0.0
