"""A bound on every bottleneck plan, from the duals of a master that still lacks columns.

Scaling a demand's state duals by the least ratio of what a column pays to what it earns leaves no
column that gains (Farley). The duals are then feasible for the whole program, and their objective
is a bound. States that are still missing have a dual of zero.
"""

import math

import numpy as np

from planner.arrays import Floats
from planner.thinning.bottleneck.master import Master
from planner.thinning.spending import affordable_value


def feasible_link_duals(master: Master, link_duals: Floats) -> Floats:
    """Undo rounding: capacity that has no limit is never worth more than its price."""
    worth = master.capacity_worth(link_duals, master.levels.share)
    over = np.isinf(master.ceiling) & (worth > master.price)
    factor = np.divide(master.price, worth, out=np.ones(len(worth)), where=over)
    return link_duals * factor[master.problem.link_of, None]


def blended(master: Master, link_duals: Floats, part: float) -> Floats:
    """Replace `part` of the link duals with each link's price, charged at its whole capacity.

    A column on links whose duals are zero pays nothing, so however little it earns, it would take
    its demand out of the bound. After this every column pays something.
    """
    problem = master.problem
    price = master.price[problem.link_of] * ~master.sectors.on_air
    mixed = (1 - part) * link_duals
    mixed[:, 0] += part * price / (problem.channels.directions * problem.channels.ratio)
    return mixed


def farley_bound(master: Master, duals: Floats, link_duals: Floats, ratios: Floats) -> float:
    """The least cost or, on installed capacity, the largest scale."""
    promised = sum(ratio * master.promise_worth(duals, d) for d, ratio in enumerate(ratios))
    # Where shares were rounded down to a level, a plan may use all of the largest of them.
    worth = master.capacity_worth(link_duals, master.levels.share_before_rounding)
    through_claims, air_time = master.sectors.worth(duals)
    worth = worth + through_claims
    if not master.problem.buys:
        owned = float(worth @ master.installed) + air_time
        owned += affordable_value(master.problem, worth) / master.unit
        return master.scale * owned / promised if promised else math.inf
    unlimited = np.isinf(master.ceiling)
    over = unlimited & (worth > master.price)
    if (over & (master.price > 0)).any():
        factor = float((master.price / worth.clip(min=1e-300))[over & (master.price > 0)].min())
        promised, worth, air_time = factor * promised, factor * worth, factor * air_time
    room = np.where(unlimited, 0.0, master.ceiling - master.installed)
    gained = (worth - master.price).clip(min=0.0) @ room + worth @ master.installed + air_time
    return master.cost_unit * float(promised - gained)
