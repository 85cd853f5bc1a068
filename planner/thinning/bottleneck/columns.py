"""The master's columns, and the capped tunnels that they add up to.

A column sends one unit along a route while every link of it is at or above a level of the
column's choosing, and nothing otherwise. Any table of falling caps is a sum of such columns.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from planner.arrays import Floats, Ints
from planner.routing import Route
from planner.thinning.bottleneck.levels import Depths

_ALL = slice(None)


class Column(NamedTuple):
    demand: int
    route: Route
    depths: tuple[int, ...]
    """For each link of the route, the deepest level at which the column still sends."""


@dataclass(frozen=True)
class CappedTunnel:
    route: Route
    caps: Floats
    """Link of the route × level, as a share of the demand's volume. Level 0 is the nominal rate."""

    @property
    def links(self) -> Ints:
        return np.array([arc // 2 for arc in self.route])

    @property
    def nominal(self) -> float:
        return float(self.caps[0, 0])

    def rates(self, states: Depths, which: Ints | slice = _ALL) -> Floats:
        """The least of its caps, in each of `states[which]`."""
        rates: Floats = self.caps[0].take(states[:, self.route[0] // 2][which])
        for arc, caps in zip(self.route[1:], self.caps[1:], strict=True):
            np.minimum(rates, caps.take(states[:, arc // 2][which]), out=rates)
        return rates

    def times(self, factor: float) -> "CappedTunnel":
        return CappedTunnel(self.route, factor * self.caps)

    def carrying(self, rate: float, state: Depths) -> "CappedTunnel":
        """With its caps raised just enough for `rate` in `state`."""
        needed = rate * (np.arange(self.caps.shape[1]) <= state[self.links, None])
        return CappedTunnel(self.route, np.maximum(self.caps, needed))

    def slices(self, demand: int) -> Iterator[tuple[Column, float]]:
        """The weighted columns that add up to it."""
        for below, rate in pairwise(np.union1d(self.caps, 0.0).tolist()):
            depths = (self.caps >= rate).sum(axis=1) - 1
            yield Column(demand, self.route, tuple(depths.tolist())), rate - below


Routing = list[list[CappedTunnel]]
"""The tunnels of each demand."""


def add_up(columns: Iterable[tuple[Column, float]], demands: int, levels: int) -> Routing:
    """One tunnel for all the weighted columns that share a demand and a route."""
    caps: list[dict[Route, Floats]] = [{} for _ in range(demands)]
    every_level = np.arange(levels)
    for (demand, route, depths), weight in columns:
        sent = weight * (every_level <= np.array(depths)[:, None])
        caps[demand][route] = caps[demand].get(route, 0.0) + sent
    return [[CappedTunnel(*tunnel) for tunnel in own.items()] for own in caps]


def carried(tunnels: Iterable[CappedTunnel], states: Depths, which: Ints) -> Floats:
    """The sum of the rates of `tunnels`, in each of `states[which]`."""
    return sum((tunnel.rates(states, which) for tunnel in tunnels), np.zeros(len(which)))


def fastest(tunnels: Iterable[CappedTunnel], states: Depths, which: Ints) -> Floats:
    """The largest of those rates, which is all that a single flow can use."""
    return reduce(np.maximum, (t.rates(states, which) for t in tunnels), np.zeros(len(which)))
