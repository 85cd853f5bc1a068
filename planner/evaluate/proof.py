"""Prove a plan from its file alone."""

from collections.abc import Iterable, Iterator

from planner.evaluate import fades, statements
from planner.evaluate.cuts import Cuts
from planner.evaluate.families import Family
from planner.evaluate.traffic import Traffic
from planner.evaluate.verdict import Verdict, Violation
from planner.model.plan import Plan


def verify(plan: Plan) -> Verdict:
    """Check every promise of `plan` in every one of its states, and under every single cut."""
    if unreadable := tuple(statements.unreadable_violations(plan)):
        return Verdict(unreadable, ("routes",))
    traffic = Traffic(plan)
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
    return Verdict(tuple(first.values()), checked, cuts.single_points())


def _checks(traffic: Traffic, cuts: Cuts) -> Iterator[tuple[str, Iterable[Violation]]]:
    plan = traffic.plan
    yield "the nominal state", fades.nominal_violations(traffic)
    for family in _families(plan):
        yield family.name, fades.family_violations(traffic, family)
    if listed := plan.states.list:
        broken = (found for state in listed for found in fades.state_violations(traffic, state))
        yield f"the listed states ({len(listed)})", broken
    if plan.backups:
        outlived = f"{cuts.safe_tunnels()} of {len(plan.tunnels)} tunnels outlive them all"
        yield f"every single cut ({outlived})", cuts.violations()
    if "formula" in plan.model_fields_set:
        yield f"formulas of the kind {plan.formula}", statements.formula_violations(plan)
    yield "capacities", statements.capacity_violations(plan)
    if "cost" in plan.model_fields_set:
        name = "the cost" if statements.is_priced(plan) else "the bound, but not the unpriced cost"
        yield name, statements.cost_violations(plan)


def _families(plan: Plan) -> Iterator[Family]:
    for tier in plan.states.tiers:
        if tier.links <= len(plan.links):
            yield Family.of_tier(tier, len(plan.links))
    if plan.states.polytope:
        yield Family.of_polytope(plan.states.polytope, len(plan.links))
