"""The bottleneck formula in numbers: each tunnel runs at the least of its caps."""

from collections.abc import Mapping, Sequence

import numpy as np

from planner.arrays import Floats, Ints
from planner.model.plan import Tunnel

NO_LINK = -1

_CAPS_AT_ONCE = 200_000
_ROUNDING = 1e-9
"""Caps that differ by less than this share of the nominal rate are equal."""


class CapTable:
    """The caps of `tunnels`, ready to be read in many states at once.

    A state is each link's share of its planned capacity, in the order of `link_index`; a share
    above 1 counts as 1. A *crossing* is one tunnel on one of its links, and crossings are numbered
    tunnel by tunnel. A link's *levels* are the shares at which any of its caps bends, so that the
    segment in which a share lies is looked up once for all of the link's tunnels.
    """

    def __init__(self, tunnels: Sequence[Tunnel], link_index: Mapping[str, int]) -> None:
        crossings = [(tunnel, link) for tunnel in tunnels for link in tunnel.links]
        hops = np.array([len(tunnel.links) for tunnel in tunnels], np.intp)
        self.nominal: Floats = np.array([tunnel.nominal for tunnel in tunnels])
        self.link: Ints = np.array([link_index[link] for _, link in crossings], np.intp)
        """The link of each crossing."""
        self.tunnel: Ints = np.repeat(np.arange(len(tunnels)), hops)
        """The tunnel of each crossing."""
        self._first_crossing = _starts(hops)

        bends = [{0.0, 1.0} for _ in link_index]
        for tunnel in tunnels:
            for link, points in tunnel.caps.items():
                bends[link_index[link]].update(share for share, _ in points)
        levels = [np.array(sorted(shares)) for shares in bends]
        counts = np.array([len(shares) for shares in levels], np.intp)
        self._first_level, self._levels = _starts(counts), np.concatenate(levels)
        # Link e's levels are moved to [2e, 2e + 1], so that one sorted array serves every link.
        self._shift = 2.0 * np.arange(len(levels))
        self._sorted_levels = self._levels + np.repeat(self._shift, counts)

        caps = [_cap(tunnel, link, levels[link_index[link]]) for tunnel, link in crossings]
        self._first_cap = _starts(counts[self.link])
        self._caps = np.concatenate([*caps, np.zeros(1)])
        self._rises = np.diff(self._caps)
        self._widths = np.abs(np.diff(self._levels, append=0.0))

    def caps(self, shares: Floats) -> Floats:
        """For shares of shape (..., links): the cap of each crossing."""
        shares = shares.clip(0.0, 1.0)
        level = self._sorted_levels.searchsorted(shares + self._shift, side="right") - 1
        along = ((shares - self._levels[level]) / self._widths[level]).clip(0.0, 1.0)
        place = (level - self._first_level).take(self.link, axis=-1) + self._first_cap
        caps: Floats = self._caps[place] + self._rises[place] * along.take(self.link, axis=-1)
        return caps

    def least(self, caps: Floats) -> Floats:
        """For caps of shape (..., crossings): the rate of each tunnel."""
        rates: Floats = np.minimum.reduceat(caps, self._first_crossing, axis=-1)
        return rates.clip(0.0, self.nominal)

    def rates(self, shares: Floats) -> Floats:
        """For shares of shape (..., links): the rate of each tunnel, in Mbit/s."""
        states = shares.reshape(-1, shares.shape[-1])
        rates = np.empty((len(states), len(self.nominal)))
        size = _CAPS_AT_ONCE // max(len(self.link), 1) + 1
        for start in range(0, len(states), size):
            rates[start : start + size] = self.least(self.caps(states[start : start + size]))
        return rates.reshape(*shares.shape[:-1], len(self.nominal))

    def holding(self, caps: Floats) -> Ints:
        """For one state's caps: the first link with each tunnel's least cap.

        `NO_LINK` for a tunnel at its nominal rate.
        """
        as_low = self.least(caps) + _ROUNDING * self.nominal
        crossings = np.where(caps <= as_low[self.tunnel], np.arange(len(caps)), len(caps) - 1)
        first = np.minimum.reduceat(crossings, self._first_crossing)
        return np.where(as_low < self.nominal, self.link[first], NO_LINK)


def _cap(tunnel: Tunnel, link: str, shares: Floats) -> Floats:
    bends, rates = zip(*tunnel.cap_line(link), strict=True)
    caps: Floats = np.interp(shares, bends, rates)
    return caps


def _starts(sizes: Ints) -> Ints:
    return np.cumsum(sizes) - sizes
