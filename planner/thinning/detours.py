"""Two routes for each demand that do not die together: a first plan where fades are total."""

from collections.abc import Iterator

import numpy as np

from planner.arrays import Bools, Floats
from planner.thinning.multiroute.flows import CELLS_AT_ONCE, Core, GrowingFlows
from planner.thinning.problem import Path, Problem


def route_pairs(problem: Problem, lengths: Floats, mortal: Bools) -> Iterator[Path]:
    """The shortest by `lengths` per link, among the pairs that share the fewest `mortal` links.

    Every demand must have some route. Routes that the rules forbid are left out.
    """
    core = Core(problem.graph, problem.ceiling > 0)
    links = core.arcs // 2
    cheap = lengths[links] + 1e-6 * (lengths[links].max() or 1.0)
    dear = cheap + mortal[links] * 2 * cheap.sum()
    ends, size = core.nodes.searchsorted(problem.ends), max(CELLS_AT_ONCE // len(links), 1)
    for first in range(0, len(ends), size):
        own = ends[first : first + size]
        flows = GrowingFlows(core, own, cheap, dear)
        for _ in range(2):
            flows.add_unit(np.arange(len(own)))
        for number, (source, target) in enumerate(own.tolist()):
            routes = core.routes(flows.flow[number], source, target)
            yield from ((first + number, route) for route in routes if problem.allows(route))
