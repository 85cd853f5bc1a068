"""Plan a network."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from planner.errors import InfeasibleError, InputError, unknown
from planner.model.formula import Formula
from planner.model.network import Network
from planner.model.plan import Plan
from planner.model.states import States
from planner.optimisation.result import Progress, gap_between
from planner.optimisation.stop import Clock, Ending, Stop
from planner.thinning.assembly import assemble_plan, tunnels_with_terms
from planner.thinning.design import Tunnels
from planner.thinning.formulation_choice import formulate
from planner.thinning.incumbent import Incumbent
from planner.thinning.problem import Path, Problem
from planner.thinning.rules import Rules
from planner.thinning.solve import solve
from planner.thinning.unbuilt import stop_reading_unbuilt_links

DEFAULT_FORMULA, NO_RULES, AT_THE_OPTIMUM = Formula(), Rules(), Stop()

Seeds = Mapping[str, Sequence[Sequence[str]]]
"""Routes to start from, as link ids, by demand id."""


@dataclass(frozen=True)
class Planning:
    """A plan, and how good it is known to be."""

    plan: Plan
    buys: bool
    """Whether the aim was the least cost. If not, it was the largest scale."""
    bound: float
    """No plan costs less or, on installed capacity, has a larger scale."""
    ending: Ending
    rounds: int
    seconds: float
    unruled: float | None = None
    """With modules or a limit on tunnels: the cost or scale that was reached without them."""
    gap_among_paths: float | None = None
    """With them: the gap to the best plan on the paths that were generated."""

    @property
    def value(self) -> float:
        return self.plan.cost if self.buys else self.plan.scale

    @property
    def gap(self) -> float:
        return gap_between(self.value, self.bound)


def plan(
    network: Network,
    states: States,
    formula: Formula = DEFAULT_FORMULA,
    *,
    seeds: Seeds | None = None,
    rules: Rules = NO_RULES,
    stop: Stop = AT_THE_OPTIMUM,
) -> Plan:
    """The cheapest plan for `states` or, if nothing can be bought, the one that promises most."""
    return optimise(network, states, formula, seeds=seeds, rules=rules, stop=stop).plan


def optimise(
    network: Network,
    states: States,
    formula: Formula = DEFAULT_FORMULA,
    *,
    seeds: Seeds | None = None,
    rules: Rules = NO_RULES,
    stop: Stop = AT_THE_OPTIMUM,
    progress: Callable[[Progress], None] = lambda _: None,
    fair: bool = True,
) -> Planning:
    """As `plan`, with a call to `progress` after every round and an account of the search.

    Unless `fair`, a plan on installed capacity does not raise promises above the least.
    """
    clock = Clock(stop)
    problem = Problem(network, states, rules)
    incumbent = Incumbent[Tunnels](problem, clock, progress)
    solve(formulate(problem, formula, _paths(problem, seeds or {}), incumbent), fair)
    stop_reading_unbuilt_links(problem, formula, incumbent, fair)
    if incumbent.best is None:
        raise InfeasibleError(_why_no_plan(incumbent, rules))
    planned = assemble_plan(
        problem,
        formula,
        incumbent.best,
        tunnels_with_terms(problem, incumbent.best),
        incumbent.bound if problem.buys else 0.0,
    )
    return Planning(
        plan=planned,
        buys=problem.buys,
        bound=planned.lower_bound if problem.buys else max(incumbent.bound, planned.scale),
        ending=incumbent.ending,
        rounds=incumbent.rounds,
        seconds=clock.seconds,
        unruled=incumbent.unruled,
        gap_among_paths=incumbent.gap_among_paths,
    )


def _why_no_plan(incumbent: Incumbent[Tunnels], rules: Rules) -> str:
    if incumbent.ending is Ending.INTERRUPTED:
        return "interrupted before any plan was found"
    if not rules.discrete:
        return "the solver's rounding left no plan that keeps every promise exactly"
    limits = ["whole modules"] * rules.modular
    limits += [f"at most {rules.max_tunnels} tunnel(s) per demand"] * bool(rules.max_tunnels)
    return f"a plan exists, but none with {' and '.join(limits)} was found; loosen that rule"


def _paths(problem: Problem, seeds: Seeds) -> list[Path]:
    """The seeds and the demands' own routes, but for those that the rules forbid."""
    network = problem.network
    for demand_id in seeds.keys() - network.demand_index.keys():
        raise InputError(unknown("demand", demand_id, network.demand_index), place="seeds")
    paths = []
    for number, demand in enumerate(problem.demands):
        for links in filter(None, (demand.route, *seeds.get(demand.id, ()))):
            if fault := network.route_fault(demand.source, demand.target, links):
                raise InputError(fault, place=f"a seed of demand {demand.id!r}")
            if problem.allows(route := network.arcs(demand.source, links)):
                paths.append((number, route))
    return paths
