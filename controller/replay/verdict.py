"""What no control would need, to serve the demands as well as a plan did in a replay."""

from collections.abc import Mapping

from controller.replay.results import Verdict
from planner.errors import InfeasibleError
from planner.model.network import Demand, Link, Network
from planner.model.plan import Plan
from planner.optimisation.stop import Stop
from planner.thinning.availability import Target, fit_without_control
from planner.thinning.rules import Rules
from planner.weather.trace import Trace

_SECONDS = 20.0
_ROUNDING = 1e-9
"""Of the availabilities in a replay."""


def against_no_control(
    plan: Plan, trace: Trace, together: float, demands: Mapping[str, float] | None
) -> Verdict | None:
    """For full promises kept `together` for that share of the time, or to each of `demands`.

    No control is sized on this very trace, which favours it. None if there is nothing to match.
    """
    shares = [together] if demands is None else list(demands.values())
    if min(shares) <= _ROUNDING or not any(plan.promises):
        return None
    own = None if demands is None else {name: s - _ROUNDING for name, s in demands.items()}
    target = Target(together - _ROUNDING if own is None else None, own=own)
    buys = any(
        link.price is not None and link.max_capacity != link.installed for link in plan.links
    )
    rules = Rules(modular=any(link.bought for link in plan.links))
    try:
        found = fit_without_control(
            _before(plan, buys), trace, target, rules=rules, stop=Stop(_SECONDS)
        )
    except InfeasibleError:
        found = None
    is_matched = found is not None and found.meets_target and (not buys or found.plan.scale >= 1)
    return Verdict(
        availability=sum(shares) / len(shares),
        per_demand=own is not None,
        buys=buys,
        plan=plan.cost if buys else plan.scale,
        no_control=found.value if found and is_matched else None,
        hurried=found is not None and found.hurried,
    )


def _before(plan: Plan, buys: bool) -> Network:
    """The network as it was before the plan, with the traffic that the plan promises."""
    links = [
        link.field_values(Link) | (link.resized(link.installed) if link.price is not None else {})
        for link in plan.links
    ]
    demands = [
        demand.field_values(Demand)
        | {"availability": None}
        | ({"volume": promise, "floor": 0, "peak": None} if buys else {})
        for demand, promise in zip(plan.demands, plan.promises, strict=True)
    ]
    return Network(**plan.field_values(Network) | {"links": links, "demands": demands})
