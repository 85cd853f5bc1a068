"""The three heuristics, and the finishing touches that every choice gets."""

import time

import numpy as np

from planner.arrays import Bools
from planner.protection.capacity import ROUNDING
from planner.protection.market import Market
from planner.protection.options import Method

_MAX_EXCHANGES = 200


def choose(market: Market, budget: float, method: Method, deadline: float) -> Bools:
    chosen = _fill(market, market.nothing(), budget, by_ratio=method is not Method.GREEDY)
    for _ in range(_MAX_EXCHANGES if method is Method.EXCHANGE else 0):
        better = _best_exchange(market, chosen, budget, deadline)
        if better is None:
            break
        chosen = better
    return chosen


def _fill(
    market: Market, start: Bools, budget: float, *, by_ratio: bool = False, barred: int = -1
) -> Bools:
    """Add the best candidate that fits until none does. The item `barred` gets none."""
    exposure, chosen = market.exposure, start.copy()
    waiting = ~exposure.protected(chosen)[exposure.item_of] & (exposure.item_of != barred)
    while True:
        prices = market.prices(chosen)
        affordable = market.cost(chosen) + prices <= budget * (1 + ROUNDING)
        if not (open_ := waiting & affordable & np.isfinite(prices)).any():
            return chosen
        gains = market.gains(chosen)
        if not (useful := np.flatnonzero(open_ & (gains > 0))).size:
            return chosen
        merits = gains[useful]
        if by_ratio:
            merits = merits / np.maximum(prices[useful], ROUNDING)
        best = useful[merits.argmax()]
        chosen[best] = True
        waiting &= exposure.item_of != exposure.item_of[best]


def _best_exchange(market: Market, chosen: Bools, budget: float, deadline: float) -> Bools | None:
    """The best improvement that gives up one backup and spends its price on other items."""
    best, lowest = None, market.score(chosen) * (1 - ROUNDING)
    for withdrawn in np.flatnonzero(chosen):
        if time.monotonic() > deadline:
            break
        rest = chosen.copy()
        rest[withdrawn] = False
        trial = _fill(market, rest, budget, barred=market.exposure.item_of[withdrawn])
        if (score := market.score(trial)) < lowest:
            best, lowest = trial, score
    return best


def tidy(market: Market, chosen: Bools) -> Bools:
    """`chosen` without what is useless, and with a cheaper route wherever that is as good."""
    item_of, gains = market.exposure.item_of, market.risk_gains(chosen)
    bulk = market.usage.sum(axis=0)
    rank = np.lexsort((bulk, market.list_prices)).argsort()
    score, cost = market.score(chosen), market.cost(chosen)
    for current in np.flatnonzero(chosen):
        as_good = (item_of == item_of[current]) & (gains >= gains[current] * (1 - ROUNDING))
        cheapest = np.flatnonzero(as_good)[rank[as_good].argmin()] if gains[current] > 0 else None
        if cheapest == current:
            continue
        trial = chosen.copy()
        trial[current] = False
        if cheapest is not None:
            trial[cheapest] = True
        if market.cost(trial) <= cost and market.score(trial) <= score + abs(score) * ROUNDING:
            chosen = trial
    return chosen


def complete(market: Market, start: Bools) -> Bools:
    """Give the cheapest backup that fits to each item that no listed state made a case for."""
    exposure, chosen = market.exposure, start.copy()
    while True:
        prices = np.where(
            exposure.protected(chosen)[exposure.item_of], np.inf, market.prices(chosen)
        )
        if np.isinf(prices.min()):
            return chosen
        chosen[prices.argmin()] = True
