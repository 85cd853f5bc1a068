"""What a network has, may buy and wants, as arrays."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from planner.arrays import Floats
from planner.errors import InputError
from planner.fairness.flows import Flow
from planner.model.channels import Channels
from planner.model.network import Demand, Link, Network
from planner.model.states import State
from planner.parameters import require_types


@dataclass(frozen=True)
class Instance:
    """Links to use or to buy for a `budget`. `elastic` demands take more than their volume."""

    links: Sequence[Link]
    demands: Sequence[Demand]
    budget: float | None = None
    elastic: bool = False

    def __post_init__(self) -> None:
        if not self.demands:
            raise InputError("the network has no demands", remedy="list some under `demands`")
        require_types(self, budget=float, elastic=bool)
        if self.budget is not None and not 0 <= self.budget <= 1e15:
            raise InputError(f"{self.budget:g} is not between 0 and 1e15", place="`budget=`")

    @cached_property
    def installed(self) -> Floats:
        return np.array([link.capacity for link in self.links])

    @cached_property
    def price(self) -> Floats:
        return np.array([link.price or 0.0 for link in self.links])

    @cached_property
    def for_sale(self) -> Floats:
        """How much may be added to each link."""
        most = np.array([link.ceiling() for link in self.links])
        affordable = self.budget is not None and (self.price == 0) | bool(self.budget)
        return np.where(affordable, most - self.installed, 0.0)

    @cached_property
    def weight(self) -> Floats:
        return np.array([demand.weight for demand in self.demands])

    @cached_property
    def ceiling(self) -> Floats:
        return np.array([math.inf if self.elastic else d.volume for d in self.demands])

    def floor(self, state: State) -> Floats:
        return np.array([d.floor * state.kept_by(d.id) for d in self.demands])

    def share_left(self, state: State) -> Floats:
        """The share of each link's capacity that `state` leaves: none of a link that has none."""
        left = np.array([1 - state.fade.get(link.id, 0.0) for link in self.links])
        return np.where(self.installed + self.for_sale > 0, left, 0.0)

    def purchase(self, layer: Network, flows: Iterable[tuple[State, Iterable[Flow]]]) -> Floats:
        """What to add to each link so that the flows of every state fit, with no rounding left."""
        needed, channels = np.zeros(len(self.links)), Channels(layer)
        for state, own in flows:
            load = np.zeros(2 * len(needed))
            for flow in own:
                load[list(layer.arcs(layer.demand(flow.demand).source, flow.links))] += flow.rate
            busiest, left = (
                channels.needed(np.bincount(channels.of_arc, load).astype(float)),
                self.share_left(state),
            )
            needed = np.maximum(needed, busiest / np.where(left > 0, left, math.inf))
        lacking = np.where(needed > self.installed * (1 + 1e-8), needed - self.installed, 0.0)
        return np.minimum(lacking, self.for_sale)

    @cached_property
    def lengths(self) -> Floats:
        """Per arc, for choosing first paths: the price, with hops to break ties."""
        lengths: Floats = (self.price + (self.price.max() * 1e-6 or 1.0)).repeat(2)
        return lengths

    @cached_property
    def unit(self) -> float:
        """A rate of the size that a demand will get. Programs count in it."""
        prices = self.price[self.price > 0]
        bought = (self.budget or 0.0) / float(prices.mean()) if prices.size else 0.0
        # Beside a radio, a fibre is no bottleneck: a plain sum would drown the small rates.
        built = self.installed[self.installed > 0]
        installed = built.size * float(np.exp(np.log(built).mean())) if built.size else 0.0
        supply = installed + min(bought, self.for_sale.sum())
        sizes = supply / len(self.ceiling) / 2, self.ceiling.mean()
        return float(min((size for size in sizes if 0 < size < math.inf), default=1.0))
