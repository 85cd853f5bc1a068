"""An average year of rain and failures, run through the controller's core."""

import numpy as np

from controller.core.rates import TOLERANCE, Allocator
from controller.replay.states import LinkStates, overloaded, require_replayable
from planner.climate.model import Climate, climate_of
from planner.climate.service import ServiceTable, service_of
from planner.climate.tally import Delivery
from planner.model.plan import Plan
from planner.weather.trace import Readings
from planner.workers import Workers


def replay_climate(
    plan: Plan,
    climate: Climate | None = None,
    *,
    seed: int = 0,
    draws: int | None = None,
    workers: Workers | None = None,
) -> ServiceTable:
    """Each demand's rate against availability, in `climate` or else in that of the plan's links.

    No `seed` gives a sample that a plan was fitted to or judged on.
    """
    require_replayable(plan)
    climate = climate or climate_of(plan)
    return service_of(plan, climate, _Controlled, seed=seed, draws=draws, workers=workers)


class _Controlled:
    """The controller's first answer: the formulas, the guard and the backups."""

    def __init__(self, plan: Plan) -> None:
        self._demands, self._allocator = len(plan.demands), Allocator(plan)

    def __call__(self, shares: Readings) -> Delivery:
        allocator, shape = self._allocator, (len(shares), self._demands)
        found = Delivery(np.empty(shape), np.empty(shape, bool), np.empty(len(shares), bool))
        for batch, allocation in LinkStates(allocator, shares).allocations():
            owed = allocator.coverage.owed(allocator.coverage.promised(allocation.fades)[1])
            found.rates[batch] = rates = allocator.demand_rates(allocation.rates)
            found.kept[batch] = rates >= owed * (1 - TOLERANCE)
            found.overloaded[batch] = overloaded(allocation.load, allocation)
        return found
