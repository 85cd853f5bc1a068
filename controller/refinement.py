"""Refinement on a thread of its own, so that the first answer never waits for a solver."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache

import numpy as np

from controller.core.effects import Refine
from controller.core.rates import Allocation, Allocator
from planner.arrays import Floats
from planner.fairness.refine import Refiner


def refiner_for(allocator: Allocator) -> Refiner:
    lanes = allocator.lanes
    weight = np.repeat([demand.weight for demand in lanes.plan.demands], lanes.ways)
    return Refiner(lanes.demand_of, lanes.nominal, allocator.entitled, weight)


def refine(
    allocator: Allocator,
    refiner: Refiner,
    allocation: Allocation,
    step: int | None = None,
    stale: Callable[[], bool] = lambda: False,
) -> Floats:
    """The refined rates of one state. A lane that stands by keeps its rate, and serves nobody."""
    first = allocation.rates if step is None else allocation.rates[step]
    used, (usage, capacity) = allocator.in_use(first), allocation.limits(step)
    standby = first - used
    stands_by = allocator.in_use(first + 1) == 0
    ceiling = np.where(stands_by, 0.0, allocation.routing.ceiling)
    return standby + refiner.refine(usage, capacity - usage @ standby, used, ceiling, stale=stale)


class RefinementWorker:
    """Only the newest task counts. `done` and `failed` are called on the worker's thread."""

    def __init__(
        self, done: Callable[[Allocation, Floats], None], failed: Callable[[Exception], None]
    ) -> None:
        self._done, self._failed = done, failed
        self._thread = ThreadPoolExecutor(1, "refinement")
        self._refiner_for = lru_cache(maxsize=1)(refiner_for)
        self._newest: Refine | None = None
        self._queued = False

    def submit(self, task: Refine) -> None:
        self._newest = task
        if not self._queued:
            self._queued = True
            self._thread.submit(self._work)

    def abandon_unless(self, allocation: Allocation) -> None:
        if self._newest and self._newest.allocation is not allocation:
            self._newest = None

    def close(self) -> None:
        self._newest = None
        self._thread.shutdown()

    def _work(self) -> None:
        self._queued = False
        if (task := self._newest) is None:
            return
        allocator, first = task.allocator, task.allocation
        try:
            refiner = self._refiner_for(allocator)
            rates = refine(allocator, refiner, first, stale=lambda: self._newest is not task)
        except Exception as error:  # whatever went wrong, the first answer stands
            self._refiner_for.cache_clear()
            self._failed(error)
        else:
            self._done(first, rates)
