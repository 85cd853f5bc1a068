"""Who gets what, in each state."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from planner.arrays import Bools, Floats
from planner.fairness.criteria import Fairness, Recovery
from planner.fairness.flows import Flow, by_id
from planner.model.network import Demand, Network
from planner.model.states import State
from planner.optimisation.stop import Ending


@dataclass(frozen=True)
class Shares:
    """The rates in one state, in Mbit/s by demand id, and the paths that carry them."""

    state: State
    rates: dict[str, float]
    flows: tuple[Flow, ...]
    score: float
    """The criterion's true value over the demands that have a path. It may be minus infinity."""
    worst: str
    """The demand that gets the smallest share of its volume."""
    least_share: float
    """That share. It is infinite if no demand has a volume."""
    cut_off: tuple[str, ...]
    """The demands that no path is left for."""

    @classmethod
    def of(
        cls,
        demands: Sequence[Demand],
        fairness: Fairness,
        state: State,
        rates: Floats,
        flows: tuple[Flow, ...],
        connected: Bools,
    ) -> Self:
        volume, weight = np.array([(demand.volume, demand.weight) for demand in demands]).T
        carried = dict.fromkeys((demand.id for demand in demands), 0.0)
        for flow in flows:
            carried[flow.demand] += flow.rate
        rates = np.minimum(rates, list(carried.values()))
        served = connected & ((volume > 0) | (rates > 0))
        rate_of = by_id(demands, rates)
        share_of = {d.id: rate_of[d.id] / d.volume if d.volume else math.inf for d in demands}
        worst = min(share_of, key=share_of.__getitem__)
        cut_off = tuple(demands[demand].id for demand in np.flatnonzero(~connected).tolist())
        score = _score(fairness, weight[served], rates[served])
        return cls(state, rate_of, flows, score, worst, share_of[worst], cut_off)

    @property
    def name(self) -> str:
        return name_of(self.state)

    @property
    def throughput(self) -> float:
        return math.fsum(self.rates.values())


@dataclass(frozen=True)
class Sharing:
    network: Network
    fairness: Fairness
    recovery: Recovery
    capacity: dict[str, float]
    """By link id: installed and bought together."""
    cost: float
    states: tuple[Shares, ...]
    """The nominal state comes first."""
    ending: Ending = Ending.DONE

    @property
    def gap(self) -> float | None:
        """Nothing is proved of a search that was cut short."""
        return 0.0 if self.ending is Ending.DONE else None

    @property
    def rates(self) -> dict[str, float]:
        """Mbit/s by demand id in the nominal state."""
        return self.states[0].rates


def name_of(state: State) -> str:
    losses = (f"{link} -{fade * 100:.4g}%" for link, fade in state.fade.items())
    return state.name or ", ".join(losses) or "nominal"


def _score(fairness: Fairness, weight: Floats, rates: Floats) -> float:
    if fairness is Fairness.MAX_MIN:
        return float((rates / weight).min()) if len(rates) else 0.0
    if fairness is Fairness.THROUGHPUT:
        return float(weight @ rates)
    return float(weight @ np.log(rates)) if (rates > 0).all() else -math.inf
