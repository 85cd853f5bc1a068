"""What a bottleneck plan delivers by its caps alone: no backups, and no refinement."""

import numpy as np
from scipy import sparse

from planner.arrays import Floats
from planner.climate.tally import TOLERANCE, Delivery
from planner.model.caps import CapTable
from planner.model.plan import Plan
from planner.weather.trace import Readings


class Capped:
    """A `Policy`, by which a demand is served while it has the share `keep` of its promise."""

    def __init__(self, plan: Plan, keep: float = 1.0) -> None:
        self._table = table = CapTable(plan.tunnels, plan.link_index)
        self._crossings = {link: np.flatnonzero(table.link == link) for link in set(table.link)}
        self._owed = keep * np.array(plan.promises) * (1 - TOLERANCE)
        demands = [plan.demand_index[tunnel.demand] for tunnel in plan.tunnels]
        ones, shape = np.ones(len(demands)), (len(plan.demands), len(demands))
        self._by_demand = sparse.csr_array((ones, (demands, np.arange(len(demands)))), shape)

    def __call__(self, shares: Readings) -> Delivery:
        rates = (self._by_demand @ self._tunnel_rates(shares.T.copy())).T
        return Delivery(rates, rates >= self._owed, np.zeros(len(shares), dtype=bool))

    def _tunnel_rates(self, by_link: Readings) -> Floats:
        """Tunnels × states. A link is mostly clear and has few modes, so each is looked up once."""
        table, faded = self._table, {e: np.flatnonzero(by_link[e] < 1) for e in self._crossings}
        modes = {e: np.unique(by_link[e, states]) for e, states in faded.items()}
        probes = np.ones((max(map(len, modes.values()), default=0), len(by_link)))
        for link, shares in modes.items():
            probes[: len(shares), link] = shares
        caps = table.caps(probes.round(7)).T
        rates = np.repeat(table.nominal[:, None], by_link.shape[1], axis=1)
        for link, crossings in self._crossings.items():
            mode = modes[link].searchsorted(by_link[link, faded[link]])
            thinned = np.ix_(table.tunnel[crossings], faded[link])
            rates[thinned] = np.minimum(rates[thinned], caps[crossings][:, mode])
        return rates
