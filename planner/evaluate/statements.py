"""What a plan says of itself: its kind of formula, what it buys, and what that costs."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from planner.evaluate.verdict import Violation, allowance
from planner.model.formula import Form, Formula, Range, Structure
from planner.model.plan import Plan, PlannedLink, Tunnel

MAX_COEFFICIENT = 1e18


def unreadable_violations(plan: Plan) -> Iterator[Violation]:
    """Faults that leave loads without a meaning, so that nothing further can be checked."""
    for fault in plan.route_faults():
        yield Violation("route", fault)
    for tunnel in plan.tunnels:
        numbers = tunnel.base, *(term.coefficient for term in tunnel.terms)
        if max(map(abs, numbers)) > MAX_COEFFICIENT:
            yield formula_violation(tunnel, f"has a coefficient beyond {MAX_COEFFICIENT:g}")


def formula_violations(plan: Plan) -> Iterator[Violation]:
    formula = Formula.parse(plan.formula)
    for tunnel in plan.tunnels:
        if fault := next(_formula_faults(plan, formula, tunnel), None):
            yield formula_violation(tunnel, f"{fault}, which {formula} does not allow")


def formula_violation(tunnel: Tunnel, fault: str) -> Violation:
    message = f"tunnel {tunnel.id!r} of demand {tunnel.demand!r} {fault}"
    return Violation("formula", message, demand=tunnel.demand, tunnel=tunnel.id)


def _formula_faults(plan: Plan, formula: Formula, tunnel: Tunnel) -> Iterator[str]:
    simple, negligible = formula.structure is Structure.SIMPLE, allowance(tunnel.nominal)
    if simple and abs(tunnel.base - tunnel.nominal) > negligible:
        yield f"starts from {tunnel.base:.8g} and not from its nominal {tunnel.nominal:.8g}"
    nodes = set(plan.walk(plan.demand(tunnel.demand).source, tunnel.links))
    for term in tunnel.terms:
        named, paired = " and ".join(map(repr, term.links)), len(term.links) == 2
        if paired and formula.form is Form.AFFINE:
            yield f"multiplies the fades of {named}"
        if simple and (-term.coefficient if paired else term.coefficient) > negligible:
            yield f"has a {'negative' if paired else 'positive'} term for {named}"
        for link in map(plan.link, term.links):
            in_range = {
                Range.PATH: link.id in tunnel.links,
                Range.INCIDENT: link.a in nodes or link.b in nodes,
                Range.ALL: True,
            }
            if not in_range[formula.range]:
                yield f"reads the fade of link {link.id!r}"


def split_violations(plan: Plan) -> Iterator[Violation]:
    """A polynomial's promises are proved for the sum of the tunnels, which one flow cannot use."""
    carrying = Counter(tunnel.demand for tunnel in plan.tunnels if tunnel.nominal)
    for demand in plan.demands:
        if not demand.split and carrying[demand.id] > 1:
            message = (
                f"demand {demand.id!r} cannot be split but has {carrying[demand.id]} tunnels, "
                "which only the bottleneck formula allows"
            )
            yield Violation("formula", message, demand=demand.id)


def gateway_violations(plan: Plan) -> Iterator[Violation]:
    """A flow from the core is steered by the gateway at which it arrives, and by no other."""
    gateways = defaultdict(set)
    for tunnel in plan.tunnels:
        if tunnel.nominal:
            gateways[tunnel.demand].add(plan.core_links.intersection(tunnel.links))
    for demand in plan.demands:
        if not demand.split and len(gateways[demand.id]) > 1:
            message = f"demand {demand.id!r} cannot be split, but its tunnels use several gateways"
            yield Violation("formula", message, demand=demand.id)


def capacity_violations(plan: Plan) -> Iterator[Violation]:
    # A plan by hand may give capacities alone. One that accounts for any must account for all.
    links = [link for link in plan.links if link.id not in plan.core_links]
    accounted = any(link.price is not None or link.installed for link in links)
    for link in links:
        for fault in _capacity_faults(link, accounted):
            yield Violation("capacity", f"link {link.id!r} {fault}", link=link.id)


def _capacity_faults(link: PlannedLink, accounted: bool) -> Iterator[str]:
    has, negligible = f"has {link.capacity:.8g} Mbit/s", allowance(link.capacity)
    if link.max_capacity is not None and link.capacity > link.max_capacity + negligible:
        yield f"{has}, above its max_capacity of {link.max_capacity:.8g}"
    if link.spare > link.capacity + negligible:
        yield f"{has}, less than its spare {link.spare:.8g}"
    if link.price is None and accounted and link.capacity > link.installed + negligible:
        yield f"{has}, but {link.installed:.8g} are installed and no more can be bought"
    if not link.bought:
        return
    if len(link.bought) != len(link.modules) or min(link.bought) < 0:
        yield "needs in `bought` one count, of zero or more, for each of its modules"
    elif _by_the_unit(link) > link.spare + negligible:
        yield f"{has}, {_by_the_unit(link):.8g} more than is installed or bought in modules"


def missed_targets(plan: Plan) -> Iterator[str]:
    for demand in plan.demands:
        target, reached = demand.availability, demand.reached
        if target is not None and reached is not None and reached < target - 1e-9:
            yield (
                f"Demand {demand.id!r} asks for {target * 100:.6g}% of the time, and the plan says "
                f"that it reaches {reached * 100:.6g}%."
            )


def is_priced(plan: Plan) -> bool:
    """Whether the plan says what its cost follows from. One written by hand need not."""
    priced = any(link.price is not None for link in plan.links)
    all_installed = all(link.installed or not link.capacity for link in plan.links)
    return priced or all_installed


def cost_violations(plan: Plan) -> Iterator[Violation]:
    stated, spent = f"the stated cost of {plan.cost:.10g}", sum(map(money_spent, plan.links))
    rounding = sum((link.price or 0.0) * allowance(link.capacity) for link in plan.links)
    if is_priced(plan) and abs(spent - plan.cost) > max(allowance(spent), rounding):
        yield Violation("cost", f"the capacity bought costs {spent:.10g}, not {stated}")
    if plan.lower_bound > plan.cost + allowance(plan.cost):
        yield Violation("cost", f"the lower bound of {plan.lower_bound:.10g} is above {stated}")


def money_spent(link: PlannedLink) -> float:
    modules = sum(n * module.cost for n, module in zip(link.bought, link.modules, strict=False))
    building = (link.build_cost or 0.0) if link.is_built else 0.0
    return building + modules + _by_the_unit(link) * (link.price or 0.0)


def _by_the_unit(link: PlannedLink) -> float:
    """The capacity that was neither installed nor bought in modules."""
    modules = sum(n * module.capacity for n, module in zip(link.bought, link.modules, strict=False))
    return max(link.capacity - link.installed - modules, 0.0)
