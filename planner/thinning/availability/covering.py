"""The affine and quadratic formulas on a trace: they are planned for states that cover its time."""

from collections.abc import Callable
from dataclasses import replace

from planner.errors import InputError
from planner.model.formula import Formula
from planner.model.network import Network
from planner.model.plan import Plan, Tunnel
from planner.model.states import States
from planner.optimisation.result import Progress
from planner.optimisation.stop import Ending, Stop
from planner.thinning.availability.results import Availability, Fitting, Margin, NoControl
from planner.thinning.availability.targets import Target
from planner.thinning.planning import Seeds, optimise
from planner.thinning.result import Planning
from planner.thinning.rules import Rules
from planner.weather.cover import Cover, cover
from planner.weather.trace import Trace


def cover_for(network: Network, trace: Trace, target: Target) -> Cover:
    """The states for a formula that cannot choose its own."""
    if target.availability is None or target.margin or any(map(target.is_alone, network.demands)):
        raise InputError(
            "only the bottleneck formula gives each demand its own availability, or a margin",
            remedy='give `formula="bottleneck"`',
        )
    return cover(network, trace, target.availability, target.keep)


def fit_to_cover(
    network: Network,
    covered: Cover,
    formula: Formula,
    static: NoControl | None,
    *,
    also: States,
    seeds: Seeds | None,
    rules: Rules,
    stop: Stop,
    progress: Callable[[Progress], None],
) -> Fitting:
    """If the search is cut short with less than `static` has, that is the plan."""
    states = also.replace(list=(*covered.states.list, *also.list))
    found = optimise(
        network, states, formula, seeds=seeds, rules=rules, stop=stop, progress=progress
    )
    availability = covered.availability
    is_cut_short = found.ending is not Ending.DONE and also == States()
    if is_cut_short and static and static.meets_target and _beats(static, found):
        plan = _unthinned(static.plan, formula, min(found.plan.lower_bound, static.value))
        bound = plan.lower_bound if found.buys else max(found.bound, plan.scale)
        found, availability = replace(found, plan=plan, bound=bound), static.fitted.together
    fitted = Availability(availability, {}, availability)
    return Fitting(found, fitted, None, Margin(0.0, None, found.value), (), static, None)


def _beats(static: NoControl, found: Planning) -> bool:
    return static.value < found.value if found.buys else static.value > found.value


def _unthinned(static: Plan, formula: Formula, lower_bound: float) -> Plan:
    """Flat caps as formulas without terms, for the states in which they serve every demand."""
    return static.replace(
        formula=str(formula),
        lower_bound=lower_bound,
        states=States(list=tuple(state for state in static.states.list if not state.shares)),
        demands=[demand.replace(reached=None) for demand in static.demands],
        tunnels=[
            Tunnel(id=t.id, demand=t.demand, links=t.links, nominal=t.nominal, base=t.nominal)
            for t in static.tunnels
        ],
    )
