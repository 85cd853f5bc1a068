"""Choosing backups for a network or a plan."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from planner.errors import InputError
from planner.model.network import Network
from planner.model.plan import Plan
from planner.model.reach import as_built, require_routable
from planner.optimisation.stop import Clock, Ending, Stop
from planner.parameters import choice, require_amount
from planner.protection.budget_round import LISTING_SHARE, BudgetRound, spend
from planner.protection.candidates import Router
from planner.protection.capacity import Capacity, without_backups
from planner.protection.failures import Failures
from planner.protection.joint_routing import place
from planner.protection.measures import Losses, Measures, measures_of
from planner.protection.options import Goal, Method, Placement, Reliability, Scheme
from planner.protection.result import Protection, Stage, weak_spots
from planner.protection.working import working_plan

MAX_STAGES = MAX_POINTS = 100

Budget = float | Sequence[float] | None
"""A sum, or one sum for each stage of spending, or no limit."""


def protect(
    network: Network,
    scheme: Scheme | str,
    budget: Budget = None,
    *,
    goal: Goal | None = None,
    reliability: Reliability | None = None,
    afresh: bool = False,
) -> Protection:
    """Add backups to a plan, or to a plain network on its fixed or shortest routes.

    The backups that a plan has already are kept, and not charged again, unless `afresh`.
    """
    scheme, goal, budgets = choice(Scheme, scheme, "scheme"), goal or Goal(), _budgets(budget)
    network = _starting_point(network, afresh)
    failures = Failures(network, reliability or Reliability())
    router = Router(network, failures, goal)
    length, hurried = None, 0
    if goal.placement or scheme is Scheme.DEPENDENT:
        _require_placeable(network, scheme, budget, goal)
        start, backups, placed = place(
            network if goal.placement else working_plan(network), scheme, goal, router
        )
        plan, cost = Capacity(start).fund(backups)
        stages = [Stage(None, cost, _risk(plan, failures), tuple(backups))]
        gap, length = placed.gap, placed.length
    else:
        start = working_plan(network)
        plan, stages, gap, hurried = _spend_in_stages(start, scheme, budgets, goal, failures)
    limited = budget is not None or goal.price_of_risk is not None
    unprotected, shared_risks = weak_spots(plan, scheme, router, limited=limited)
    assumptions = failures.assumptions
    if scheme is Scheme.DEPENDENT:
        assumptions.append("that shared spare, sized for one failure, also serves several at once")
    if limited and all(link.price is None for link in plan.links):
        assumptions.append("that backups cost nothing, as no link has a price")
    if hurried:
        assumptions.append(f"the safest route, with no time to list others (backups: {hurried})")
    return Protection(
        plan=plan,
        scheme=scheme,
        stages=tuple(stages),
        before=measures_of(start, failures),
        after=measures_of(plan, failures),
        gap=gap,
        unprotected=unprotected,
        shared_risks=shared_risks,
        max_failures=failures.depth,
        worst_of=failures.worst_depth,
        assumptions=tuple(assumptions),
        length=length,
        ending=_ending(goal, gap, hurried),
    )


def protect_plan(network: Network, scheme: Scheme | str, budget: Budget = None) -> Plan:
    """The plan with the backups of least risk. `protect` tells more, and takes more options."""
    return protect(network, scheme, budget).plan


def single_backup_baseline(
    network: Network, goal: Goal, reliability: Reliability | None = None
) -> Protection:
    """What failure-dependent backups are compared with: one for each tunnel, placed alike."""
    network = _starting_point(network, afresh=True)
    start = network if goal.placement else working_plan(network)
    alike = replace(goal, placement=goal.placement or Placement.SHORTEST)
    return protect(start, Scheme.PATH, goal=alike, reliability=reliability)


def require_protectable(network: Network, reliability: Reliability) -> None:
    """Refuse what is wrong with the network itself, whatever is asked of it."""
    Failures(_starting_point(network), reliability)


def measure(network: Network, reliability: Reliability | None = None) -> Measures:
    """The risk of a plan as it stands, or of a plain network without backups."""
    plan = working_plan(_starting_point(network))
    return measures_of(plan, Failures(plan, reliability or Reliability()))


@dataclass(frozen=True)
class CurvePoint:
    budget: float
    cost: float
    risk: float
    backups: int
    """How many were added."""
    gap: float


def risk_curve(
    network: Network,
    scheme: Scheme | str,
    points: int = 9,
    *,
    goal: Goal | None = None,
    reliability: Reliability | None = None,
    afresh: bool = False,
    seconds: float = 60.0,
) -> list[CurvePoint]:
    """The risk at evenly spaced budgets, from none to that of full protection.

    The points share `seconds`. Each is a search of its own, as the best choices are not nested.
    """
    scheme, goal = choice(Scheme, scheme, "scheme"), replace(goal or Goal(), price_of_risk=None)
    if scheme is Scheme.DEPENDENT or goal.placement or goal.second:
        raise InputError(
            'a curve is for first backups of `scheme="link"` or path, and no `placement=`'
        )
    if not 2 <= points <= MAX_POINTS:
        raise InputError(f"a curve has from 2 to {MAX_POINTS} points", place="`points=`")
    start = working_plan(_starting_point(network, afresh))
    _require_dedicated(start)
    failures = Failures(start, reliability or Reliability())
    clock = Clock(Stop(seconds, interrupt=goal.interrupt))
    offer = BudgetRound(start, scheme, goal, failures, clock.part(LISTING_SHARE))
    full = offer.spend(math.inf, clock.part(1 / points))
    curve: list[CurvePoint] = []
    for budget in sorted({full.cost * (step / (points - 1)) for step in range(points)}):
        its_turn = clock.part(1 / (points - len(curve)))
        bought = full if budget == full.cost else offer.spend(budget, its_turn)
        risk, added = _risk(bought.plan, failures), len(bought.plan.backups) - len(start.backups)
        curve.append(CurvePoint(budget, bought.cost, risk, added, bought.gap))
    return curve


def _spend_in_stages(
    plan: Plan, scheme: Scheme, budgets: list[float], goal: Goal, failures: Failures
) -> tuple[Plan, list[Stage], float, int]:
    _require_dedicated(plan)
    stages, left, gap, hurried = [], 0.0, 0.0, 0
    for budget in budgets:
        available, earlier, cost = left + budget, len(plan.backups), 0.0
        for having in range(1 + goal.second):
            bought = spend(plan, scheme, goal, failures, max(available - cost, 0.0), having)
            plan, cost, gap = bought.plan, cost + bought.cost, max(gap, bought.gap)
            hurried = max(hurried, bought.hurried)
        left = available - cost
        limit = available if math.isfinite(available) else None
        stages.append(Stage(limit, cost, _risk(plan, failures), plan.backups[earlier:]))
    return plan, stages, gap, hurried


def _ending(goal: Goal, gap: float, hurried: int) -> Ending:
    """A heuristic leaves a gap when it is done, but an exact search only when it is cut short."""
    if goal.deadline().interrupted:
        return Ending.INTERRUPTED
    return Ending.TIME_LIMIT if hurried or (gap and goal.method is Method.EXACT) else Ending.DONE


def _risk(plan: Plan, failures: Failures) -> float:
    return float(failures.probability @ Losses(plan, failures).damage())


def _starting_point(network: Network, afresh: bool = False) -> Network:
    if not any(demand.volume for demand in network.demands):
        raise InputError(
            "there is no traffic to protect", remedy="add demands, or read it with `traffic=`"
        )
    if not isinstance(network, Plan):
        require_routable(built := as_built(network))
        return built
    network.require_whole_routes()
    if not any(tunnel.nominal for tunnel in network.tunnels):
        raise InputError("the plan has no tunnels to protect")
    return without_backups(network) if afresh and network.backups else network


def _budgets(budget: Budget) -> list[float]:
    if budget is None:
        return [math.inf]
    if not isinstance(budget, Sequence):
        require_amount(budget, "budget")
        return [budget]
    if not 1 <= len(budget) <= MAX_STAGES:
        raise InputError(f"a budget may have from 1 to {MAX_STAGES} stages")
    for amount in budget:
        require_amount(amount, "budget")
    return list(budget)


def _require_dedicated(plan: Plan) -> None:
    if any(backup.when for backup in plan.backups):
        raise InputError(
            "the plan has failure-dependent backups, to which no others can be added",
            remedy="replace them with `afresh=True`",
        )


def _require_placeable(network: Network, scheme: Scheme, budget: Budget, goal: Goal) -> None:
    what = "`placement=`" if goal.placement else '`scheme="dependent"`'
    if scheme is Scheme.LINK:
        raise InputError('`placement=` needs `scheme="path"` or dependent')
    plain = Goal(
        placement=goal.placement,
        candidates=goal.candidates,
        extra_hops=goal.extra_hops,
        seconds=goal.seconds,
        interrupt=goal.interrupt,
    )
    if budget is not None or goal != plain:
        raise InputError(
            f"{what} protects all traffic, whatever its risk",
            remedy="leave out `budget=` and its stages, `objective=`, `method=`, `second=` and "
            '`price_of_risk=`, or use `scheme="link"` or path alone',
        )
    if isinstance(network, Plan) and network.backups:
        raise InputError(f"{what} cannot add to the plan's backups", remedy="use `afresh=True`")
