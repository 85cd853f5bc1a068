"""Bounds on every plan, from the duals of a master that may still lack columns.

Duals prove a bound only if no column at all has a negative reduced cost. Pricing says by how much
they miss that, and Farley's scaling makes it true. `docs/mathematics.md` has the argument.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from planner.arrays import Floats
from planner.thinning.master import NEGLIGIBLE, Master
from planner.thinning.spending import affordable_value

_ROUNDING = 3e-8
"""A reduced cost that a bound may overlook."""
_MIXES = np.append(0.0, np.geomspace(1e-7, 1.0, 29))[:, None]


class PricingResult(NamedTuple):
    """What pricing found out about each demand. Costs are per unit of a tunnel's nominal rate."""

    dual_objective: Floats
    """The demand's part of the dual objective: its promises' duals, times what they promise."""
    reduced_cost: Floats
    """No tunnel of the demand has a lower one."""
    least_link_cost: Floats
    """No tunnel is charged less by the duals of the link rows."""
    length: Floats | None
    """The demand's shortest path under `Master.on_nominal_rows`. None if it is not known."""
    accept: Callable[[], int]
    """Adds the improving tunnels to the master, and says how many columns or paths that were."""
    proved: float | None = None
    """A bound that pricing proved with duals of its own, in place of Farley's."""

    def bound(self, master: Master, duals: Floats) -> float:
        if self.proved is not None:
            return self.proved
        return dual_bound(master, duals, self.farley_objective())

    def estimated_gap(self) -> float:
        """The reduced costs as a share of the dual objective. It guides, but proves nothing."""
        gain = -self.reduced_cost.clip(max=0.0).sum()
        return float(gain / max(self.dual_objective.sum(), NEGLIGIBLE))

    def farley_objective(self) -> float:
        """The dual objective, once each demand's duals are scaled down until they are feasible.

        If some tunnel of a demand is charged nothing, that scales its duals to zero. So the duals
        are first mixed with those of `Master.on_nominal_rows`, which charge every path its length.
        The best of several mixes counts.
        """
        mix = np.zeros((1, 1)) if self.length is None else _MIXES
        length = mix * (0.0 if self.length is None else self.length)
        violation = np.where(self.reduced_cost < -_ROUNDING, -self.reduced_cost, 0)
        violation = (1 - mix) * violation - length
        charged = (1 - mix) * self.least_link_cost + length
        lost = np.zeros(violation.shape)
        np.divide(violation, violation + charged, out=lost, where=violation > 0)
        scaled = (1 - mix) * self.dual_objective * (1 - lost) - violation.clip(max=0.0)
        return float(scaled.sum(axis=1).max())


def dual_bound(master: Master, duals: Floats, of_promises: float) -> float:
    """The cost that no plan is below or, on installed capacity, the scale that none is above.

    `of_promises` is the `farley_objective` that pricing found for `duals`.
    """
    value = master.link_values(duals)
    of_installed = float(value @ master.installed + master.air_time_values(duals).sum())
    if not master.problem.buys:
        of_installed += affordable_value(master.problem, value) / master.unit
        return master.scale * of_installed / of_promises if of_promises > 0 else math.inf
    for_sale = np.where(np.isinf(master.ceiling), 0.0, master.ceiling - master.installed)
    of_ceilings = float((value - master.price).clip(min=0.0) @ for_sale)
    return master.cost_unit * (of_promises - of_installed - of_ceilings)
