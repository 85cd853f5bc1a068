"""The promises under fades: no link is overloaded, and every demand keeps its share."""

import math
from collections.abc import Iterator

import numpy as np

from planner.evaluate.excess import Excess, Part
from planner.evaluate.families import Family
from planner.evaluate.search import find_breach, find_breach_at
from planner.evaluate.traffic import Traffic, members
from planner.evaluate.verdict import TOLERANCE, Violation, allowance, describe_state
from planner.model.states import State


def nominal_violations(traffic: Traffic) -> Iterator[Violation]:
    """Nominal rates must fit, whatever the formulas say: the controller may grant them in full."""
    loads = traffic.usage @ traffic.nominal
    for channel in np.flatnonzero(loads > traffic.capacity + traffic.load_allowance).tolist():
        yield traffic.overload(channel, loads[channel], "in the nominal state", {})
    yield from traffic.overfilled(loads, "in the nominal state", {})
    yield from state_violations(traffic, State())


def state_violations(traffic: Traffic, state: State) -> Iterator[Violation]:
    plan = traffic.plan
    fades = traffic.numbered(state.fade)
    when = describe_state(state.fade, state.name)
    rates = traffic.rates(fades)
    loads = traffic.usage @ rates
    left = traffic.capacity_left(fades)
    for channel in np.flatnonzero(loads > left + traffic.load_allowance).tolist():
        yield traffic.overload(channel, loads[channel], when, state.fade)
    yield from traffic.overfilled(loads, when, state.fade)
    delivered = traffic.service @ rates
    for number in np.flatnonzero(delivered < traffic.full_promises).tolist():
        rate = float(delivered[number])
        promised = plan.promises[number] * state.kept_by(plan.demands[number].id)
        if rate < promised - allowance(plan.promises[number]):
            yield traffic.shortfall(number, rate, promised, when, state.fade)


def family_violations(traffic: Traffic, family: Family) -> Iterator[Violation]:
    """For each link and demand that some state of `family` breaks, one such state."""
    rates = [
        _rate_in(family, Part(family.in_own_terms(formula), 0.0, nominal))
        for formula, nominal in zip(traffic.formulas, traffic.nominal.tolist(), strict=True)
    ]
    for channel, capacity in enumerate(traffic.capacity.tolist()):
        link, tunnels = channel // traffic.directions, members(traffic.usage, channel)
        room = Part(family.in_own_terms({(): capacity, (link,): -capacity}))
        excess = Excess.of([room.negated(), *(rates[tunnel] for tunnel in tunnels)])
        if witness := find_breach_at(link, excess, family, allowance(capacity)):
            load, fade = _replay(traffic, tunnels, family.real(witness.fades))
            yield traffic.overload(channel, load, describe_state(fade), fade)
    for demand, promise in enumerate(traffic.plan.promises):
        tunnels = members(traffic.service, demand)
        excess = Excess.of([rates[tunnel].negated() for tunnel in tunnels], promise)
        if witness := find_breach(excess, family, allowance(promise)):
            rate, fade = _replay(traffic, tunnels, family.real(witness.fades))
            yield traffic.shortfall(
                demand, rate, promise * witness.keep, describe_state(fade), fade
            )


def _rate_in(family: Family, rate: Part) -> Part:
    """`rate` without its clamp, if no state of `family` reaches it. Such rates simply add up."""
    negligible = TOLERANCE / 10 * rate.high
    for side in (rate, rate.negated()):
        if _ceiling(family, side) <= side.high + negligible:
            continue
        if find_breach(Excess((Part(side.polynomial),)), family, side.high + negligible):
            return rate
    return Part(rate.polynomial)


def _ceiling(family: Family, rate: Part) -> float:
    """No state takes the polynomial higher. Most rates are settled by this, without a search."""
    if any(len(links) > 1 for links in rate.polynomial):
        return math.inf
    rises = sorted((c for links, c in rate.polynomial.items() if links and c > 0), reverse=True)
    most = max(family.fades) * sum(rises[: sum(family.counts[1:])])
    return rate.polynomial.get((), 0.0) + most


def _replay(
    traffic: Traffic, tunnels: list[int], fades: dict[int, float]
) -> tuple[float, dict[str, float]]:
    """What `tunnels` carry together under `fades`, and those fades by link id."""
    fade = {traffic.plan.links[link].id: fade for link, fade in sorted(fades.items())}
    return float(traffic.rates(fades)[tunnels].sum()), fade
