"""While links fade singly, the bottleneck formula is `affine/simple/path` written as caps."""

import numpy as np

from planner.thinning.bottleneck.columns import CappedTunnel, Routing
from planner.thinning.bottleneck.levels import Levels
from planner.thinning.design import Tunnels


def as_caps(tunnels: Tunnels, levels: Levels, demand_count: int) -> Routing:
    """Each link caps a tunnel at the rate that its terms give when that link fades alone."""
    routing: Routing = [[] for _ in range(demand_count)]
    shed = tunnels.shed.tocsr()
    for number, (demand, route) in enumerate(tunnels.paths):
        cells, links = slice(*shed.indptr[number : number + 2]), np.array(route) // 2
        slopes = (links[:, None] == shed.indices[cells] - 1) @ shed.data[cells]
        shares = levels.share[links]
        caps = (tunnels.nominal[number] - slopes[:, None] * (1 - shares)).clip(min=0.0)
        routing[demand].append(CappedTunnel(route, caps * (shares > 0)))
    return routing
