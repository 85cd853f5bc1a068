"""Sums over states, each weighted by the time that it lasts."""

import numpy as np

from controller.core.rates import TOLERANCE
from controller.replay.results import Outcome, Service
from planner.arrays import Floats
from planner.model.plan import Plan


class Tally:
    """The service that one policy gives."""

    def __init__(self, plan: Plan, states: int) -> None:
        self._plan, self._promises = plan, np.array(plan.promises)
        self._total = float(self._promises.sum())
        self._seconds_under = np.zeros(len(plan.demands))
        self._least = self._promises.copy()
        self._seconds_any_under = self._lost_seconds = 0.0
        self.overloaded_steps = 0
        self.estimated = False
        self.carried = np.ones(states)
        """For each state, the share of the nominal promises that is delivered."""

    def add(self, states: np.ndarray, seconds: Floats, rates: Floats, promised: Floats) -> None:
        """Count `states`, in which demands get `rates` and should get `promised`."""
        # A demand that gets nothing is not available, even where the plan promises it nothing.
        under = rates < np.maximum(promised * (1 - TOLERANCE), self._promises * TOLERANCE)
        self._seconds_under += seconds @ under
        self._seconds_any_under += float(seconds @ under.any(axis=1))
        self._least = np.minimum(self._least, rates.min(axis=0, initial=np.inf))
        lost = np.maximum(self._promises - rates, 0.0).sum(axis=1) / (self._total or 1.0)
        self._lost_seconds += float(seconds @ lost)
        self.carried[states] = 1 - lost

    def outcome(self, seconds: float) -> Outcome:
        def share(part: float, whole: float = seconds) -> float:
            return round(min(max(part / whole, 0.0), 1.0), 9) if whole else 1.0

        rows = zip(
            self._plan.demands, self._promises, self._seconds_under, self._least, strict=True
        )
        return Outcome(
            availability=share(seconds - self._seconds_any_under),
            carried=share(seconds - self._lost_seconds),
            overloaded_steps=self.overloaded_steps,
            estimated=self.estimated,
            demands={
                demand.id: Service(
                    promise=float(promise),
                    availability=float(share(seconds - under)),
                    minutes_under=round(float(under) / 60, 6),
                    worst_share=round(float(share(least, promise)), 5),
                )
                for demand, promise, under, least in rows
            },
        )
