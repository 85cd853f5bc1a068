"""Find the links whose fades take too much from one demand's caps, or prove that there are none.

A tunnel loses what its worst link takes, so a fade takes the less the more links have faded
already: the loss is submodular. Hence the losses that the remaining fades could each cause alone
add up to a bound, and branch and bound seldom has to branch.
"""

import numpy as np

from planner.arrays import Bools, Floats, Ints
from planner.errors import InputError

MAX_NODES = 2_000_000
"""The partial states that the search may try for one demand: about a minute's worth."""


def find_loss(
    losses: Floats, profiles: Ints, to_spare: Floats, place: str
) -> tuple[int, list[int]] | None:
    """A profile under which more is lost than it has `to_spare`, and the links of its first fades.

    `losses` is level × link × tunnel, and grows with the level. Each row of `profiles` lists the
    levels that as many different links may suffer at once, deepest first.
    """
    # Each tunnel is held down by one link, so no more fades matter than there are tunnels.
    width = min(losses.shape[1:])
    search, tried = _Search(losses, place), set()
    for profile in np.argsort(to_spare, kind="stable").tolist():
        if (levels := tuple(profiles[profile, :width].tolist())) not in tried:
            tried.add(levels)
            if (links := search.exceed(levels, to_spare[profile])) is not None:
                return profile, links
    return None


class _Search:
    def __init__(self, losses: Floats, place: str) -> None:
        self._losses, self._place, self._nodes = losses, place, 0

    def exceed(self, levels: tuple[int, ...], limit: float) -> list[int] | None:
        _, links, tunnels = self._losses.shape
        every_link = np.ones(links, dtype=bool)
        return self._extend(levels, limit, np.zeros(tunnels), every_link, every_link)

    def _extend(
        self, levels: tuple[int, ...], limit: float, lost: Floats, whole: Bools, untried: Bools
    ) -> list[int] | None:
        """`whole` links have no fade yet. `untried` ones may take the next: equal fades are placed
        in one order only."""
        if lost.sum() > limit:
            return []
        if not levels:
            return None
        self._count_node()
        level, rest = levels[0], levels[1:]
        gains = {each: self._gains(each, lost) * whole for each in set(levels)}
        gains[level] *= untried
        at_most = sum(np.sort(gains[each])[-levels.count(each) :].sum() for each in gains)
        if min(lost.sum() + at_most, np.maximum(self._losses[level], lost).max(0).sum()) <= limit:
            return None
        untried = untried.copy()
        for link in np.argsort(-gains[level])[: np.count_nonzero(gains[level])].tolist():
            others = whole.copy()
            others[link] = untried[link] = False
            after = np.maximum(lost, self._losses[level, link])
            allowed = untried if rest[:1] == (level,) else others
            if (links := self._extend(rest, limit, after, others, allowed)) is not None:
                return [link, *links]
        return None

    def _gains(self, level: int, lost: Floats) -> Floats:
        """By link: how much more would be lost if it suffered `level`."""
        gains: Floats = np.maximum(self._losses[level] - lost, 0.0).sum(axis=1)
        return gains

    def _count_node(self) -> None:
        self._nodes += 1
        if self._nodes > MAX_NODES:
            raise InputError(
                "it holds too many states to prove a demand with so many tunnels",
                place=self._place,
                remedy="let fewer links fade at once, or allow fewer tunnels",
            )
