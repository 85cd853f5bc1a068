"""The candidates on offer: what a choice among them costs, and what it is worth."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import compress

import numpy as np

from planner.arrays import Bools, Floats, Ints
from planner.model.plan import Backup
from planner.protection.candidates import backup_for
from planner.protection.capacity import ROUNDING, Capacity, usage_of
from planner.protection.exposure import Exposure, Offer, matrix
from planner.protection.measures import Losses
from planner.protection.options import Goal, Objective, Scheme


class SelectionProblem:
    """A choice is one flag per candidate, with at most one set for each item."""

    def __init__(
        self,
        capacity: Capacity,
        losses: Losses,
        scheme: Scheme,
        goal: Goal,
        offers: Sequence[Offer],
    ) -> None:
        self.capacity, self.goal, self.failures = capacity, goal, losses.failures
        self._losses, self._scheme, self._offers = losses, scheme, offers
        self.exposure = Exposure(losses, scheme, offers)
        self._candidates = [(offer.item, route) for offer in offers for route in offer.routes]
        usages = [usage_of(capacity.plan, route, *item.rates) for item, route in self._candidates]
        channels, rates = np.array([entry for usage in usages for entry in usage]).T
        columns = np.repeat(np.arange(len(usages)), list(map(len, usages)))
        self.usage = matrix(channels, columns, rates, (len(capacity.free), len(usages))).tocsc()
        """Channels × candidates."""
        self.list_prices: Floats = (
            capacity.price.repeat(capacity.width) / capacity.channels.ratio
        ) @ self.usage
        """What each candidate would cost if nothing were free."""
        self.additive = capacity.additive
        self._separable = goal.objective is Objective.RISK and not self.exposure.joint_count

    def nothing(self) -> Bools:
        return np.zeros(len(self._candidates), dtype=bool)

    def backups(self, chosen: Bools) -> list[Backup]:
        plan = self.capacity.plan
        return [backup_for(plan, self._scheme, *c) for c in compress(self._candidates, chosen)]

    def cost(self, chosen: Bools) -> float:
        """Infinite if the choice does not fit."""
        if self.additive:
            return float(self.list_prices[chosen].sum())
        return self.capacity.cost(self._loads(chosen))

    def is_affordable(self, chosen: Bools, budget: float) -> bool:
        return _within(self.cost(chosen), budget)

    def affordable_in_turn(self, chosen: Bools, wanted: list[int], budget: float) -> list[int]:
        """Those of `wanted` that can be added to `chosen`, one after another."""
        if not wanted:
            return []
        usage, loads, added = self.usage, self._loads(chosen), []
        for candidate in wanted:
            entries, more = slice(*usage.indptr[candidate : candidate + 2]), loads.copy()
            more[usage.indices[entries]] += usage.data[entries]
            if _within(self.capacity.cost(more), budget):
                loads = more
                added.append(candidate)
        return added

    def prices(self, chosen: Bools) -> Floats:
        """What each candidate would add to the cost of `chosen`."""
        if self.additive:
            return self.list_prices
        capacity = self.capacity
        loads, ratio = self._loads(chosen), capacity.channels.ratio.reshape(-1, capacity.width)
        shortfall = loads - capacity.free
        now = capacity.channels.needed(shortfall)
        links, candidates, rates = self._crossings
        then = ((shortfall.reshape(ratio.shape)[links] + rates) / ratio[links]).max(axis=1)
        more = capacity.charges(then, links) - capacity.charges(now)[links]
        prices = np.bincount(candidates, more, len(chosen)).astype(float)
        if capacity.channels.sectors:
            time = (capacity.air_time @ self.usage).tocoo()
            left = capacity.free_air - capacity.air_time @ loads
            prices[time.col[time.data > left[time.row] + ROUNDING]] = math.inf
        return prices

    def score(self, chosen: Bools) -> float:
        """What is to be minimised. For RMS it is the square."""
        goal, probability = self.goal, self.failures.probability
        if self._separable:
            score = float(probability @ self.exposure.bare - self._fixed_gains[chosen].sum())
        else:
            damage = self.exposure.damage(chosen)
            score = float(probability @ damage ** (2 if goal.objective is Objective.RMS else 1))
            if goal.objective.weighs_the_worst:
                score += goal.weight_of_worst * float((self.severity * damage).max())
        return score + (self.cost(chosen) / goal.price_of_risk if goal.price_of_risk else 0.0)

    def floor(self) -> float:
        """A score that no choice beats: that of every item's best candidate, or else 0."""
        if not self._separable:
            return 0.0
        best = np.zeros(self.exposure.item_count)
        np.maximum.at(best, self.exposure.item_of, self._fixed_gains)
        return float(self.failures.probability @ self.exposure.bare - best.sum())

    @cached_property
    def severity(self) -> Floats:
        """Per state, what its damage is multiplied by when the worst state is sought."""
        if self.goal.objective is Objective.MAX_RISK:
            return self.failures.probability
        return self.failures.credible.astype(float)

    def gains(self, chosen: Bools) -> Floats:
        """How much each candidate would lower the score if its item had none chosen."""
        if self._separable:
            return self._fixed_gains
        if self.goal.objective is not Objective.RMS:
            return self.risk_gains(chosen)
        exposure = self.exposure
        stakes, states = exposure.stakes(chosen), exposure.need_state
        squares = stakes * (2 * exposure.damage(chosen)[states] - stakes)
        return exposure.worth(self.failures.probability[states] * squares)

    def risk_gains(self, chosen: Bools) -> Floats:
        """How much each candidate lowers the risk, given the choices for the other items."""
        exposure = self.exposure
        probability = self.failures.probability[exposure.need_state]
        return exposure.worth(probability * exposure.stakes(chosen))

    def narrowed(self) -> "SelectionProblem":
        """Without the candidates that a cheaper one is sure to match, where that can be told."""
        if not (self._separable and self.additive):
            return self
        routes = [route for _, route in self._candidates]
        kept: list[list[int]] = [[] for _ in self._offers]
        gains = self._fixed_gains
        for number in np.lexsort((-gains, self.list_prices)).tolist():
            front = kept[self.exposure.item_of[number]]
            if not front or gains[number] > gains[front[-1]] * (1 + ROUNDING):
                front.append(number)
        offers = [
            Offer(offer.item, [routes[number] for number in front])
            for offer, front in zip(self._offers, kept, strict=True)
        ]
        return SelectionProblem(self.capacity, self._losses, self._scheme, self.goal, offers)

    def _loads(self, chosen: Bools) -> Floats:
        columns = np.flatnonzero(chosen)
        return np.asarray(self.usage[:, columns] @ np.ones(len(columns)))

    @cached_property
    def _fixed_gains(self) -> Floats:
        return self.risk_gains(self.nothing())

    @cached_property
    def _crossings(self) -> tuple[Ints, Ints, Floats]:
        """Each link of each candidate: the link, the candidate, and its rate per direction."""
        entries, width = self.usage.tocoo(), self.capacity.width
        pairs = (entries.row // width).astype(np.intp) * len(self._candidates) + entries.col
        distinct, crossing = np.unique(pairs, return_inverse=True)
        links, candidates = np.divmod(distinct, len(self._candidates))
        rates = np.zeros((len(links), width))
        rates[crossing, entries.row % width] = entries.data
        return links, candidates, rates


def _within(cost: float, budget: float) -> bool:
    return math.isfinite(cost) and cost <= budget * (1 + 2 * ROUNDING)
