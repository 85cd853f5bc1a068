"""The states that cover a given share of a trace's time."""

from dataclasses import dataclass

import numpy as np

from planner.arrays import Floats
from planner.errors import InfeasibleError, InputError
from planner.model.network import Network
from planner.model.states import State, States
from planner.weather.cuts import Cuts, too_often_cut
from planner.weather.trace import Readings, Trace, distinct_rows

_EFFORT = 8000
"""States × faded links × demands that the planner gets through in seconds."""
_STATE_COUNTS = 8, 150
_MOST_COMPARED = 2000
_DEAD_LINK_NEED = 20.0
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Cover:
    states: States
    availability: float
    """The share of the trace's time that they cover."""


def cover(network: Network, trace: Trace, availability: float, keep: float = 1.0) -> Cover:
    """The mildest states of `trace` that together last `availability` of its time.

    Demands keep the share `keep` in each. A state that cuts a demand off is never among them.
    """
    if not 0 < availability <= 1:
        raise InputError("the availability must be above 0% and at most 100%")
    shares, which = trace.distinct()
    time = np.bincount(which, trace.seconds) / trace.seconds.sum()
    cuts = _cuts(network, trace, shares, time)
    everyone = range(len(cuts.demands))
    # A network that is in pieces to begin with is for the planner to explain.
    usable = np.flatnonzero(~cuts.states(everyone)[:-1] | cuts.states(everyone)[-1])
    mildest_first = usable[np.argsort(_needs(shares).sum(axis=1)[usable], kind="stable")]
    reached = np.cumsum(time[mildest_first])
    count = int(np.searchsorted(reached, availability - _ROUNDING)) + 1
    if count > len(reached):
        raise InfeasibleError(too_often_cut(cuts, everyone, availability))
    outline = _outline(shares[mildest_first[:count]], len(network.demands))
    listed = [State(fade=_fades(trace, row), keep=keep) for row in outline if (row < 1).any()]
    return Cover(States(list=tuple(listed)), min(float(reached[count - 1]), 1.0))


def _outline(shares: Readings, demands: int) -> Readings:
    """Few states, such that a plan of the default formula for them holds in all that are milder.

    Its rates only fall as fades deepen. So a demand is worst off in one of the deepest states, and
    a link is fullest when it fades alone, as then no other fade thins its tunnels.
    """
    deepest = _undominated(shares) if len(shares) <= _MOST_COMPARED else shares
    faded_at_once = max(float((deepest < 1).sum(axis=1).mean()), 1.0)
    most = int(np.clip(_EFFORT / (max(demands, 1) * faded_at_once), *_STATE_COUNTS))
    if len(deepest) > most:
        deepest = _undominated(_merged(deepest, most))
    alone = np.where(np.eye(shares.shape[1], dtype=bool), shares.min(axis=0), np.float32(1))
    return distinct_rows(np.concatenate([deepest, alone]))[0]


def _undominated(shares: Readings) -> Readings:
    """Those of `shares` that are not, link by link, as mild as another."""
    rows, _ = distinct_rows(shares)
    return rows[[(rows <= row).all(axis=1).sum() == 1 for row in rows]]


def _needs(shares: Readings) -> Readings:
    """The capacity that makes up for each fade, as a multiple of the load: a guide to cost."""
    needs: Readings = 1 / np.maximum(shares, np.float32(1 / _DEAD_LINK_NEED)) + (shares == 0)
    return needs


def _cuts(network: Network, trace: Trace, shares: Readings, time: Floats) -> Cuts:
    """For `shares`, and last of all for clear sky."""
    alive = np.ones((len(shares) + 1, len(network.links)), dtype=bool)
    alive[:-1, [network.link_index[link] for link in trace.links]] = shares > 0
    return Cuts(network, [d for d in network.demands if d.volume], alive, np.append(time, 0.0))


def _merged(shares: Readings, count: int) -> Readings:
    """`count` states, each as deep as a whole group of alike `shares`.

    Groups form around leaders, and each new leader is the state least like those so far.
    """
    needs = _needs(shares)
    group, distance = np.zeros(len(needs), dtype=np.intp), np.full(len(needs), np.inf)
    for number in range(count):
        from_leader = np.abs(needs - needs[distance.argmax()]).sum(axis=1)
        closer = from_leader < distance
        group[closer], distance[closer] = number, from_leader[closer]
    deepest = np.ones((count, shares.shape[1]), dtype=np.float32)
    np.minimum.at(deepest, group, shares)
    return deepest


def _fades(trace: Trace, shares: Readings) -> dict[str, float]:
    return {
        link: round(1 - share, 7)
        for link, share in zip(trace.links, shares.tolist(), strict=True)
        if share < 1
    }
