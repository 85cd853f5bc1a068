"""A modular design one layer at a time: fast, but with no proof of how good it is."""

import time
from collections.abc import Mapping, Sequence

import numpy as np

from planner.arrays import Floats
from planner.errors import InfeasibleError
from planner.layers.candidates import Candidates, Option, links_of, price_of
from planner.layers.draft import Draft, fill, link_loads, wire
from planner.layers.layout import Layout
from planner.layers.modular import Upper, clashes
from planner.solver import Program

_ROUNDS = 20


def lay_out_by_separation(candidates: Candidates) -> Layout:
    if best := best_by_separation(candidates, time.monotonic() + candidates.brief.seconds):
        return best.layout()
    raise InfeasibleError("layer separation found no design; try --method direct")


def best_by_separation(candidates: Candidates, deadline: float) -> Draft | None:
    """Route and size the links at their prices, buy their fibres, and price them by their fill."""
    budget, first_prices = (
        candidates.brief.budget,
        candidates.fibre_cost / candidates.brief.wavelengths,
    )
    per_fibre, sparseness, trust = first_prices, np.ones(len(candidates.circuits)), 1.0
    rides = [links_of(circuits[:1]) for circuits in candidates.circuits]
    affordable, seen = [], set()
    for _ in range(_ROUNDS):
        position = per_fibre.tobytes(), sparseness.tobytes(), trust
        if position in seen or (seconds := (deadline - time.monotonic()) / 4) <= 0:
            break
        seen.add(position)
        per_link = candidates.link_prices(per_fibre)
        chosen = _choose(candidates, per_link * sparseness, rides)
        rates = _size(candidates, chosen, per_link / trust, seconds)
        if rates is None or not (draft := wire(candidates, chosen, rates, seconds)):
            break
        if budget is None or draft.cost <= budget * (1 + 1e-9):
            affordable.append(draft)
        else:
            trust *= max(min(budget / draft.cost, 0.98), 0.9)
        # What carries nothing has no fill, and keeps its first price.
        loads, sizes = draft.fibre_loads, np.array([counts.sum() for counts in draft.modules])
        per_fibre = np.divide(
            candidates.fibre_cost * draft.fibres, loads, out=first_prices.copy(), where=loads > 0
        )
        loads = link_loads(candidates, chosen, rates)
        sparseness = np.divide(sizes, loads, out=np.ones(len(loads)), where=loads > 1e-7).round(3)
        rides = [
            links_of(c for c, count in zip(circuits, counts, strict=True) if count) or ride
            for circuits, counts, ride in zip(
                candidates.circuits, draft.modules, rides, strict=True
            )
        ]
    return max(affordable, key=lambda draft: draft.merit, default=None)


def _choose(
    candidates: Candidates, prices: Floats, rides: Sequence[frozenset[int]]
) -> dict[int, Option]:
    """Each demand's cheapest option, first of those that the fibres in use keep apart."""

    def rank(option: Option) -> tuple[int, float]:
        return sum(bool(rides[a] & rides[b]) for a, b in clashes(option)), price_of(option, prices)

    return {demand: min(options, key=rank) for demand, options in candidates.options.items()}


def _size(
    candidates: Candidates, chosen: Mapping[int, Option], prices: Floats, seconds: float
) -> Floats | None:
    """The best rates that the budget buys, if one module of each link has its price."""
    if (budget := candidates.brief.budget) is None:
        return candidates.ceiling
    program = Program(mip_rel_gap=1e-3)
    sizes = program.add_columns(np.zeros(len(prices)), integer=True)
    upper = Upper(program, candidates, {d: [option] for d, option in chosen.items()}, sizes)
    program.add_row(sizes, prices / budget, upper=1.0)
    found = [s for s in upper.solutions(time.monotonic() + seconds, 1e-2) if s.feasible]
    return fill(candidates, chosen, found[-1].values[sizes].round()) if found else None
