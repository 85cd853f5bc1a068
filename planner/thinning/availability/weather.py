"""A trace as the planner sees it: distinct states in levels, and the time that each lasts."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from planner.arrays import Floats, Ints
from planner.errors import InputError
from planner.thinning.bottleneck.levels import Depths, Levels
from planner.thinning.bottleneck.separation import Separation, separation_for
from planner.thinning.problem import Problem
from planner.weather.trace import Trace, distinct_rows

FOLDS = 4
_DAY = 86_400


@dataclass(frozen=True)
class Weather:
    levels: Levels
    states: Depths
    time: Floats
    """The share of the time that each state lasts."""
    keep: float
    always: Separation
    """The problem's own states, which are never given up."""

    def separation(self) -> Separation:
        keep = np.broadcast_to(self.keep, (len(self.time), len(self.always.given_up)))
        return Separation(self.states, keep, also=self.always)

    def lasting(self, time: Floats) -> Self:
        return replace(self, time=time / time.sum())


def weather_of(problem: Problem, trace: Trace, keep: float) -> tuple[Weather, Ints]:
    """Also the state of each step."""
    if trace.links != tuple(problem.network.link_index):
        raise InputError("the trace was not read for this network's links")
    shares, of_step = trace.distinct()
    levels, always = separation_for(problem, shares)
    states, of_shares = distinct_rows(levels.of(shares))
    time = np.bincount(of_shares[of_step], trace.seconds) / trace.seconds.sum()
    return Weather(levels, np.asfortranarray(states), time, keep, always), of_shares[of_step]


def folds_of(trace: Trace, weather: Weather, state_of_step: Ints) -> Floats:
    """Fold × state: the share of all the time, with whole days dealt out from the wettest on.

    A storm's minutes are alike, so to hold out less than days would leave it in the fit. There are
    no folds unless it rains on two days.
    """
    since = trace.times if trace.dated else trace.times - trace.times[0]
    _, day = np.unique(since // _DAY, return_inverse=True)
    wetness = np.bincount(day, trace.seconds * weather.states.sum(axis=1)[state_of_step])
    if (count := min(FOLDS, int(np.count_nonzero(wetness)))) < 2:
        return np.zeros((0, len(weather.time)))
    fold = np.argsort(np.argsort(-wetness, kind="stable")) % count
    time = np.zeros((count, len(weather.time)))
    np.add.at(time, (fold[day], state_of_step), trace.seconds / trace.seconds.sum())
    return time
