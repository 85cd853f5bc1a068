"""Whether the fades of the moment lie inside a plan, and what it promises there."""

import numpy as np

from planner.arrays import Bools, Floats
from planner.evaluate.listed_states import SLACK, ListedStates
from planner.model.plan import Plan
from planner.model.states import Polytope


class Coverage:
    """A planned state covers all fades that are, link by link, no deeper than its own."""

    def __init__(self, plan: Plan) -> None:
        self._states = states = plan.states
        self._promises = np.array(plan.promises)
        self._listed = ListedStates(plan)
        self._fading = np.array([link.fades for link in plan.links])
        self._depths = [np.array([e.depth(tier.fade) for e in plan.links]) for tier in states.tiers]
        least = min((tier.keep for tier in states.tiers), default=1.0)
        if states.polytope:
            least = min(least, _least_share(states.polytope, len(plan.fading_links) or 1))
        shares = self._listed.shares
        self._least_shares = shares.min(axis=0, initial=least)
        common = min(keep for keep in (1.0, least, *(t.keep for t in states.tiers)) if keep)
        self._least_owed = self._promises * shares.min(axis=0, initial=common, where=shares > 0)

    def promised(self, fades: Floats) -> tuple[Bools, Floats]:
        """For fades of shape (..., links): whether they are covered, and Mbit/s per demand.

        Where they are not, the promise is the least of any planned state.
        """
        steps = fades.reshape(-1, fades.shape[-1])
        common = self._common_share(steps)
        covered, shares = common >= 0, np.repeat(common[:, None], len(self._promises), axis=1)
        for kept, within in self._listed.covering(steps):
            shares[within] = np.maximum(shares[within], kept)
            covered |= within
        shares[~covered] = self._least_shares
        batch = fades.shape[:-1]
        return covered.reshape(batch), (shares * self._promises).reshape(*batch, -1)

    def owed(self, promised: Floats) -> Floats:
        """What demands must get to count as served.

        One that is `promised` nothing has been given up, which is no service: it is measured
        against the least that any state does promise it.
        """
        return np.where(promised > 0, promised, self._least_owed)

    def _common_share(self, steps: Floats) -> Floats:
        """The best share of any tier or polytope state that covers each step, or -1."""
        faded = (steps > SLACK).sum(axis=1)
        share = np.where(faded == 0, 1.0, -1.0)
        for tier, depths in zip(self._states.tiers, self._depths, strict=True):
            within = (faded <= tier.links) & (steps <= depths + SLACK).all(axis=1)
            share[within] = np.maximum(share[within], tier.keep)
        if polytope := self._states.polytope:
            possible = (faded > 0) & (faded <= sum(polytope.counts[1:]))
            for step in np.flatnonzero(possible & (steps[:, ~self._fading] <= SLACK).all(axis=1)):
                share[step] = max(share[step], _polytope_share(polytope, steps[step, self._fading]))
        return share


def _places(polytope: Polytope, links: int) -> tuple[Floats, Floats]:
    """The fade and the reduction of each place that a link can take."""
    counts = np.minimum(polytope.counts, links)
    return 1 - np.repeat(polytope.availability, counts), np.repeat(polytope.reduction, counts)


def _polytope_share(polytope: Polytope, fades: Floats) -> float:
    from scipy.optimize import linear_sum_assignment  # slow to import

    depth, reduction = _places(polytope, len(fades))
    cost = np.where(fades[:, None] <= depth + SLACK, reduction, np.inf)
    try:
        links, places = linear_sum_assignment(cost)
    except ValueError:  # some link finds no place that is deep enough
        return -1.0
    return max(0.0, 1 - float(cost[links, places].sum()))


def _least_share(polytope: Polytope, links: int) -> float:
    _, reduction = _places(polytope, links)
    return max(0.0, 1 - float(np.sort(reduction)[-links:].sum()))
