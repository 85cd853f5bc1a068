"""Spending a budget on an empty network without failures, which needs no solver."""

import numpy as np

from planner.arrays import Floats
from planner.fairness.criteria import Fairness


def spend(
    fairness: Fairness, budget: float, cost: Floats, weight: Floats, floor: Floats, ceiling: Floats
) -> Floats:
    """Fair rates when each Mbit/s of a demand has a positive `cost`, and the floors are affordable.

    Between floor and ceiling all rates are one level times a slope: the weight for max-min, and
    weight / cost for proportional fairness. The spending is piecewise linear in that level.
    """
    slope = weight if fairness is Fairness.MAX_MIN else weight / cost
    ceiling = np.maximum(np.minimum(ceiling, budget / cost), floor)
    knees = np.unique([floor / slope, ceiling / slope])
    spending = [cost @ np.clip(knee * slope, floor, ceiling) for knee in knees]
    rates: Floats = np.clip(np.interp(budget, spending, knees) * slope, floor, ceiling)
    return rates
