"""The distinct states of a trace, as the controller would allocate them."""

from collections.abc import Iterator

import numpy as np

from controller.core.rates import TOLERANCE, Allocation, Allocator
from planner.arrays import Bools, Floats, Ints
from planner.errors import InputError
from planner.model.plan import Plan
from planner.weather.trace import Readings, Trace, distinct_rows

_RATES_AT_ONCE = 250_000


class LinkStates:
    """States × links of shares, which are worked out many at a time."""

    def __init__(self, allocator: Allocator, shares: Readings) -> None:
        self._plan, self.allocator, self.shares = allocator.lanes.plan, allocator, shares

    def __len__(self) -> int:
        return len(self.shares)

    def allocations(self, states: Ints | None = None) -> Iterator[tuple[Ints, Allocation]]:
        """`states`, or else all, in batches that have the same links cut."""
        size = max(_RATES_AT_ONCE // len(self.allocator.lanes), 16)
        for group in self._with_the_same_cuts(np.arange(len(self)) if states is None else states):
            for start in range(0, len(group), size):
                yield group[start : start + size], self.allocate(group[start : start + size])

    def allocate(self, states: Ints) -> Allocation:
        """A link with nothing left counts as cut, if the plan has backups to take over."""
        shares = self.shares[states].astype(float).round(7)
        dead = np.flatnonzero(self.shares[states[0]] == 0) if self._plan.backups else ()
        cut = frozenset(self._plan.links[link].id for link in dead)
        return self.allocator.allocate(np.repeat(shares, 2, axis=1), cut)

    def _with_the_same_cuts(self, states: Ints) -> list[Ints]:
        if not (self._plan.backups and len(states)):
            return [states]
        _, pattern = distinct_rows((self.shares[states] == 0).astype(np.float32))
        return np.split(states[np.argsort(pattern)], np.cumsum(np.bincount(pattern))[:-1])


class TraceStates(LinkStates):
    """Each distinct state of a trace, once."""

    def __init__(self, plan: Plan, trace: Trace) -> None:
        require_replayable(plan)
        if trace.links != tuple(plan.link_index):
            raise InputError("the trace was not read for this plan's links")
        shares, self.of_step = trace.distinct()
        super().__init__(Allocator(plan), shares)
        self.seconds: Floats = np.bincount(self.of_step, trace.seconds).astype(float)
        self.steps: Ints = np.bincount(self.of_step)


def require_replayable(plan: Plan) -> None:
    plan.require_whole_routes()
    if not plan.tunnels:
        raise InputError("the plan has no tunnels")


def overloaded(load: Floats, allocation: Allocation) -> Bools:
    """For each state, whether `load` is too much for some link or sector."""
    found: Bools = np.any(load > allocation.capacity * (1 + TOLERANCE) + 1e-9, axis=1)
    if allocation.sectors.arcs.sectors:
        time = allocation.sectors.arcs.air_time_used(load, allocation.sectors.share)
        found |= np.any(time > 1 + TOLERANCE, axis=1)
    return found
