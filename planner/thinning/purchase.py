"""Buying the capacity that tunnels need, by the unit or in modules."""

import numpy as np

from planner.arrays import Floats
from planner.thinning.design import Design, T
from planner.thinning.modules import cheapest_modules
from planner.thinning.problem import Problem

OVERLOAD_TOLERANCE = 4e-7
"""The share by which a limit may be missed. `verify` allows one in a million."""
_ROUNDING = 1e-8


def fitting_share(problem: Problem, needed: Floats, air_time: float) -> float:
    """On installed capacity: the share that fits, of traffic which has these needs."""
    tight = needed > problem.installed * (1 + _ROUNDING)
    of_air = 1 / air_time if air_time > 1 + _ROUNDING else 1.0
    return float((problem.installed[tight] / needed[tight]).min(initial=of_air))


def purchase(
    problem: Problem, tunnels: T, scales: Floats, needed: Floats, air_time: float = 0.0
) -> Design[T] | None:
    """The design that buys what each link has `needed`. None if a limit forbids that.

    `air_time` is the most that any sector needs, and none can be bought.
    """
    least = needed * (1 - OVERLOAD_TOLERANCE)
    if (least > problem.ceiling).any() or air_time > 1 + OVERLOAD_TOLERANCE:
        return None
    capacity = np.where(least > problem.installed, needed, 0).clip(
        problem.installed, problem.ceiling
    )
    costs = problem.price * (capacity - problem.installed)
    bought: list[tuple[int, ...]] = [()] * len(needed)
    for e, link in enumerate(problem.network.links):
        if problem.in_modules(link):
            counts = cheapest_modules(link, least[e], problem.ceiling[e])
            if counts is None:
                return None
            bought[e] = counts
            capacity[e] = link.capacity + np.dot(counts, [m.capacity for m in link.modules])
            costs[e] = np.dot(counts, [module.cost for module in link.modules])
    return Design(tunnels, scales, capacity, bought, float(costs.sum()))
