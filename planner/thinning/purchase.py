"""Buying the capacity that tunnels need, by the unit or in modules."""

import numpy as np

from planner.arrays import Floats, Ints
from planner.thinning.design import Design, T
from planner.thinning.modules import cheapest_modules
from planner.thinning.problem import Problem

OVERLOAD_TOLERANCE = 4e-7
"""The share by which a limit may be missed. `verify` allows one in a million."""
_ROUNDING = 1e-8
_HALVINGS = 40
_STEEPNESS = 8
"""A power of each link's utilisation stands in for the largest."""


def fitting_share(problem: Problem, needed: Floats, air_time: float) -> float:
    """The share of traffic with these needs that fits what is installed, or what a budget buys."""
    if problem.budget is not None:
        return _affordable_share(problem, problem.budget, needed, air_time)
    tight = needed > problem.installed * (1 + _ROUNDING)
    of_air = 1 / air_time if air_time > 1 + _ROUNDING else 1.0
    return float((problem.installed[tight] / needed[tight]).min(initial=of_air))


def scale_penalty(problem: Problem, links: Ints | int, needed: Floats | float) -> Floats:
    """What a local search keeps small for a large scale: full links, and a spent budget."""
    penalty: Floats = (needed / problem.ceiling[links].clip(min=1e-9)) ** _STEEPNESS
    if problem.budget:
        bought = np.maximum(needed - problem.installed[links], 0.0)
        penalty += problem.price[links] * bought / problem.budget
    return penalty


def fitted_design(problem: Problem, tunnels: T, scales: Floats, needed: Floats) -> Design[T] | None:
    """For tunnels that were brought to their `fitting_share`."""
    if problem.budget is None:
        return Design(tunnels, scales, problem.installed, [()] * len(needed), 0.0)
    return purchase(problem, tunnels, scales, needed) if scales.all() else None


def _affordable_share(problem: Problem, budget: float, needed: Floats, air_time: float) -> float:
    """It may be above one. The cost rises with the share, so bisection finds it."""

    def is_affordable(share: float) -> bool:
        if not problem.rules.modular:
            return bool(problem.price @ (share * needed - problem.installed).clip(0.0) <= budget)
        design = purchase(problem, None, needed, share * needed)
        return design is not None and design.cost <= budget

    used = needed > _ROUNDING * needed.max()
    low, high = 0.0, float((problem.ceiling[used] / needed[used]).min())
    if is_affordable(high := min(high, 1 / air_time if air_time else high)):
        return high
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if is_affordable(middle) else (low, middle)
    return low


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
