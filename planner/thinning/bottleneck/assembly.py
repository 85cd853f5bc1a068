"""From capped tunnels in numbers to a plan's tunnels."""

from collections.abc import Iterator

import numpy as np

from planner.arrays import Floats
from planner.model.plan import Tunnel
from planner.thinning.assembly import rounded
from planner.thinning.bottleneck.columns import Routing
from planner.thinning.bottleneck.levels import Levels
from planner.thinning.bottleneck.repair import hand_out_room
from planner.thinning.design import Design
from planner.thinning.problem import Problem


def tunnels_with_caps(
    problem: Problem, levels: Levels, design: Design[Routing]
) -> Iterator[Tunnel]:
    routing = hand_out_room(problem, levels, design)
    owned = [(d, tunnel) for d, own in zip(problem.demands, routing, strict=True) for tunnel in own]
    for number, (demand, tunnel) in enumerate(owned, 1):
        links = problem.graph.link_ids(tunnel.route)
        points = {
            link: _points(levels.share[index], demand.volume * caps)
            for link, index, caps in zip(links, tunnel.links, tunnel.caps, strict=True)
        }
        yield Tunnel(
            id=f"T{number}",
            demand=demand.id,
            links=links,
            nominal=rounded(demand.volume * tunnel.nominal),
            caps={link: own for link, own in points.items() if own},
        )


def _points(shares: Floats, caps: Floats) -> tuple[tuple[float, float], ...]:
    """From falling levels to the rising points at which the line through them bends."""
    alive = shares > 0
    x, y = np.append(0.0, shares[alive][::-1]), np.append(0.0, caps[alive][::-1])
    bends = 1 + np.flatnonzero(np.abs(np.diff(np.diff(y) / np.diff(x))) > 1e-9 * y[-1])
    return tuple((float(x[n]), rounded(y[n])) for n in bends)
