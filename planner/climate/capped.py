"""What a bottleneck plan delivers by its caps alone: no backups, and no refinement."""

import numpy as np
from scipy import sparse

from planner.climate.tally import Delivery
from planner.model.caps import CapTable
from planner.model.plan import Plan
from planner.weather.trace import Readings


class Capped:
    """A `Policy`, by which a demand is served while it has the share `keep` of its promise."""

    def __init__(self, plan: Plan, keep: float = 1.0) -> None:
        self._table, self._wanted = (
            CapTable(plan.tunnels, plan.link_index),
            keep * np.array(plan.promises),
        )
        demands = [plan.demand_index[tunnel.demand] for tunnel in plan.tunnels]
        ones, shape = np.ones(len(demands)), (len(demands), len(plan.demands))
        self._by_demand = sparse.csr_array((ones, (np.arange(len(demands)), demands)), shape)

    def __call__(self, shares: Readings) -> Delivery:
        rates = self._table.rates(shares.astype(float).round(7)) @ self._by_demand
        return Delivery(
            rates, rates >= self._wanted * (1 - 1e-5), np.zeros(len(shares), dtype=bool)
        )
