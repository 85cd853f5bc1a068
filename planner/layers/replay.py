"""Cut each fibre of a finished layout, and follow the traffic, without the solvers' code."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from planner.fairness.flows import Flow
from planner.layers.layout import Layout
from planner.layers.options import LayerOptions, Scheme
from planner.model.network import Network

_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Replayed:
    fibre: str | None
    """The one that is cut, or None in the nominal state."""
    delivered: dict[str, float]
    """Mbit/s by demand id."""
    faults: tuple[str, ...]
    """Where the layout breaks what its scheme promises."""


def replay(
    network: Network, lower: Network, options: LayerOptions, layout: Layout
) -> Iterator[Replayed]:
    """The nominal state, and then the cut of each fibre."""
    scheme = options.scheme
    for number, cut in enumerate([None, *(fibre.id for fibre in lower.links)]):
        shares = layout.shares[number if scheme.moves_demands else 0]
        planned = layout.circuits[number if scheme.moves_links else 0]
        circuits = [circuit for circuit in planned if cut not in circuit.links]
        capacity = _totals((circuit.demand, circuit.rate) for circuit in circuits)
        arriving = _arriving(network, shares.flows, capacity)
        combine = max if scheme.has_standby else sum
        delivered = {
            demand: min(rate, combine(arriving[demand] or [0.0]))
            for demand, rate in shares.rates.items()
        }
        faults = [
            *_broken_routes(lower, planned),
            *_broken_routes(network, shares.flows),
            *_overloads(layout, circuits),
        ]
        if cut is None or scheme not in (Scheme.NOMINAL, Scheme.PF_PD):
            faults += _shortfalls(shares.rates, delivered)
        elif scheme is Scheme.PF_PD:
            faults += _lacks_of_diversity(options, layout, capacity)
        yield Replayed(cut, delivered, tuple(faults))


def _totals(amounts: Iterable[tuple[str, float]]) -> defaultdict[str, float]:
    totals: defaultdict[str, float] = defaultdict(float)
    for key, amount in amounts:
        totals[key] += amount
    return totals


def _exceeds(amount: float, limit: float) -> bool:
    return amount > limit + _TOLERANCE * max(limit, 1.0)


def _arriving(
    network: Network, flows: Sequence[Flow], capacity: defaultdict[str, float]
) -> defaultdict[str, list[float]]:
    """What is left of each flow of each demand, if an overloaded link slows its flows alike."""
    channels = [
        [
            (link, start if network.directed else "")
            for link, start in zip(
                flow.links,
                network.walk(network.demand(flow.demand).source, flow.links),
                strict=False,
            )
        ]
        for flow in flows
    ]
    load: defaultdict[tuple[str, str], float] = defaultdict(float)
    for flow, crossed in zip(flows, channels, strict=True):
        for channel in crossed:
            load[channel] += flow.rate
    arriving = defaultdict(list)
    for flow, crossed in zip(flows, channels, strict=True):
        fitting = min(capacity[link] / load[link, start] for link, start in crossed)
        arriving[flow.demand].append(flow.rate * min(fitting, 1.0))
    return arriving


def _broken_routes(layer: Network, flows: Sequence[Flow]) -> Iterator[str]:
    for flow in flows:
        owner = layer.demand(flow.demand)
        if fault := layer.route_fault(owner.source, owner.target, flow.links):
            yield f"a route of {owner.id!r} is broken: {fault}"


def _overloads(layout: Layout, circuits: Sequence[Flow]) -> Iterator[str]:
    loads = _totals((fibre, circuit.rate) for circuit in circuits for fibre in circuit.links)
    for fibre, load in loads.items():
        if _exceeds(load, layout.fibres[fibre]):
            yield f"fibre {fibre!r} carries {load:.8g} of {layout.fibres[fibre]:.8g} Mbit/s"


def _shortfalls(promised: dict[str, float], delivered: dict[str, float]) -> Iterator[str]:
    for demand, rate in promised.items():
        if _exceeds(rate, delivered[demand]):
            yield f"demand {demand!r} gets {delivered[demand]:.8g} of {rate:.8g} Mbit/s"


def _lacks_of_diversity(
    options: LayerOptions, layout: Layout, left: dict[str, float]
) -> Iterator[str]:
    module = options.module or 1.0
    for link, size in layout.links.items():
        most = math.ceil(round(size / module) / layout.diversity[link]) * module
        if _exceeds(size - left[link], most):
            yield f"link {link!r} loses {size - left[link]:.8g} of {size:.8g} Mbit/s at once"
