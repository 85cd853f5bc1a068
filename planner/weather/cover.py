"""The states that cover a given share of a trace's time."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from planner.arrays import Bools, Floats
from planner.errors import InfeasibleError, InputError
from planner.model.network import Network
from planner.model.states import State, States
from planner.weather.trace import Readings, Trace, distinct_rows

MOST_STATES = 1000
_GRIDS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.34, 0.5, 1.0)
_DEAD_LINK_STRAIN = 20.0
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Cover:
    states: States
    availability: float
    """The share of the trace's time that they cover."""
    grid: float | None
    """If there were too many states, fades within this of each other became the deepest."""


def cover(network: Network, trace: Trace, availability: float, keep: float = 1.0) -> Cover:
    """The mildest states of `trace` that together last `availability` of its time.

    Demands keep the share `keep` in each. A state that cuts a demand off is never among them.
    """
    if not 0 < availability <= 1:
        raise InputError("the availability must be above 0% and at most 100%")
    shares, which = trace.distinct()
    time = np.bincount(which, trace.seconds) / trace.seconds.sum()
    usable = np.flatnonzero(_connected(network, trace, shares))
    mildest_first = usable[np.argsort(_strain(shares)[usable], kind="stable")]
    reached = np.cumsum(time[mildest_first])
    count = int(np.searchsorted(reached, availability - _ROUNDING)) + 1
    if count > len(reached):
        best = np.floor(time[usable].sum() * 1e5) / 1e5
        raise InfeasibleError(
            f"dead links cut some demand off for {1 - best:.3%} of the trace, so no plan reaches "
            f"{availability:.3%}; ask for at most {best:.3%}, or add links"
        )
    chosen, grid = _few_enough(shares[mildest_first[:count]])
    listed = [State(fade=_fades(trace, row), keep=keep) for row in chosen if (row < 1).any()]
    return Cover(States(list=tuple(listed)), min(float(reached[count - 1]), 1.0), grid)


def _strain(shares: Readings) -> Floats:
    """The capacity that links would need to make up for their fades, as a guide to cost."""
    strain: Floats = (1 / np.maximum(shares, 1 / _DEAD_LINK_STRAIN) - shares).sum(axis=1)
    return strain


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


def _few_enough(shares: Readings) -> tuple[Readings, float | None]:
    if len(shares) <= MOST_STATES:
        return shares, None
    for grid in _GRIDS:
        coarse, _ = distinct_rows(np.column_stack([_deepened(link, grid) for link in shares.T]))
        if len(coarse) <= MOST_STATES:
            return coarse, grid
    return _merged(coarse), 1.0


def _deepened(shares: Readings, grid: float) -> Readings:
    """Each share lowered to the lowest in its band. Whole and dead links stay as they are."""
    band = np.where(shares < 1, np.ceil(shares / grid), np.ceil(1 / grid) + 1).astype(np.intp)
    lowest = np.ones(band.max() + 1, dtype=np.float32)
    np.minimum.at(lowest, band, shares)
    deepened: Readings = lowest[band]
    return deepened


def _merged(shares: Readings) -> Readings:
    """Sorted rows, with each run of neighbours made one state that is as deep as them all."""
    starts = np.linspace(0, len(shares), MOST_STATES, endpoint=False).astype(np.intp)
    return distinct_rows(np.minimum.reduceat(shares, starts))[0]


def _fades(trace: Trace, shares: Readings) -> dict[str, float]:
    return {
        link: round(1 - share, 7)
        for link, share in zip(trace.links, shares.tolist(), strict=True)
        if share < 1
    }
