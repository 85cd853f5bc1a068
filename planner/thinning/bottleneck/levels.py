"""The levels of each link: the shares of its capacity that occur in the states."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from planner.arrays import Floats

Depths = NDArray[np.int8]
"""Numbers of levels, with links along the last axis. Level 0 is the whole capacity."""

MOST_LEVELS = 24
"""Of a link with more, alike shares are rounded down to one level."""
_DIGITS = 7
"""Traces are kept in single precision."""


class Levels:
    """`share[link, level]` falls with the level. It is 0 for a dead link, and past the last."""

    def __init__(self, occurring: Iterable[Floats], of_states: bool = False) -> None:
        """From the shares that each link has in some state."""
        self.of_states = of_states
        """Whether only the problem's own states combine the levels. If not, any may coincide."""
        groups = [_grouped(shares) for shares in occurring]
        self.deepest = np.array([len(least) - 1 for least, _ in groups], dtype=np.int8)
        """The last level at which each link is alive."""
        self.count = int(self.deepest.max()) + 2
        self.share: Floats = np.zeros((len(groups), self.count))
        self.share_before_rounding: Floats = np.zeros(self.share.shape)
        """The largest share that counts as each level."""
        for link, (least, most) in enumerate(groups):
            self.share[link, : len(least)] = least
            self.share_before_rounding[link, : len(most)] = most

    def of(self, shares: NDArray[np.floating]) -> Depths:
        """For states × links, the first level that is no more than each share."""
        depths = np.empty(shares.shape, dtype=np.int8)
        for link, falling in enumerate(self.share):
            depths[:, link] = np.searchsorted(-falling, -_rounded(shares[:, link]))
        return depths

    def shares_at(self, depths: Depths) -> Floats:
        return self.share[np.arange(len(self.share)), depths]


def _rounded(shares: NDArray[np.floating]) -> Floats:
    return shares.astype(float).round(_DIGITS).clip(0.0, 1.0)


def _grouped(shares: Floats) -> tuple[Floats, Floats]:
    """The least and the largest share of each living level, from level 0 down."""
    faded = np.unique(_rounded(np.unique(shares)))[::-1]
    faded = faded[(faded > 0) & (faded < 1)]
    first = np.arange(len(faded))
    if len(faded) >= MOST_LEVELS:
        # Equal ratios, since the capacity that makes up for a fade grows as 1 / share.
        step = np.log(faded[-1]) / (MOST_LEVELS - 1)
        bins = np.ceil(np.log(faded) / step).clip(max=MOST_LEVELS - 1)
        first = np.unique(bins, return_index=True)[1]
    last = np.append(first[1:], len(faded))[: len(first)] - 1
    return np.append(1.0, faded[last]), np.append(1.0, faded[first])
