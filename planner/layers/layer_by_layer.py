"""A modular design one layer at a time: fast, but with no proof of how good it is."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import compress, islice

import numpy as np

from planner.arrays import Floats
from planner.errors import InfeasibleError
from planner.fairness.criteria import Fairness
from planner.layers.candidates import Alternative, Candidates, links_of, price_of
from planner.layers.draft import Draft, fill, link_loads, wire
from planner.layers.layout import Layout
from planner.layers.modular import Upper, clashes
from planner.optimisation.solver import Program
from planner.optimisation.stop import Clock, Ending, Stop

_ROUNDS = 20
_PATIENCE = 5
"""Rounds without a better design."""
_QUICK = {
    "mip_rel_gap": 1e-3,
    "mip_max_nodes": 1,
    "mip_allow_restart": False,
    "mip_heuristic_run_rins": False,
}
"""At guessed prices a good answer is worth as much as the best, and comes far sooner."""


def lay_out_by_separation(candidates: Candidates) -> Layout:
    clock = Clock(Stop(candidates.options.seconds))
    if best := best_by_separation(candidates, clock):
        return replace(best.layout(), ending=clock.ending if clock.is_up() else Ending.DONE)
    raise InfeasibleError('layer separation found no design; try `method="direct"`')


def best_by_separation(candidates: Candidates, clock: Clock) -> Draft | None:
    best, idle = None, 0
    for draft in islice(_drafts(candidates, clock), _ROUNDS):
        affordable = draft.cost <= (candidates.options.budget or math.inf) * (1 + 1e-9)
        if affordable and (best is None or draft.merit > best.merit):
            best, idle = draft, 0
        elif best and (idle := idle + 1) == _PATIENCE:
            break
    return best


def _drafts(candidates: Candidates, clock: Clock) -> Iterator[Draft]:
    """Route and size the links at their prices, buy their fibres, and price them by their fill."""
    budget = candidates.options.budget or math.inf
    first_prices = candidates.fibre_cost / candidates.options.wavelengths
    per_fibre, sparseness, trust = first_prices, np.ones(len(candidates.circuits)), 1.0
    rides = [links_of(circuits[:1]) for circuits in candidates.circuits]
    while (seconds := clock.seconds_left / 4) > 0:
        per_link = candidates.link_prices(per_fibre)
        chosen = _choose(candidates, per_link * sparseness, rides)
        rates = _size(candidates, chosen, per_link / trust, seconds)
        if not (draft := wire(candidates, chosen, rates, seconds)):
            return
        yield draft
        if draft.cost > budget:
            trust *= max(min(budget / draft.cost, 0.98), 0.9)
        elif draft.cost < 0.98 * budget < math.inf:
            trust *= 1.02
        # Prices move only halfway, or they would swing between designs too dear and too lean.
        by_fill = _per_load(candidates.fibre_cost * draft.fibres, draft.fibre_loads, first_prices)
        per_fibre = (per_fibre + by_fill) / 2
        sizes = np.array([counts.sum() for counts in draft.modules])
        sparseness = (sparseness + _per_load(sizes, link_loads(candidates, chosen, rates), 1.0)) / 2
        rides = [
            links_of(compress(circuits, counts)) or ride
            for circuits, counts, ride in zip(
                candidates.circuits, draft.modules, rides, strict=True
            )
        ]


def _per_load(amounts: Floats, loads: Floats, unloaded: Floats | float) -> Floats:
    """What carries nothing has no fill, and keeps the value `unloaded`."""
    return np.where(loads > 1e-7, amounts / np.maximum(loads, 1e-7), unloaded)


def _choose(
    candidates: Candidates, prices: Floats, rides: Sequence[frozenset[int]]
) -> dict[int, Alternative]:
    """Each demand's cheapest alternative, first of those that the fibres in use keep apart."""

    def rank(alternative: Alternative) -> tuple[int, float]:
        return sum(bool(rides[a] & rides[b]) for a, b in clashes(alternative)), price_of(
            alternative, prices
        )

    return {
        demand: min(alternatives, key=rank)
        for demand, alternatives in candidates.alternatives.items()
    }


def _size(
    candidates: Candidates, chosen: Mapping[int, Alternative], prices: Floats, seconds: float
) -> Floats:
    """The best rates that the budget buys, if one module of each link has its price."""
    if (budget := candidates.options.budget) is None:
        return candidates.ceiling
    program = Program(**_QUICK)
    sizes = program.add_columns(np.zeros(len(prices)), integer=True)
    upper = Upper(
        program, candidates, {d: [alternative] for d, alternative in chosen.items()}, sizes
    )
    program.add_row(sizes, prices / budget, upper=1.0)
    found = [s for s in upper.solutions(Clock(Stop(seconds)), 1e-2) if s.feasible]
    if found:
        return fill(candidates, chosen, found[-1].values[sizes].round())
    # The prices are guesses: the smallest links that will do may be affordable after all.
    proportional = candidates.options.scheme.fairness is Fairness.PROPORTIONAL
    least = np.maximum(candidates.floor, 1e-6 * proportional)
    return fill(candidates, chosen, np.ceil(link_loads(candidates, chosen, least)))
