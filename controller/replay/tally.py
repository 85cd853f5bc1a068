"""Sums over states, each weighted by the time that it lasts."""

from copy import deepcopy

import numpy as np

from controller.core.rates import TOLERANCE
from controller.replay.results import Outcome, Service
from planner.arrays import Bools, Floats, Ints
from planner.model.plan import Plan


class Tally:
    """The service that one policy gives. States that are never added count as perfect."""

    def __init__(self, plan: Plan, seconds: Floats) -> None:
        self._plan, self._promises, self._seconds = plan, np.array(plan.promises), seconds
        self._seconds_under = np.zeros(len(plan.demands))
        self._least = self._promises.copy()
        self.overloaded_steps = 0
        self.carried = np.ones(len(seconds))
        """For each state, the share of the nominal promises that is delivered."""
        self.under: Bools = np.zeros(len(seconds), dtype=bool)
        """For each state, whether some demand gets less than it is owed."""

    def add(self, states: Ints, rates: Floats, owed: Floats) -> None:
        """Count `states`, in which demands get `rates` and should get `owed`."""
        under = rates < owed * (1 - TOLERANCE)
        self._seconds_under += self._seconds[states] @ under
        self.under[states] = under.any(axis=1)
        self._least = np.minimum(self._least, rates.min(axis=0, initial=np.inf))
        lost = np.maximum(self._promises - rates, 0.0).sum(axis=1)
        self.carried[states] = 1 - lost / (self._promises.sum() or 1.0)

    def merge(self, states: slice, part: "Tally") -> None:
        """Count all of `part`, which is a tally of `states` alone."""
        self._seconds_under += part._seconds_under
        self._least = np.minimum(self._least, part._least)
        self.overloaded_steps += part.overloaded_steps
        self.carried[states], self.under[states] = part.carried, part.under

    def copy(self) -> "Tally":
        return deepcopy(self, {id(self._plan): self._plan})

    def outcome(self, at_best: "Tally | None" = None) -> Outcome:
        """`at_best` counts as perfect the states in which this one holds only a lower bound."""
        best = at_best or self
        rows = zip(
            self._plan.demands,
            self._promises.tolist(),
            self._seconds_under.tolist(),
            best._seconds_under.tolist(),
            self._least.tolist(),
            strict=True,
        )
        return Outcome(
            availability=self._time_without(self._seconds @ self.under),
            availability_at_most=self._time_without(self._seconds @ best.under),
            carried=self._time_without(self._seconds @ (1 - self.carried)),
            carried_at_most=self._time_without(self._seconds @ (1 - best.carried)),
            overloaded_steps=self.overloaded_steps,
            estimated=at_best is not None,
            demands={
                demand.id: Service(
                    promise=promise,
                    availability=self._time_without(under),
                    availability_at_most=self._time_without(surely_under),
                    minutes_under=round(under / 60, 6),
                    worst_share=round(_share(least, promise), 5),
                )
                for demand, promise, under, surely_under, least in rows
            },
        )

    def _time_without(self, seconds: float | Floats) -> float:
        whole = float(self._seconds.sum())
        return _share(whole - float(seconds), whole)


def _share(part: float, whole: float) -> float:
    return round(min(max(part / whole, 0.0), 1.0), 9) if whole else 1.0
