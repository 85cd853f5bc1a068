"""The three heuristics, and the finishing touches that every choice gets."""

import math
from collections.abc import Callable

import numpy as np

from planner.arrays import Bools, Floats, Ints
from planner.optimisation.stop import Clock
from planner.protection.capacity import ROUNDING
from planner.protection.options import Method
from planner.protection.selection import SelectionProblem

_MAX_EXCHANGES = 200
_RANKED_A_PICK = 4000
"""With many times more candidates than this, one ranking of them serves several picks."""


def choose(selection: SelectionProblem, budget: float, method: Method, clock: Clock) -> Bools:
    chosen = _fill(
        selection, selection.nothing(), budget, clock, by_ratio=method is not Method.GREEDY
    )
    for _ in range(_MAX_EXCHANGES if method is Method.EXCHANGE else 0):
        better = _best_exchange(selection, chosen, budget, clock)
        if better is None:
            break
        chosen = better
    return chosen


def _fill(
    selection: SelectionProblem,
    start: Bools,
    budget: float,
    clock: Clock,
    *,
    by_ratio: bool = False,
    barred: int = -1,
    gains_of: Callable[[Bools], Floats] | None = None,
) -> Bools:
    """Add the best candidate that fits until none does. The item `barred` gets none.

    Once the time is up, one ranking serves all picks.
    """
    item_of, chosen = selection.exposure.item_of, start.copy()
    waiting = ~selection.exposure.protected(chosen) & (
        np.arange(selection.exposure.item_count) != barred
    )
    while True:
        prices = selection.prices(chosen)
        affordable = np.isfinite(prices) & (
            selection.cost(chosen) + prices <= budget * (1 + ROUNDING)
        )
        if not (open_ := waiting[item_of] & affordable).any():
            return chosen
        gains = (gains_of or selection.gains)(chosen)
        if not (useful := np.flatnonzero(open_ & (gains > 0))).size:
            return chosen
        merits = gains[useful] / (np.maximum(prices[useful], ROUNDING) if by_ratio else 1.0)
        picks = len(chosen) if clock.is_up() else len(chosen) // _RANKED_A_PICK
        first, *runners_up = _best_of_each(useful, merits, item_of, picks)
        chosen[first], waiting[item_of[first]] = True, False
        for candidate in selection.affordable_in_turn(chosen, runners_up, budget):
            chosen[candidate], waiting[item_of[candidate]] = True, False


def _best_of_each(candidates: Ints, merits: Floats, item_of: Ints, count: int) -> list[int]:
    """The best candidates of the best `count` items, and of one at least."""
    if count <= 1:
        return [int(candidates[merits.argmax()])]
    ranked = candidates[np.argsort(-merits, kind="stable")]
    _, firsts = np.unique(item_of[ranked], return_index=True)
    return list(ranked[np.sort(firsts)[:count]].tolist())


def _best_exchange(
    selection: SelectionProblem, chosen: Bools, budget: float, clock: Clock
) -> Bools | None:
    """The best improvement that gives up one backup and spends its price on other items."""
    best, lowest = None, selection.score(chosen) * (1 - ROUNDING)
    for withdrawn in np.flatnonzero(chosen):
        if clock.is_up():
            break
        rest = chosen.copy()
        rest[withdrawn] = False
        trial = _fill(selection, rest, budget, clock, barred=selection.exposure.item_of[withdrawn])
        if (score := selection.score(trial)) < lowest:
            best, lowest = trial, score
    return best


def polish(selection: SelectionProblem, chosen: Bools, clock: Clock) -> Bools:
    """`chosen` without what is useless, and with a cheaper route wherever that is as good."""
    item_of, gains = selection.exposure.item_of, selection.risk_gains(chosen)
    rank = np.lexsort((selection.usage.sum(axis=0), selection.list_prices)).argsort()
    score = selection.score(chosen)
    for current in np.flatnonzero(chosen):
        if clock.is_up():
            break
        rivals = np.arange(*np.searchsorted(item_of, [item_of[current], item_of[current] + 1]))
        as_good = rivals[gains[rivals] >= gains[current] * (1 - ROUNDING)]
        cheapest = as_good[rank[as_good].argmin()] if gains[current] > 0 else None
        if cheapest == current:
            continue
        trial = chosen.copy()
        trial[current] = False
        if cheapest is not None:
            trial[cheapest] = True
        no_dearer = selection.cost(trial) <= selection.cost(chosen)
        if no_dearer and selection.score(trial) <= score + abs(score) * ROUNDING:
            chosen = trial
    return chosen


def complete(selection: SelectionProblem, chosen: Bools, clock: Clock) -> Bools:
    """Give the cheapest backup that fits to each item that no listed state made a case for."""
    equal = np.ones(len(chosen))
    return _fill(selection, chosen, math.inf, clock, by_ratio=True, gains_of=lambda _: equal)
