"""Which model serves a formula: the fast one wherever it is proved to have the same optimum."""

from collections.abc import Sequence
from contextlib import suppress

from planner.errors import InfeasibleError, InputError
from planner.model.formula import Form, Formula, Structure
from planner.thinning.fast import FastModel
from planner.thinning.general import GeneralModel
from planner.thinning.laws import FormulaLaw, Law
from planner.thinning.pool import Pool
from planner.thinning.problem import Path, Problem
from planner.thinning.relaxation import Relaxation
from planner.thinning.search import begin
from planner.thinning.standing import Standing
from planner.thinning.symmetry import Symmetry, symmetry_of

MAX_COEFFICIENTS = 300_000
"""In one tunnel for each demand, together."""


def relax(
    problem: Problem, formula: Formula, seeds: Sequence[Path], standing: Standing
) -> Relaxation:
    symmetry = symmetry_of(problem.space, problem.max_hops)
    default = formula.form is Form.AFFINE and formula.structure is Structure.SIMPLE
    if symmetry and (default or is_one_fade(problem)):
        return begin(problem, lambda master: FastModel(master, symmetry), seeds, standing)
    law = FormulaLaw(problem, formula)
    _require_size(problem, formula, law)
    return relax_generally(problem, Pool.starting(law, problem.space), seeds, standing)


def relax_generally(
    problem: Problem, pool: Pool, seeds: Sequence[Path], standing: Standing
) -> Relaxation:
    if symmetry := symmetry_of(problem.space, problem.max_hops):
        seeds = [*seeds, *_paths_of_default(problem, symmetry, seeds, standing)]
    return begin(problem, lambda master: GeneralModel(master, pool), seeds, standing)


def is_one_fade(problem: Problem) -> bool:
    """Whether links fade singly and all by as much. The default formula then gives any rates."""
    return [len(profile.fades) for profile in problem.space.profiles] in ([], [1])


def _paths_of_default(
    problem: Problem, symmetry: Symmetry, seeds: Sequence[Path], standing: Standing
) -> Sequence[Path]:
    """The default formula's plan is one of every other formula too, and a good start."""
    quick = Standing(problem, standing.clock, lambda _: None, patient=False)
    with suppress(InfeasibleError), standing.clock.stage(0.3):
        relaxation = begin(problem, lambda master: FastModel(master, symmetry), seeds, quick)
        relaxation.optimise("paths", new_paths=True)
        if (values := relaxation.latest) is not None:
            relaxation.consider(values, 1e-4)
            standing.best, master = quick.best, relaxation.master
            return [
                path
                for path, s in zip(master.paths, master.shares(values), strict=True)
                if s > 1e-4
            ]
    return []


def _require_size(problem: Problem, formula: Formula, law: Law) -> None:
    paths = problem.shortest_paths(problem.price)
    count = sum(len(law.terms(law.sight(route)).ids) for _, route in paths)
    if count > MAX_COEFFICIENTS:
        raise InputError(
            f"{formula} needs {count:,} coefficients here for just one tunnel per demand, "
            f"and at most {MAX_COEFFICIENTS:,} can be planned",
            remedy="choose an affine formula or a shorter range",
        )
