"""Weighted sums over sampled states, and the availabilities and rates that follow from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import gammaincinv

from planner.arrays import Bools, Floats, true_cells

CONFIDENCE = 0.95
TOLERANCE = 1e-5
"""A rate within this share of a promise keeps it: plans are rounded when they are written."""

_BINS = 250
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Estimate:
    """An availability, and its 95% confidence interval for the error of sampling."""

    availability: float
    low: float
    high: float


class Delivery(NamedTuple):
    """What a plan does in some states."""

    rates: Floats
    """States × demands, in Mbit/s."""
    kept: Bools
    """States × demands: whether that is what the plan promises there."""
    overloaded: Bools
    """For each state, whether some link is sent more than it carries."""


class Tally:
    """The time in which each demand is short, and the time that it spends at each rate."""

    def __init__(self, promises: Floats, group: Sequence[int] = ()) -> None:
        self.promises, self.states, self.overloaded_states = promises, 0, 0
        self.weight, self._group = 0.0, list(group)
        # Two more columns are for when any of the `group` is short, and when any at all is.
        self._short, self._square = np.zeros((2, len(promises) + 2))
        self._time_at = np.zeros((len(promises), _BINS))
        self._least_in = np.full((len(promises), _BINS), np.inf)

    def add(self, delivery: Delivery, weight: Floats, square: Floats) -> None:
        self.states += len(weight)
        self.overloaded_states += int(delivery.overloaded.sum())
        self.weight += float(weight.sum())
        short = ~delivery.kept.T
        column, state = true_cells(np.vstack([short, short[self._group].any(0), short.any(0)]))
        self._short += np.bincount(column, weight[state], len(self._short))
        self._square += np.bincount(column, square[state], len(self._short))

        demand, state = true_cells((delivery.rates < self.promises * (1 - TOLERANCE)).T)
        rates = delivery.rates[state, demand]
        bins = demand * _BINS + (rates * (_BINS / self.promises[demand])).astype(np.intp)
        self._time_at += np.bincount(bins, weight[state], self._time_at.size).reshape(-1, _BINS)
        np.minimum.at(self._least_in.reshape(-1), bins, rates)

    def __iadd__(self, other: Self) -> Self:
        self.states += other.states
        self.overloaded_states += other.overloaded_states
        self.weight += other.weight
        self._short += other._short
        self._square += other._square
        self._time_at += other._time_at
        np.minimum(self._least_in, other._least_in, out=self._least_in)
        return self

    def availabilities(self, total: float) -> Floats:
        """Of each demand, the group and all at once, if the whole time weighs `total`."""
        return np.maximum(1 - self._short / total, 0.0)

    def estimates(self, draws: int, usual_weight: float) -> list[Estimate]:
        """Of each demand, then of the group, and then of all at once.

        A sum of rare weights is skewed, so the interval is the gamma interval of Fay and Feuer
        (1997). Its upper end allows for one more draw of the usual weight than was seen.
        """
        outage, unseen = self._short / draws, usual_weight / draws
        variance = np.maximum(self._square / draws - outage**2, 0.0) / draws
        least = _gamma_quantile(outage, variance, (1 - CONFIDENCE) / 2)
        most = _gamma_quantile(outage + unseen, variance + unseen**2, (1 + CONFIDENCE) / 2)
        figures = (1 - np.column_stack([outage, most, least])).clip(0.0, 1.0).round(12)
        return [Estimate(*row) for row in figures.tolist()]

    def rates(self, availability: float, total: float) -> Floats:
        """The most that each demand has for `availability` of the time, to 0.4% of its promise."""
        allowed = (1 - availability) * total * (1 + _ROUNDING)
        too_often = self._time_at.cumsum(axis=1) > allowed
        rate = self._least_in[np.arange(len(too_often)), too_often.argmax(axis=1)]
        return np.where(too_often[:, -1], rate, self.promises).round(3)


def _gamma_quantile(mean: Floats, variance: Floats, level: float) -> Floats:
    quantile, spread = mean.copy(), (mean > 0) & (variance > 0)
    scale = variance[spread] / mean[spread]
    quantile[spread] = scale * gammaincinv(mean[spread] / scale, level)
    return quantile
