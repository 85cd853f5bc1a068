"""What limits traffic: the capacity of each direction of a link, and the air time of each sector.

An *arc* is a link in one direction, numbered as in `Network.arcs`. A *channel* is what a load is
counted on: an arc if demands are directed, and else a link, which is as fast as its slower way.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from planner.arrays import Floats, Ints
from planner.model.network import Network


class AirTime(NamedTuple):
    """Channels that take turns on the air: a sector's links from its mast, or towards it.

    A channel with `share` of its capacity left needs load / (share · rate) of the time, so a
    faded link takes time from the others. Together they may use all of it, and no more.
    """

    sector: str
    channels: Ints
    rates: Floats
    """Mbit/s that each channel would carry in clear weather, if it had the sector to itself."""

    def per_mbit(self, share: Floats) -> Floats:
        """The time that one Mbit/s takes on each of `channels`, from the `share` of all channels.

        It is zero on a dead channel, whose own capacity already forbids any load.
        """
        return _per_mbit(share[..., self.channels], self.rates)

    def used(self, load: Floats, share: Floats) -> Floats:
        """The share of the time that is taken, for arrays of shape (..., all channels)."""
        used: Floats = (load[..., self.channels] * self.per_mbit(share)).sum(axis=-1)
        return used


def _per_mbit(share: Floats, rates: Floats) -> Floats:
    speed = share.clip(max=1.0) * rates
    time: Floats = np.divide(1.0, speed, out=np.zeros(speed.shape), where=speed > 0)
    return time


class Channels:
    """The channels of `network`. With `by_arc`, they are arcs even if demands are symmetric."""

    def __init__(self, network: Network, *, by_arc: bool = False) -> None:
        self.directions = 2 if by_arc or network.directed else 1
        self.of_arc: Ints = np.arange(2 * len(network.links)) * self.directions // 2
        self.link: Ints = np.arange(len(network.links)).repeat(self.directions)
        """The number of each channel's link."""
        ratios = np.array([(1.0, link.back_ratio) for link in network.links])
        self.ratio: Floats = ratios.ravel() if self.directions == 2 else ratios.min(axis=1)
        """A channel's capacity over its link's `capacity`. Buying more does not change it."""
        self.capacity: Floats = (
            self.ratio * np.array([e.capacity for e in network.links])[self.link]
        )
        self.sectors = list(self._air_times(network))

    def __len__(self) -> int:
        return len(self.link)

    def needed(self, load: Floats) -> Floats:
        """The `capacity` that each link needs for a `load` on each channel."""
        needed: Floats = (load / self.ratio).reshape(-1, self.directions).max(axis=1)
        return needed

    @cached_property
    def clear_air_time(self) -> csr_array:
        """`air_time` when no link fades."""
        return self.air_time(np.ones(len(self)))

    def air_time(self, share: Floats) -> csr_array:
        """`sectors` × channels: the time that one Mbit/s takes, with `share` of each channel left.

        Loads fit while this matrix times the loads is nowhere above 1.
        """
        channels, rates, starts = self._on_air
        cells = _per_mbit(share[channels], rates), channels, starts
        return csr_array(cells, shape=(len(self.sectors), len(self)))

    def air_time_used(self, load: Floats, share: Floats) -> Floats:
        """`AirTime.used` of all `sectors`, along the last axis."""
        channels, rates, starts = self._on_air
        time = load[..., channels] * _per_mbit(share[..., channels], rates)
        used: Floats = np.add.reduceat(time, starts[:-1], axis=-1)
        return used

    @cached_property
    def members(self) -> csr_array:
        """`sectors` × channels: 1 where a channel belongs."""
        return (self.clear_air_time > 0).astype(float)

    def on_air_at_most(self, free: Floats) -> Floats:
        """Mbit/s that each channel alone could add in clear weather, given `free` air time."""
        most = np.full(len(self), np.inf)
        for air, time in zip(self.sectors, free, strict=True):
            most[air.channels] = np.minimum(most[air.channels], time * air.rates)
        return most

    @cached_property
    def _on_air(self) -> tuple[Ints, Floats, Ints]:
        """The channels and the rates of all sectors in a row, and where each sector starts."""
        return (
            np.array([channel for air in self.sectors for channel in air.channels], np.intp),
            np.array([rate for air in self.sectors for rate in air.rates]),
            np.cumsum([0, *(len(air.channels) for air in self.sectors)]),
        )

    def _air_times(self, network: Network) -> Iterator[AirTime]:
        for sector, (mast, capacity, links) in network.sector_members.items():
            down = np.array([2 * network.link_index[e.id] + (e.a != mast) for e in links])
            own = np.array(
                [np.array([1.0, e.back_ratio]) * (e.radio_rate or np.inf) for e in links]
            )
            ways = [
                AirTime(
                    sector, self.of_arc[arcs], own[range(len(links)), arcs % 2].clip(max=capacity)
                )
                for arcs in (down, down ^ 1)
            ]
            if self.directions == 2:
                yield from ways
            else:  # both ways bear the same load, so a way that is nowhere slower says nothing new
                slower, other = sorted(ways, key=lambda way: way.rates.sum())
                yield from [slower] if (slower.rates <= other.rates).all() else ways
