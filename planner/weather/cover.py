"""The states that cover a given share of a trace's time."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from planner.arrays import Bools
from planner.errors import InfeasibleError, InputError
from planner.model.network import Network
from planner.model.states import State, States
from planner.weather.trace import Readings, Trace, distinct_rows

MOST_STATES = 150
_DEAD_LINK_NEED = 20.0
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Cover:
    states: States
    availability: float
    """The share of the trace's time that they cover."""
    merged: int
    """How many of the trace's states they stand for, if those were too many to list; else 0."""


def cover(network: Network, trace: Trace, availability: float, keep: float = 1.0) -> Cover:
    """The mildest states of `trace` that together last `availability` of its time.

    Demands keep the share `keep` in each. A state that cuts a demand off is never among them.
    """
    if not 0 < availability <= 1:
        raise InputError("the availability must be above 0% and at most 100%")
    shares, which = trace.distinct()
    time = np.bincount(which, trace.seconds) / trace.seconds.sum()
    usable = np.flatnonzero(_connected(network, trace, shares))
    mildest_first = usable[np.argsort(_needs(shares).sum(axis=1)[usable], kind="stable")]
    reached = np.cumsum(time[mildest_first])
    count = int(np.searchsorted(reached, availability - _ROUNDING)) + 1
    if count > len(reached):
        best = np.floor(time[usable].sum() * 1e5) / 1e5
        raise InfeasibleError(
            f"dead links cut some demand off for {1 - best:.3%} of the trace, so no plan reaches "
            f"{availability:.3%}; ask for at most {best:.3%}, or add links"
        )
    chosen, merged = shares[mildest_first[:count]], count if count > MOST_STATES else 0
    if merged:
        chosen = _merged(chosen, MOST_STATES)
    listed = [State(fade=_fades(trace, row), keep=keep) for row in chosen if (row < 1).any()]
    return Cover(States(list=tuple(listed)), min(float(reached[count - 1]), 1.0), merged)


def _needs(shares: Readings) -> Readings:
    """The capacity that makes up for each fade, as a multiple of the load: a guide to cost."""
    needs: Readings = 1 / np.maximum(shares, np.float32(1 / _DEAD_LINK_NEED)) + (shares == 0)
    return needs


def _connected(network: Network, trace: Trace, shares: Readings) -> Bools:
    """For each state, whether every demand still has a path."""
    index = network.node_index
    links = [network.link(link_id) for link_id in trace.links]
    ends = np.array([(index[link.a], index[link.b]) for link in links])
    pairs = [(index[d.source], index[d.target]) for d in network.demands if d.volume]
    sources, targets = np.array(pairs, dtype=np.intp).reshape(-1, 2).T

    def connects(alive: Bools) -> bool:
        graph = coo_array((np.ones(alive.sum()), tuple(ends[alive].T)), shape=(len(index),) * 2)
        _, part = connected_components(graph, directed=False)
        return bool((part[sources] == part[targets]).all())

    patterns, which = distinct_rows((shares > 0).astype(np.float32))
    # A network that is in pieces to begin with is for the planner to explain.
    in_pieces = not connects(np.ones(len(links), dtype=bool))
    return np.array([in_pieces or connects(pattern > 0) for pattern in patterns])[which]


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
