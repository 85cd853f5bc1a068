"""No control: tunnels that are never thinned, on links that are sized for their own fades."""

from contextlib import suppress

import numpy as np

from planner.arrays import Floats
from planner.errors import InfeasibleError
from planner.optimisation.stop import Clock
from planner.thinning.bottleneck.columns import CappedTunnel, Routing
from planner.thinning.bottleneck.levels import Depths, Levels
from planner.thinning.bottleneck.separation import Separation
from planner.thinning.bottleneck.solve import begin, solve
from planner.thinning.incumbent import Incumbent
from planner.thinning.problem import Problem


def size_links(
    problem: Problem, shares: Floats, clock: Clock, of_states: bool = False
) -> Incumbent[Routing]:
    """The best static tunnels for links that keep only `shares` of their capacity, all at once.

    It is the bottleneck program for that one state. There is no design if none exists. With
    `of_states`, the links of a sector fade together only as far as the problem's states say.
    """
    levels = Levels(shares[:, None], of_states)
    keep = np.ones((1, len(problem.demands)))
    incumbent = Incumbent[Routing](problem, clock, lambda _: None)
    hops = np.where(shares > 0, 1.0, np.inf).repeat(2)
    if not shares.all() and np.isinf(problem.distances(hops)).any():
        return incumbent  # a search would take long to prove that some demand has no route
    separation = Separation(levels.of(shares[None]), keep, single_flows=problem.single_flows)
    generation = begin(problem, levels, separation, incumbent)
    if problem.buys:
        incumbent.tighten(_shortest_path_bound(problem, shares))
    if incumbent.value is None or not np.isclose(incumbent.value, incumbent.bound, rtol=1e-9):
        with suppress(InfeasibleError):
            solve(generation, fair=False)
    return incumbent


def flat(routing: Routing, levels: Levels, depths: Depths) -> Routing:
    """The same routes and nominal rates, which hold while no link is deeper than `depths`."""
    holds = (np.arange(levels.count) <= depths[:, None]).astype(float)
    return [[CappedTunnel(t.route, t.nominal * holds[t.links]) for t in own] for own in routing]


def _shortest_path_bound(problem: Problem, shares: Floats) -> float:
    """The optimum itself where nothing is installed and nothing is limited."""
    channels = problem.channels
    left = shares[channels.link] * channels.ratio
    price = problem.price[channels.link] / channels.directions
    lengths = np.divide(price, left, out=np.full(len(left), np.inf), where=left > 0)
    spent = problem.volume @ problem.distances(lengths[channels.of_arc])
    return float(spent - problem.price @ problem.installed)
