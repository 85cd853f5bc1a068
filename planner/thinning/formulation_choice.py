"""Which formulation solves a formula, and which cheaper one finds it paths to start from."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import compress

from planner.errors import InfeasibleError, InputError
from planner.model.formula import Form, Formula, Structure
from planner.thinning.column_generation import ColumnGeneration
from planner.thinning.compact.formulation import CompactFormulation
from planner.thinning.compact.robust_counterpart import robust_counterpart
from planner.thinning.design import Tunnels
from planner.thinning.incumbent import Incumbent
from planner.thinning.problem import Path, Problem
from planner.thinning.solve import Build, begin
from planner.thinning.statewise.decision_rules import FormulaRule, FreeRule
from planner.thinning.statewise.formulation import StatewiseFormulation
from planner.thinning.statewise.state_pool import StatePool
from planner.uncertainty_set import StateTable

MAX_COEFFICIENTS = 300_000
"""The most that a formula may need for one tunnel per demand."""
_MANY_TERMS, _SAMPLE = 25, 600
"""With more terms per tunnel and more states than this, free rates find the first paths."""
_USED = 1e-3
_LARGE = 4000
"""Demands times links."""


def formulate(
    problem: Problem,
    formula: Formula,
    seeds: Sequence[Path],
    incumbent: Incumbent[Tunnels],
    hidden: frozenset[int] = frozenset(),
) -> ColumnGeneration:
    """The compact formulation wherever it has the formula's optimum, else the statewise.

    Only tunnels that cross them may read the links `hidden`.
    """
    if multiroute := _multiroute(problem):
        return begin(problem, multiroute, seeds, incumbent)
    compact, uncertainty = _compact(problem), problem.uncertainty
    default = formula.form is Form.AFFINE and formula.structure is Structure.SIMPLE
    # If links fade singly and all by as much, the default formula can give any rates.
    if compact and (
        default or [len(profile.fades) for profile in uncertainty.profiles] in ([], [1])
    ):
        return begin(problem, compact, seeds, incumbent)
    rule = FormulaRule(problem, formula, hidden)
    routes = [route for _, route in problem.shortest_paths(problem.price)]
    if (terms := sum(len(rule.terms(rule.scope(r)).ids) for r in routes)) > MAX_COEFFICIENTS:
        raise InputError(
            f"{formula} needs {terms:,} coefficients here for just one tunnel per demand, "
            f"and at most {MAX_COEFFICIENTS:,} can be planned",
            remedy="choose an affine formula or a shorter range",
        )
    paths = _warm_start_paths(problem, compact, seeds, incumbent, 0.0) if compact else []
    if terms > _MANY_TERMS * len(routes) and uncertainty.size(uncertainty.profiles) > _SAMPLE:
        paths = (
            _warm_start_paths(
                problem, _free_rates(problem, uncertainty.sample(_SAMPLE)), paths, incumbent, 0.01
            )
            or paths
        )
    if problem.channels.sectors:
        pool = StatePool(rule, problem.all_states, core=len(problem.all_states), complete=True)
    else:
        pool = StatePool.starting(rule, uncertainty)
    return begin(
        problem, lambda master: StatewiseFormulation(master, pool), [*seeds, *paths], incumbent
    )


def formulate_free_rates(
    problem: Problem, states: StateTable, incumbent: Incumbent[Tunnels], paths: Sequence[Path] = ()
) -> ColumnGeneration:
    """With any rates up to the nominal ones in each of `states`, starting from `paths`."""
    if not paths and (compact := _compact(problem)):
        paths = _warm_start_paths(problem, compact, [], incumbent, 0.0)
    return begin(problem, _free_rates(problem, states), paths, incumbent)


def suits_multiroute(problem: Problem) -> bool:
    """Single fades on a large network. Its columns have no room for rules on single tunnels."""
    rules, large = problem.rules, len(problem.demands) * len(problem.price) >= _LARGE
    plain = not (rules.max_hops or rules.max_tunnels or problem.channels.sectors)
    return large and plain and not problem.single_flows and problem.single_fades is not None


def _multiroute(problem: Problem) -> Build | None:
    if not suits_multiroute(problem) or (fades := problem.single_fades) is None:
        return None
    from planner.thinning.multiroute.formulation import MultirouteFormulation  # slow to import

    return lambda master: MultirouteFormulation(master, fades)


def _compact(problem: Problem) -> Build | None:
    if problem.channels.sectors:
        return None
    counterpart = robust_counterpart(problem.uncertainty, problem.max_hops)
    return (lambda master: CompactFormulation(master, counterpart)) if counterpart else None


def _free_rates(problem: Problem, states: StateTable) -> Build:
    states = states.distinct()
    pool = StatePool(
        FreeRule(states.fades, problem.channels), states, core=len(states), complete=True
    )
    return lambda master: StatewiseFormulation(master, pool)


def _warm_start_paths(
    problem: Problem, build: Build, seeds: Sequence[Path], incumbent: Incumbent[Tunnels], gap: float
) -> list[Path]:
    """The paths that a cheaper formulation uses. Any plan that it makes suits every formula."""
    trial = Incumbent[Tunnels](
        problem, incumbent.clock.part(0.3, gap), lambda _: None, patient=False
    )
    with suppress(InfeasibleError):
        generation = begin(problem, build, seeds, trial)
        generation.optimise("paths", new_paths=True)
        if (values := generation.latest) is not None:
            generation.consider(values, _USED)
            incumbent.best = incumbent.best or trial.best
            return list(compress(generation.master.paths, generation.master.shares(values) > _USED))
    return []
