"""When dead links leave a demand without any route, and which link is to blame."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array

from planner.arrays import Bools, Floats, Ints
from planner.model.network import Demand, Network
from planner.model.risks import links_at_risk
from planner.weather.trace import distinct_rows

_ROUNDING = 1e-9
_LINKS_AT_ONCE = 2_000_000
_MOST_NAMED = 8


@dataclass(frozen=True)
class Shortfall:
    """A demand that cannot reach its target."""

    demand: str
    target: float
    reachable: float
    link: str
    """The link that stops it for longest."""
    cause: str
    """What that link does: `is down` or `is full`."""
    risk: str | None = None
    """A shared risk of that link, all of whose links are down for most of the time that is lost."""

    def __str__(self) -> str:
        shared = f", with all links of shared risk {self.risk!r}" if self.risk else ""
        return (
            f"demand {self.demand!r} can reach {percent(self.reachable)}, "
            f"not {percent(self.target)}: link {self.link!r} {self.cause} too often{shared}"
        )


class Cuts:
    """For states in which the links `alive` work, each lasting its share of the `time`."""

    def __init__(
        self, network: Network, demands: Sequence[Demand], alive: Bools, time: Floats
    ) -> None:
        self.demands, self._network, node = demands, network, network.node_index
        self._link_ends = np.array([(node[link.a], node[link.b]) for link in network.links]).T
        self._ends = np.array([(node[d.source], node[d.target]) for d in demands], np.intp).reshape(
            -1, 2
        )
        self._alive, self._pattern = distinct_rows(alive)
        self._time = np.bincount(self._pattern, time)
        step = _LINKS_AT_ONCE // len(network.links) + 1
        chunks = (self._parts(self._alive[n : n + step]) for n in range(0, len(self._alive), step))
        sources, targets = self._ends.T
        self._cut: Bools = np.vstack([part[:, sources] != part[:, targets] for part in chunks])

    def states(self, demands: Sequence[int]) -> Bools:
        """Those that cut off any of `demands`."""
        return np.take(self._cut[:, demands].any(axis=1), self._pattern)

    def downtime(self, demands: Sequence[int]) -> float:
        return float(self._time @ self._cut[:, demands].any(axis=1))

    def shortfall(self, demand: int, target: float) -> Shortfall | None:
        if (reachable := 1 - self.downtime([demand])) >= target - _ROUNDING:
            return None
        patterns = np.flatnonzero(self._cut[:, demand])
        longest = patterns[
            np.argsort(-self._time[patterns])[: _LINKS_AT_ONCE // self._alive.shape[1]]
        ]
        parts = self._parts(self._alive[longest])
        # A dead link is to blame where it leaves the part of either end, and most if it joins them.
        blame = np.zeros(self._alive.shape[1])
        for end in self._ends[demand]:
            a, b = ((parts == parts[:, [end]])[:, ends] for ends in self._link_ends)
            blame += self._time[longest] @ (a != b)
        link = self._network.links[int(blame.argmax())]
        risk = self._risk_behind(link.id, longest)
        return Shortfall(self.demands[demand].id, target, reachable, link.id, "is down", risk)

    def _risk_behind(self, link: str, patterns: Ints) -> str | None:
        """The widest risk of `link` whose links are all dead for most of the time of `patterns`."""
        time, dead = self._time[patterns], ~self._alive[patterns]
        sizes = {}
        for risk, links in self._links_at_risk.items():
            if link in links and len(links) > 1:
                together = dead[:, [self._network.link_index[name] for name in links]].all(axis=1)
                if time @ together > time.sum() / 2:
                    sizes[risk] = len(links)
        return max(sizes, key=sizes.__getitem__, default=None)

    @cached_property
    def _links_at_risk(self) -> dict[str, frozenset[str]]:
        return links_at_risk(self._network)

    def _parts(self, alive: Bools) -> Ints:
        """Pattern × node: the connected part, from one graph that holds a copy for each pattern."""
        from scipy.sparse.csgraph import connected_components  # slow to import

        nodes = len(self._network.nodes)
        pattern, link = np.nonzero(alive)
        ends = pattern * nodes + self._link_ends[:, link]
        graph = coo_array((np.ones(len(link)), tuple(ends)), shape=(len(alive) * nodes,) * 2)
        parts: Ints = connected_components(graph, directed=False)[1].reshape(len(alive), nodes)
        return parts


def too_often_cut(cuts: Cuts, demands: Sequence[int], availability: float) -> str:
    """Why `demands` cannot all be served at once for so long, and what can be had."""
    down = cuts.downtime(demands)
    cause = (
        f"dead links cut some demand off for {100 * down:.3g}% of the time, "
        f"so no plan reaches {percent(availability)} for all at once"
    )
    shortfalls = [found for demand in demands if (found := cuts.shortfall(demand, availability))]
    if not shortfalls:
        offer = "each alone can have it, with `per_demand=`"
    else:
        named = [str(shortfall) for shortfall in shortfalls[:_MOST_NAMED]]
        named += [f"and {len(shortfalls) - _MOST_NAMED} more"] * (len(shortfalls) > _MOST_NAMED)
        cause = f"{cause} ({'; '.join(named)})"
        stopped = {shortfall.demand for shortfall in shortfalls}
        others = [repr(cuts.demands[d].id) for d in demands if cuts.demands[d].id not in stopped]
        who = ", ".join(others) if len(others) <= _MOST_NAMED else f"the other {len(others)}"
        rest = f"{who} their target, and " if others else ""
        offer = f"`per_demand=` gives {rest}each demand that falls short what it can reach"
    return f"{cause}; {offer}; or ask for at most {percent(1 - down)}, or add links"


def percent(availability: float) -> str:
    """Rounded down, so that it can be asked for."""
    digits = 3 if availability <= 0.9999 or availability >= 1 - 1e-9 else 5
    scale = 10 ** (digits + 2)
    return f"{math.floor(availability * scale + 1e-4) / scale:.{digits}%}"
