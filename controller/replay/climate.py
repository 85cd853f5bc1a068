"""An average year of rain and failures, run through the controller's core."""

import numpy as np

from controller.core.rates import TOLERANCE, Allocator
from controller.replay.states import LinkStates, overloaded, require_replayable
from planner.arrays import Bools, Floats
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
    return service_of(plan, climate, Controlled, seed=seed, draws=draws, workers=workers)


class Controlled:
    """A `Policy`: the controller's first answer, from the formulas, the guard and the backups."""

    def __init__(self, plan: Plan) -> None:
        self._allocator, self._promises = Allocator(plan), np.array(plan.promises)
        self._least_owed = self._allocator.coverage.owed(np.zeros(len(plan.demands)))

    def __call__(self, shares: Readings) -> Delivery:
        allocator, shape = self._allocator, (len(shares), len(self._promises))
        found = Delivery(np.empty(shape), np.empty(shape, bool), np.empty(len(shares), bool))
        for batch, allocation in LinkStates(allocator, shares).allocations():
            found.rates[batch] = rates = allocator.demand_rates(allocation.rates)
            found.kept[batch] = self._kept(rates / (1 - TOLERANCE), allocation.fades)
            found.overloaded[batch] = overloaded(allocation.load, allocation)
        return found

    def _kept(self, rates: Floats, fades: Floats) -> Bools:
        """A state's promise is slow to find, and matters only between the least and the most."""
        coverage, kept = self._allocator.coverage, rates >= self._least_owed
        if (unsure := (kept & (rates < self._promises)).any(axis=1)).any():
            kept[unsure] = rates[unsure] >= coverage.owed(coverage.promised(fades[unsure])[1])
        return kept
