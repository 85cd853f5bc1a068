"""Capacity that is sold in steps."""

import numpy as np

from planner.model.network import Link
from planner.optimisation.solver import Program


def cheapest_modules(link: Link, least: float, most: float) -> tuple[int, ...] | None:
    """How many of each module bring `link` to between `least` and `most` Mbit/s, if any do."""
    if least <= link.capacity:
        return (0,) * len(link.modules)
    sizes = np.array([module.capacity for module in link.modules])
    enough = np.ceil((least - link.capacity) / sizes)
    if len(sizes) == 1 and link.capacity + enough[0] * sizes[0] <= most:  # spares a solver call
        return (int(enough[0]),)
    program = Program(mip_rel_gap=0.0, mip_feasibility_tolerance=1e-9)
    counts = program.add_columns([m.cost for m in link.modules], upper=enough, integer=True)
    program.add_row(counts, sizes, least - link.capacity, most - link.capacity)
    solution = program.solve()
    return tuple(map(round, solution.values.tolist())) if solution.feasible else None
