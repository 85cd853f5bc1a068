"""Formulas must not read a link that the plan leaves without capacity: it never reports a fade.

Which links those are is known only once the plan is. So a design that reads any is planned again,
with their fades hidden from every tunnel that does not cross them. The first search allowed more
than that, so its bound still holds.
"""

from dataclasses import replace

import numpy as np

from planner.model.formula import Formula
from planner.thinning.design import Design, Tunnels
from planner.thinning.formulation_choice import formulate
from planner.thinning.incumbent import Incumbent
from planner.thinning.polynomials import factors
from planner.thinning.problem import Problem
from planner.thinning.repair import repair
from planner.thinning.solve import solve


def stop_reading_unbuilt_links(
    problem: Problem, formula: Formula, incumbent: Incumbent[Tunnels], fair: bool
) -> None:
    """Replace the incumbent's design, until it has no term for a link without capacity."""
    hidden: frozenset[int] = frozenset()
    while (design := incumbent.best) and (rest := _without_unbuilt_terms(design)):
        hidden |= frozenset(np.flatnonzero(design.capacity == 0).tolist())
        incumbent.best, incumbent.restricted = repair(problem, rest, design.scales), True
        solve(formulate(problem, formula, design.tunnels.paths, incumbent, hidden), fair)


def _without_unbuilt_terms(design: Design[Tunnels]) -> Tunnels | None:
    """None if the design has no such terms."""
    shed = design.tunnels.shed.tocsr(copy=True)
    unbuilt = np.flatnonzero(design.capacity == 0)
    silent = np.isin(factors(shed.indices, len(design.capacity)), unbuilt).any(axis=0)
    if not shed.data[silent].any():
        return None
    shed.data[silent] = 0.0
    shed.eliminate_zeros()
    return replace(design.tunnels, shed=shed)
