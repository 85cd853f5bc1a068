"""Which model serves a formula, and which cheaper one finds it paths to start from."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import compress

from planner.errors import InfeasibleError, InputError
from planner.model.formula import Form, Formula, Structure
from planner.thinning.fast import FastModel
from planner.thinning.general import GeneralModel
from planner.thinning.laws import FormulaLaw, FreeLaw
from planner.thinning.pool import Pool
from planner.thinning.problem import Path, Problem
from planner.thinning.relaxation import Relaxation
from planner.thinning.search import Build, begin
from planner.thinning.space import Table
from planner.thinning.standing import Standing
from planner.thinning.symmetry import symmetry_of

MAX_COEFFICIENTS = 300_000
"""In one tunnel for each demand, together."""
_MANY_TERMS, _SAMPLE = 25, 600
"""With more terms in a tunnel and more states than this, free rates are the cheaper guide."""
_USED = 1e-3


def relax(
    problem: Problem, formula: Formula, seeds: Sequence[Path], standing: Standing
) -> Relaxation:
    """In the fast model wherever that is proved to have the formula's optimum."""
    fast, space = _fast_model(problem), problem.space
    default = formula.form is Form.AFFINE and formula.structure is Structure.SIMPLE
    # If links fade singly and all by as much, the default formula can give any rates.
    if fast and (default or [len(profile.fades) for profile in space.profiles] in ([], [1])):
        return begin(problem, fast, seeds, standing)
    law = FormulaLaw(problem, formula)
    routes = [route for _, route in problem.shortest_paths(problem.price)]
    if (terms := sum(len(law.terms(law.sight(r)).ids) for r in routes)) > MAX_COEFFICIENTS:
        raise InputError(
            f"{formula} needs {terms:,} coefficients here for just one tunnel per demand, "
            f"and at most {MAX_COEFFICIENTS:,} can be planned",
            remedy="choose an affine formula or a shorter range",
        )
    paths = _scout(problem, fast, seeds, standing, 0.0) if fast else []
    if terms > _MANY_TERMS * len(routes) and space.size(space.profiles) > _SAMPLE:
        paths = _scout(problem, _free_model(space.sample(_SAMPLE)), paths, standing, 0.01) or paths
    pool = Pool.starting(law, space)
    return begin(problem, lambda master: GeneralModel(master, pool), [*seeds, *paths], standing)


def relax_freely(problem: Problem, states: Table, standing: Standing) -> Relaxation:
    """With any rates up to the nominal ones in each of `states`."""
    fast = _fast_model(problem)
    paths = _scout(problem, fast, [], standing, 0.0) if fast else []
    return begin(problem, _free_model(states), paths, standing)


def _fast_model(problem: Problem) -> Build | None:
    symmetry = symmetry_of(problem.space, problem.max_hops)
    return (lambda master: FastModel(master, symmetry)) if symmetry else None


def _free_model(states: Table) -> Build:
    states = states.distinct()
    pool = Pool(FreeLaw(states.fades), states, core=len(states), complete=True)
    return lambda master: GeneralModel(master, pool)


def _scout(
    problem: Problem, build: Build, seeds: Sequence[Path], standing: Standing, gap: float
) -> list[Path]:
    """The paths that a cheaper model uses. Its plan, if it makes one, is one of every formula."""
    scouting = Standing(problem, standing.clock.part(0.3, gap), lambda _: None, patient=False)
    with suppress(InfeasibleError):
        relaxation = begin(problem, build, seeds, scouting)
        relaxation.optimise("paths", new_paths=True)
        if (values := relaxation.latest) is not None:
            relaxation.consider(values, _USED)
            standing.best = standing.best or scouting.best
            return list(compress(relaxation.master.paths, relaxation.master.shares(values) > _USED))
    return []
