"""Plan a network."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from planner.errors import InfeasibleError, InputError, unknown
from planner.model.formula import Formula
from planner.model.network import Network
from planner.model.plan import Plan
from planner.model.states import States
from planner.thinning.drafting import draft_plan
from planner.thinning.fast import FastModel
from planner.thinning.master import Master
from planner.thinning.model import Model
from planner.thinning.problem import Path, Problem
from planner.thinning.progress import Clock, Ending, Progress, Stop, gap_between
from planner.thinning.rules import Rules
from planner.thinning.search import begin, finish
from planner.thinning.standing import Standing
from planner.thinning.symmetry import symmetry_of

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
) -> Planning:
    """As `plan`, with a call to `progress` after every round and an account of the search."""
    clock = Clock(stop)
    problem = Problem(network, states, rules)
    standing = Standing(problem, clock, progress)
    relaxation = begin(
        problem, _model_for(problem, formula), _paths(problem, seeds or {}), standing
    )
    finish(relaxation, relaxation.optimise("paths", new_paths=True), new_paths=True)
    if standing.best is None:
        raise InfeasibleError("interrupted before any plan was found")
    planned = draft_plan(problem, formula, standing.best, standing.bound if problem.buys else 0.0)
    bound = planned.lower_bound if problem.buys else max(standing.bound, planned.scale)
    return Planning(planned, problem.buys, bound, Ending.DONE, standing.rounds, clock.seconds)


def _model_for(problem: Problem, formula: Formula) -> Callable[[Master], Model]:
    symmetry = symmetry_of(problem.space, problem.max_hops)
    if not symmetry:
        raise InputError("lists of states cannot be planned yet")
    return lambda master: FastModel(master, symmetry)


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
