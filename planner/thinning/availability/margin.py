"""A margin on a design's rates, against the narrow misses of weather that it has not seen."""

from dataclasses import replace

import numpy as np

from planner.arrays import Floats
from planner.errors import InfeasibleError
from planner.thinning.availability.holdout import HeldOut
from planner.thinning.availability.outages import Outages
from planner.thinning.bottleneck.columns import Routing
from planner.thinning.bottleneck.repair import equip
from planner.thinning.design import Design
from planner.thinning.problem import Problem

CHEAP = 0.14
"""The largest margin that is applied without being asked for."""
_CAUTION = 0.75
"""The part of the allowed downtime at which a margin aims, since an estimate errs either way."""


def with_margin(
    problem: Problem,
    outages: Outages,
    design: Design[Routing],
    held: HeldOut | None,
    asked: float | None,
) -> tuple[Design[Routing], Floats, float | None]:
    """The design with the margin that was `asked` for, or else with one that is cheap and will do.

    Also each demand's margin, and the largest that held-out days need.
    """
    none, needed, cautious = np.zeros((3, len(problem.demands)))
    if held:
        for allowance in outages.allowances:
            needed[allowance.demands] = held.margin_for(allowance)
            cautious[allowance.demands] = held.margin_for(allowance.times(_CAUTION))
    most = float(needed.max()) if held else None
    if asked is not None:
        margins = none + asked
    else:
        margins = cautious.clip(max=CHEAP) * (needed > 0) if needed.max() <= CHEAP else none
    if not margins.any():
        return design, none, most
    if not problem.buys:
        return replace(design, scales=design.scales / (1 + margins)), margins, most
    raised = [[t.times(1 + m) for t in own] for own, m in zip(design.tunnels, margins, strict=True)]
    robust = equip(problem, outages.weather.levels, raised, design.scales)
    if robust is None and asked:
        raise InfeasibleError("the links' limits leave no room for this `margin=`; ask for less")
    # Installed capacity and whole modules can make a small margin dear.
    if robust is None or (asked is None and robust.cost > (1 + CHEAP + 1e-9) * design.cost):
        return design, none, most
    return robust, margins, most
