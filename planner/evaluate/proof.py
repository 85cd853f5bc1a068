"""Prove a plan from its file alone."""

from collections.abc import Iterable, Iterator
from itertools import chain

from planner.activity import doing
from planner.evaluate import air_time, bottleneck, fades, statements
from planner.evaluate.cuts import Cuts, dead_links
from planner.evaluate.families import Family
from planner.evaluate.milder import milder_breach
from planner.evaluate.traffic import Traffic
from planner.evaluate.verdict import Verdict, Violation
from planner.model.plan import Plan
from planner.model.states import State

Checks = Iterator[tuple[str, Iterable[Violation]]]


@doing("verifying the plan")
def verify(plan: Plan) -> Verdict:
    """Check every promise of `plan` in every one of its states, and under every single cut."""
    if unreadable := tuple(statements.unreadable_violations(plan)):
        return Verdict(unreadable, ("routes",))
    traffic = bottleneck.CappedTraffic(plan) if plan.is_bottleneck else Traffic(plan)
    cuts = Cuts(traffic)
    checks = list(_checks(traffic, cuts))
    # One weak link or demand breaks in thousands of states. The first says enough.
    first: dict[object, Violation] = {}
    for _, violations in checks:
        for found in violations:
            subject = found.kind, found.link, found.demand, found.tunnel
            first.setdefault(
                found.message if found.kind in ("cost", "capacity") else subject, found
            )
    checked = ("routes", *(name for name, _ in checks))
    warnings = () if first else tuple(_warnings(traffic, cuts))
    return Verdict(tuple(first.values()), checked, cuts.single_points(), warnings)


def _checks(traffic: Traffic, cuts: Cuts) -> Checks:
    plan = traffic.plan
    yield "the nominal state", fades.nominal_violations(traffic)
    if isinstance(traffic, bottleneck.CappedTraffic):
        yield from _bottleneck_checks(traffic)
    else:
        yield from _polynomial_checks(traffic)
    if plan.sector_members:
        yield f"the air time of sectors ({len(plan.sector_members)})", _air_time_violations(traffic)
    if plan.backups:
        outlived = f"{cuts.safe_tunnels()} of {len(plan.tunnels)} tunnels outlive them all"
        yield f"every single cut ({outlived})", cuts.violations()
    if plan.is_bottleneck:
        yield "that no cap falls as its link recovers", bottleneck.cap_violations(plan)
    elif "formula" in plan.model_fields_set:
        yield f"formulas of the kind {plan.formula}", statements.formula_violations(plan)
    yield "capacities", statements.capacity_violations(plan)
    if "cost" in plan.model_fields_set:
        name = "the cost" if statements.is_priced(plan) else "the bound, but not the unpriced cost"
        yield name, statements.cost_violations(plan)


def _polynomial_checks(traffic: Traffic) -> Checks:
    if not all(demand.split for demand in traffic.plan.demands):
        yield "demands that cannot be split", statements.split_violations(traffic.plan)
    for family in _families(traffic.plan):
        yield family.name, fades.family_violations(traffic, family)
    if listed := traffic.plan.states.list:
        broken = (found for state in listed for found in fades.state_violations(traffic, state))
        yield f"the listed states ({len(listed)})", broken


def _bottleneck_checks(traffic: bottleneck.CappedTraffic) -> Checks:
    yield "the load of every link in any state at all", bottleneck.link_violations(traffic)
    if single := sum(not demand.split for demand in traffic.plan.demands):
        name = f"that one tunnel always suffices for each demand that cannot be split ({single})"
        in_clear_sky = bottleneck.listed_violations(traffic, [State()])
        yield name, chain(in_clear_sky, statements.gateway_violations(traffic.plan))
    for family in _families(traffic.plan):
        yield family.name, bottleneck.family_violations(traffic, family)
    if listed := traffic.plan.states.list:
        yield f"the listed states ({len(listed)})", bottleneck.listed_violations(traffic, listed)


def _air_time_violations(traffic: Traffic) -> Iterator[Violation]:
    for family in _families(traffic.plan):
        yield from air_time.family_violations(traffic, family)
    if traffic.plan.is_bottleneck:  # the listed states of other plans are replayed in full
        yield from air_time.listed_violations(traffic, traffic.plan.states.list)


def _warnings(traffic: Traffic, cuts: Cuts) -> Iterator[str]:
    plan = traffic.plan
    if not plan.is_bottleneck and (breach := milder_breach(traffic)):
        yield (
            f"Its promises may fail in weather that is milder than a planned state: {breach}. "
            "The bottleneck formula has no such gap."
        )
    with_cuts = [state for state in plan.states.list if plan.backups and dead_links(state)]
    if crowded := list(filter(None, map(cuts.crowded_backups, with_cuts))):
        yield (
            f"In {len(crowded)} of the {len(with_cuts)} listed states that cut a link, backups get "
            f"only the room that the promised rates leave. At their full rates, {crowded[0]}."
        )
    yield from statements.missed_targets(plan)


def _families(plan: Plan) -> Iterator[Family]:
    for tier in plan.states.tiers:
        if tier.links <= len(plan.fading_links):
            yield Family.of_tier(tier, plan)
    if plan.states.polytope and plan.fading_links:
        yield Family.of_polytope(plan.states.polytope, plan)
