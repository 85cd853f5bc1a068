"""Which of a plan's listed states cover the fades of the moment, for many moments at once."""

from collections.abc import Iterator

import numpy as np

from planner.arrays import Bools, Floats
from planner.model.plan import Plan

SLACK = 1e-6
"""Fades that differ by less are the same."""


class ListedStates:
    """A link has few distinct fades in the list. Steps are compared with those, and the answers
    are combined as sets of bits, since a year has tens of thousands of different steps."""

    def __init__(self, plan: Plan) -> None:
        states = plan.states.list
        fades = np.zeros((len(states), len(plan.links)))
        shares = np.ones((len(states), len(plan.demands)))
        for row, state in enumerate(states):
            fades[row, [plan.link_index[link] for link in state.fade]] = [*state.fade.values()]
            shares[row] = state.keep
            shares[row, [plan.demand_index[d] for d in state.shares]] = [*state.shares.values()]
        first: dict[bytes, int] = {}  # np.unique is slow to sort long rows that are much alike
        alike = [first.setdefault(own.tobytes(), row) for row, own in enumerate(shares)]
        distinct, promise = np.unique(np.array(alike, dtype=np.intp), return_inverse=True)
        self.shares: Floats = shares[distinct]
        """The distinct promises: a row of each demand's share."""
        order = np.argsort(promise)
        self._first_state = np.searchsorted(promise[order], np.arange(len(self.shares)))
        self._depths = [np.unique(link + SLACK, return_inverse=True) for link in fades[order].T]
        self._state_count = len(states)

    def covering(self, steps: Floats) -> Iterator[tuple[Floats, Bools]]:
        """Each row of `shares` that is promised in some of `steps`, and in which."""
        if not self._state_count:
            return
        within = np.tile(np.packbits(np.ones(len(steps), bool)), (self._state_count, 1))
        for link in np.flatnonzero((steps > SLACK).any(axis=0)).tolist():
            depths, of_state = self._depths[link]
            within &= np.packbits(steps[:, link] <= depths[:, None], axis=1)[of_state]
        promised = np.bitwise_or.reduceat(within, self._first_state)
        for row in np.flatnonzero(promised.any(axis=1)).tolist():
            yield self.shares[row], np.unpackbits(promised[row], count=len(steps)).view(bool)
