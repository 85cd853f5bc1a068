"""From fair shares to a plan that the controller can run."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations

from planner.fairness.criteria import Recovery
from planner.fairness.flows import Flow, rounded
from planner.fairness.result import Shares, Sharing
from planner.model.formula import Form, Formula, Range, Structure
from planner.model.network import Demand, Link, Network
from planner.model.plan import Plan, PlannedDemand, PlannedLink, Term, Tunnel
from planner.model.states import State, States

Telltale = tuple[str, ...]
"""One or two links that all fade in a state, and in no state before it."""


def as_plan(sharing: Sharing) -> tuple[Plan, list[Shares]]:
    """A plan that promises the fair rates, and the states that it had to leave out.

    The controller never reroutes, so a result by rerouting leaves out all but the nominal state.
    """
    network, (nominal, *others) = sharing.network, sharing.states
    thinned = others if sharing.recovery is Recovery.THIN else []
    seen = [_as_seen(shares, sharing.capacity) for shares in thinned]
    told = _telltales(seen)
    served = {_fades(shares): shares for shares in (nominal, *told.values())}
    listed = [
        (shares, served[_fades(alike)])
        for alike, shares in sorted(zip(seen, thinned, strict=True), key=lambda s: _size(s[0]))
        if _fades(alike) in served
    ]
    rates = [{flow[:2]: flow.rate for flow in shares.flows} for shares in told.values()]
    tunnels = [
        Tunnel(
            id=f"T{number}",
            demand=flow.demand,
            links=flow.links,
            nominal=flow.rate,
            base=flow.rate,
            terms=_terms(flow, told, [state.get(flow[:2], 0.0) for state in rates]),
        )
        for number, flow in enumerate(nominal.flows, 1)
    ]
    demands = [_promise(demand, nominal.rates[demand.id]) for demand in network.demands]
    links = [
        PlannedLink(
            **link.field_values(Link) | link.resized(sharing.capacity[link.id]),
            installed=link.capacity,
        )
        for link in network.links
    ]
    plan = Plan(
        **network.field_values(Network) | {"links": links, "demands": demands},
        cost=sharing.cost,
        scale=min((demand.scale for demand in demands if demand.scale is not None), default=1.0),
        formula=str(_formula_of(tunnels)),
        states=States(list=tuple(_kept(nominal, shares.state, alike) for shares, alike in listed)),
        tunnels=tuple(tunnels),
    )
    kept = {id(shares) for shares, _ in listed}
    return plan, [shares for shares in others if id(shares) not in kept]


def _as_seen(shares: Shares, capacity: Mapping[str, float]) -> Shares:
    """Without the fades of links that have no capacity, which no formula can read."""
    seen = {link: fade for link, fade in shares.state.fade.items() if fade and capacity[link]}
    return replace(shares, state=shares.state.replace(fade=seen))


def _fades(shares: Shares) -> frozenset[tuple[str, float]]:
    return frozenset(shares.state.fade.items())


def _size(shares: Shares) -> int:
    return len(shares.state.fade)


def _telltales(states: Sequence[Shares]) -> dict[Telltale, Shares]:
    """The states that a formula can tell apart, in an order in which each needs one new term."""
    told: dict[Telltale, Shares] = {}
    spent: set[Telltale] = set()
    for shares in sorted(states, key=_size):
        products = list(_products(shares.state))
        if telltale := next((links for links in products if links not in spent), None):
            told[telltale] = shares
            spent.update(products)
    return told


def _products(state: State) -> Iterator[Telltale]:
    faded = sorted(link for link, fade in state.fade.items() if fade)
    yield from combinations(faded, 1)
    yield from combinations(faded, 2)


def _terms(flow: Flow, told: dict[Telltale, Shares], rates: Sequence[float]) -> tuple[Term, ...]:
    """Each state's term makes up what the terms before it leave, and is zero in their states."""
    terms: dict[Telltale, float] = {}
    for (telltale, shares), rate in zip(told.items(), rates, strict=True):
        fades = {
            links: math.prod(map(shares.state.fade.__getitem__, links))
            for links in _products(shares.state)
        }
        missing = (
            rate - flow.rate - sum(terms.get(links, 0.0) * fade for links, fade in fades.items())
        )
        if abs(missing) > 1e-9 * flow.rate:
            terms[telltale] = missing / fades[telltale]
    return tuple(
        Term(links=links, coefficient=math.copysign(rounded(abs(c)), c))
        for links, c in terms.items()
    )


def _formula_of(tunnels: Sequence[Tunnel]) -> Formula:
    terms = [(tunnel, term) for tunnel in tunnels for term in tunnel.terms]
    affine = all(len(term.links) == 1 for _, term in terms)
    simple = all((term.coefficient < 0) == (len(term.links) == 1) for _, term in terms)
    own_links = all(set(term.links) <= set(tunnel.links) for tunnel, term in terms)
    return Formula(
        Form.AFFINE if affine else Form.QUADRATIC,
        Structure.SIMPLE if simple else Structure.GENERAL,
        Range.PATH if own_links else Range.ALL,
    )


def _promise(demand: Demand, rate: float) -> PlannedDemand:
    """A promise is a multiple of the volume, so an elastic demand without one gets its rate."""
    volume = demand.volume or rate
    scale = rounded(rate / volume) if volume else None
    sized = {"volume": volume, "peak": None if demand.peak is None else max(demand.peak, volume)}
    return PlannedDemand(**demand.field_values(Demand) | sized, scale=scale)


def _kept(nominal: Shares, state: State, shares: Shares) -> State:
    """`state`, with the promise of the rates in `shares`."""
    lowered = {
        demand: rounded(rate / nominal.rates[demand])
        for demand, rate in shares.rates.items()
        if rate < nominal.rates[demand] * (1 - 1e-8)
    }
    return State(name=state.name, fade=state.fade, shares=lowered)
