"""What each formula costs, beside the bounds that no formula can beat."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

from planner.errors import InfeasibleError, InputError, unknown
from planner.model.formula import BOTTLENECK, Formula
from planner.model.network import Network
from planner.model.plan import Plan
from planner.model.states import States
from planner.optimisation.result import Progress, gap_between
from planner.optimisation.stop import Clock, Ending, Stop
from planner.thinning.design import Tunnels
from planner.thinning.free_rates import free_rates
from planner.thinning.incumbent import Incumbent
from planner.thinning.infeasibility import require_routes
from planner.thinning.planning import AT_THE_OPTIMUM, NO_CONTROL, NO_RULES, optimise
from planner.thinning.problem import Problem, UnboundedError
from planner.thinning.reroute import reroute
from planner.thinning.rules import Rules

if TYPE_CHECKING:
    from planner.thinning.availability import Target
    from planner.weather.trace import Trace

BOUNDS = ("unprotected", "reroute", "free")
NAMES = (*BOUNDS, *map(str, Formula.variants()), BOTTLENECK, NO_CONTROL)
MOST_STATES = 4000
"""`reroute` and `free` take states one by one. Of more than these they take a sample."""
_MANY_LINKS = 100
_MOST_PROMISES = 300_000


@dataclass(frozen=True)
class Entry:
    name: str
    buys: bool
    value: float | None = None
    """The cost or, on installed capacity, the scale. None if there is none to give."""
    bound: float | None = None
    seconds: float = 0.0
    ending: Ending = Ending.DONE
    plan: Plan | None = None
    note: str = ""

    @property
    def gap(self) -> float | None:
        if self.value is None or self.bound is None:
            return None
        return gap_between(self.value, self.bound)


def compare(
    network: Network,
    states: States,
    names: Sequence[Formula | str] = NAMES,
    *,
    stop: Stop = AT_THE_OPTIMUM,
    progress: Callable[[str, Progress], None] = lambda *_: None,
    fitted_to: "tuple[Trace, Target] | None" = None,
) -> Iterator[Entry]:
    """An entry for each of `names`, as it is found. `stop` holds for each alone.

    If a trace and a target are `fitted_to`, `bottleneck` and `no-control` choose their own states.
    """
    wanted, problem = known_names(names), Problem(network, states, NO_RULES)
    for name in wanted:
        clock = Clock(stop)
        try:
            if fitted_to and name in (BOTTLENECK, NO_CONTROL):
                entry = _fitted(problem, name, *fitted_to, stop, partial(progress, name))
            else:
                entry = _entry(problem, name, clock, partial(progress, name))
        except (InfeasibleError, InputError) as error:
            entry = Entry(name, problem.buys, note=str(error))
        yield replace(entry, seconds=clock.seconds)
        if clock.interrupted:
            return


def known_names(names: Sequence[Formula | str]) -> list[str]:
    """Each of `names` once, as `NAMES` spells it. One string is one name."""
    spelt = [str(name).strip().lower() for name in ([names] if isinstance(names, str) else names)]
    for name in spelt:
        if name not in NAMES:
            others = ", ".join((BOTTLENECK, NO_CONTROL, *BOUNDS))
            remedy = f"write FORM/STRUCTURE/RANGE, {others}"
            raise InputError(unknown("formula or bound", name, NAMES), remedy=remedy)
    return list(dict.fromkeys(spelt))


def unprotected(network: Network, rules: Rules, stop: Stop) -> float | None:
    """The cost or scale if no link ever faded, in capacity by the unit. None if stopped early."""
    rules = replace(rules, modular=False, max_tunnels=None)
    # Without fades all formulas are the same, and this one knows when shortest paths will do.
    formula = NO_CONTROL if len(network.links) > _MANY_LINKS else Formula()
    network, stop = _splittable(network), replace(stop, gap=0.0)
    with suppress(InfeasibleError, UnboundedError):
        found = optimise(network, States(), formula, rules=rules, stop=stop, fair=False)
        if found.ending is Ending.DONE:
            return found.value
    return None


def without_control(network: Network, states: States, rules: Rules, stop: Stop) -> Entry:
    """The cost or scale of static rates, as found by `stop`. It has no value if none will do."""
    from planner.thinning.no_control import size_links

    problem = Problem(network, states, rules)
    if not problem.choices:
        shares = 1 - problem.uncertainty.deepest
        sized = size_links(problem, shares, Clock(stop), of_states=True)
        return Entry(NO_CONTROL, problem.buys, sized.value, ending=sized.ending)
    with suppress(InfeasibleError):
        found = optimise(network, states, NO_CONTROL, rules=rules, stop=stop, fair=False)
        return Entry(NO_CONTROL, problem.buys, found.value, ending=found.ending)
    return Entry(NO_CONTROL, problem.buys)


def _splittable(network: Network) -> Network:
    """For a bound, which single flows could only miss by more."""
    if all(demand.split for demand in network.demands):
        return network
    return network.replace(demands=[demand.replace(split=True) for demand in network.demands])


def _entry(problem: Problem, name: str, clock: Clock, report: Callable[[Progress], None]) -> Entry:
    if name in ("reroute", "free"):
        return _bound(problem, name, Incumbent(problem, clock, report, patient=False))
    network = _splittable(problem.network) if name in BOUNDS else problem.network
    states, formula = (States(), Formula()) if name in BOUNDS else (problem.states, name)
    found = optimise(network, states, formula, stop=clock.stop, progress=report, fair=False)
    bound = found.bound if math.isfinite(found.bound) else None
    return Entry(name, found.buys, found.value, bound, ending=found.ending, plan=found.plan)


def _fitted(
    problem: Problem,
    name: str,
    trace: "Trace",
    target: "Target",
    stop: Stop,
    report: Callable[[Progress], None],
) -> Entry:
    from planner.thinning.availability import fit

    fitting = fit(
        problem.network,
        trace,
        target,
        name,
        stop=stop,
        progress=report,
        hold_out_days=False,
        fair=False,
    )
    found, note = fitting.planning, "; ".join(map(str, fitting.shortfalls))
    return Entry(name, found.buys, found.value, ending=found.ending, plan=found.plan, note=note)


def _bound(problem: Problem, name: str, incumbent: Incumbent[Tunnels]) -> Entry:
    require_routes(problem)
    uncertainty = problem.uncertainty
    table = uncertainty.sample(max(min(MOST_STATES, _MOST_PROMISES // uncertainty.demand_count), 2))
    value = (reroute if name == "reroute" else free_rates)(problem, table, incumbent)
    bound = incumbent.bound if math.isfinite(incumbent.bound) else None
    count = len(uncertainty.listed) + uncertainty.size(uncertainty.profiles)
    note = f"only a bound, from {len(table):,} of {count:,} states" if len(table) < count else ""
    return Entry(
        name, problem.buys, None if note else value, bound, ending=incumbent.ending, note=note
    )
