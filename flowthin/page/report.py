"""The page, frozen into one file that needs no server."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

from controller.core.rates import TOLERANCE
from controller.replay import Replay
from flowthin.investment import cut_off_warning, limits_table, spending
from flowthin.page import summary
from flowthin.page.document import assemble
from flowthin.page.payload import Payload, plan_payload
from planner.activity import doing
from planner.climate.service import ServiceTable
from planner.evaluate import Verdict, verify
from planner.evaluate.statements import money_spent
from planner.model.plan import Plan, PlannedLink
from planner.protection import CurvePoint
from planner.thinning import Limit, Rules


@dataclass(frozen=True)
class RiskCurve:
    scheme: str
    points: Sequence[CurvePoint]


@doing("drawing the report")
def render(
    plan: Plan,
    *,
    verdict: Verdict | None = None,
    replay: Replay | None = None,
    risk_curve: RiskCurve | None = None,
    service: ServiceTable | None = None,
    limits: Sequence[Limit] = (),
) -> str:
    """The report as HTML. It says whether the plan verifies, by `verdict` if that is at hand.

    `limits` are those of the plan's `Planning`, or what `find_limits` gives.
    """
    plan.require_whole_routes()
    verdict, buys = verdict or verify(plan), any(map(money_spent, plan.links))
    data = {
        "plan": plan_payload(plan),
        "rules": rules_payload(plan),
        "purchases": list(map(_purchase, plan.links)) if buys else None,
        "figures": [figure._asdict() for figure in summary.figures(plan, verdict)],
        "promises": [
            *summary.promises(plan),
            *cut_off_warning(plan),
            *spending(plan, Rules(), buys=True),
            *summary.abridged(list(verdict.warnings)),
        ],
        "violations": summary.abridged([str(violation) for violation in verdict.violations]),
        "limits": limits_table(limits, buys=plan.lower_bound > 0) if limits else None,
        "replay": replay and _replay_payload(plan, replay),
        "service": service and service.as_document(),
        "riskCurve": risk_curve and asdict(risk_curve),
    }
    return assemble("report.js", f"{plan.name or 'Plan'} · flowthin report", data).html


def rules_payload(plan: Plan) -> Payload:
    """What `static/whatif.js` needs besides the plan."""
    states = plan.states
    listed = [
        {
            "fade": [(plan.link_index[link], fade) for link, fade in state.fade.items()],
            "keep": state.keep,
            "shares": [(plan.demand_index[name], kept) for name, kept in state.shares.items()],
        }
        for state in states.list
    ]
    return {
        "tolerance": TOLERANCE,
        "states": states.model_dump(exclude={"list"}) | {"list": listed},
    }


def _purchase(link: PlannedLink) -> Payload:
    installed = link.capacity if link.price is None else link.installed
    return {
        "installed": installed,
        "added": max(link.capacity - installed, 0.0),
        "cost": money_spent(link),
    }


def _replay_payload(plan: Plan, replay: Replay) -> Payload:
    policies = [
        {
            "name": name,
            "availability": outcome.availability,
            "overloadedSteps": outcome.overloaded_steps,
            "carried": outcome.carried,
            "estimated": outcome.estimated,
            "timeline": [round(share, 4) for share in replay.timeline.carried.get(name, ())],
            "demands": [asdict(outcome.demands[demand.id]) for demand in plan.demands],
        }
        for name, outcome in replay.policies.items()
        if not outcome.estimated or outcome.carried > replay.policies["thinning"].carried
    ]
    return {
        "starts": replay.timeline.starts,
        "seconds": replay.timeline.seconds,
        "dated": replay.timeline.dated,
        "worstLink": [round(share, 4) for share in replay.timeline.worst_link_share],
        "policies": policies,
        "findings": summary.findings(replay),
    }
