"""Which links hold a plan back, and what one more Mbit/s on each is worth: their shadow prices."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from planner.model.plan import Plan
from planner.thinning.incumbent import Incumbent

_NOISE = 1e-5


@dataclass(frozen=True)
class Limit:
    """A link, or the air time of a sector, that keeps some demands from doing better."""

    link: str | None
    sector: str | None
    demands: tuple[str, ...]
    scale: float
    """The multiple of their volumes that they are promised."""
    worth: float | None
    """The most that one more Mbit/s on the link gives: Mbit/s of promises in all or, where the aim
    is the least cost, money saved. It gives less if another link is just as full."""


def limits_of(incumbent: Incumbent[Any], plan: Plan) -> tuple[Limit, ...]:
    """Worst first. There are none for what a search that was cut short did not reach."""
    crossed: dict[str, set[int]] = defaultdict(set)
    for tunnel in plan.tunnels:
        crossed[tunnel.demand].update(map(plan.link_index.__getitem__, tunnel.links))
    found = (_of_cost if incumbent.problem.buys else _of_promises)(incumbent, plan, crossed)
    return tuple(sorted(found, key=lambda limit: (round(limit.scale, 6), -(limit.worth or 0.0))))


def _of_cost(
    incumbent: Incumbent[Any], plan: Plan, crossed: dict[str, set[int]]
) -> Iterator[Limit]:
    """A link that can grow is worth its price. Only one that cannot is worth more."""
    problem, prices = incumbent.problem, incumbent.shadow_prices
    if prices is None:
        return
    saving = (prices - problem.price) * np.isfinite(problem.ceiling)
    for link in np.flatnonzero(saving > _NOISE * prices.max()).tolist():
        if demands := tuple(demand for demand, links in crossed.items() if link in links):
            yield Limit(plan.links[link].id, None, demands, 1.0, float(saving[link]))


def _of_promises(
    incumbent: Incumbent[Any], plan: Plan, crossed: dict[str, set[int]]
) -> Iterator[Limit]:
    for numbers, prices in incumbent.levels:
        held = [plan.demands[plan.demand_index[incumbent.problem.demands[n].id]] for n in numbers]
        scale = min(max(demand.scale or 0.0, plan.scale) for demand in held)
        volume, explained = sum(demand.volume for demand in held), set[str]()
        for link, price in prices.items():
            demands = tuple(demand.id for demand in held if link in crossed[demand.id])
            if demands and price * volume > _NOISE:
                explained.update(demands)
                yield Limit(plan.links[link].id, None, demands, scale, price * volume)
        on_air = defaultdict(list)
        for demand in (demand.id for demand in held if demand.id not in explained):
            for sector in sorted(
                {plan.links[link].sector or "" for link in crossed[demand]} - {""}
            ):
                on_air[sector].append(demand)
        yield from (Limit(None, name, tuple(own), scale, None) for name, own in on_air.items())
