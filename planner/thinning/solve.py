"""The stages of planning: a first incumbent, column generation, integers, and polishing.

Wherever a plan is easy to find there is one from the start, so that a search can stop at any time.
"""

from collections.abc import Callable, Sequence

import numpy as np

from planner.arrays import Floats
from planner.optimisation.solver import Outcome, Solution
from planner.thinning.column_generation import ColumnGeneration
from planner.thinning.design import Tunnels, unthinned
from planner.thinning.formulation import Formulation
from planner.thinning.incumbent import Incumbent
from planner.thinning.infeasibility import require_routes
from planner.thinning.integer import price_and_branch
from planner.thinning.master import NEGLIGIBLE, Master
from planner.thinning.polishing import polish
from planner.thinning.problem import Path, Problem
from planner.thinning.purchase import fitting_share
from planner.thinning.repair import repair

_LEAST_SHARE = 1e-3
"""A tunnel with less than this share of its demand's promise is not worth a label and a meter."""
_PRUNING_PASSES = 4

Build = Callable[[Master], Formulation]


def begin(
    problem: Problem, build: Build, seeds: Sequence[Path], incumbent: Incumbent[Tunnels]
) -> ColumnGeneration:
    """A feasible program, and a first plan: shortest paths that are never thinned, if they do."""
    lengths = problem.price if problem.buys else 1 / problem.ceiling.clip(min=1e-9)
    paths = problem.shortest_paths(lengths)
    if len(paths) < len(problem.demands) or problem.uncertainty.deepest.max() == 1:
        require_routes(problem)
    tunnels, scale = unthinned(problem, paths), 1.0
    if not problem.buys:
        loads, _ = tunnels.loads(problem)
        most = problem.ceiling[problem.link_of] * problem.channels.ratio
        scale = float((most[loads > 0] / loads[loads > 0]).min())
        if problem.budget is not None:
            scale = fitting_share(problem, problem.channels.needed(loads), 0.0) or scale
    scales = np.full(len(paths), scale)
    incumbent.offer(repair(problem, tunnels.times(scales), scales))
    generation = ColumnGeneration(build(Master(problem, scale)), incumbent)
    generation.formulation.add_paths([*paths, *seeds])
    if incumbent.best is None and (detours := generation.formulation.add_detours()) is not None:
        generation.consider(detours)
    if incumbent.best is None:
        generation.reach_feasibility()
    return generation


def solve(generation: ColumnGeneration, fair: bool) -> None:
    """Leave the best design in the incumbent. Unless `fair`, all demands get the same scale."""
    incumbent, discrete = generation.incumbent, generation.master.problem.rules.discrete
    fair = fair and not generation.master.problem.buys
    with incumbent.clock.stage(0.5 if discrete else 0.85):
        solution = generation.optimise("paths", new_paths=True)
    if (values := generation.latest) is None:
        return
    rough = solution.outcome is not Outcome.OPTIMAL or generation.solver.interior
    if discrete or rough:
        _consider(generation, values)
    if incumbent.must_stop():
        return
    if discrete:
        incumbent.note_unruled(generation.value_of(values))
        if fair and (shared := generation.share_fairly(new_paths=True)).feasible:
            values = shared.values
        incumbent.gap_among_paths = price_and_branch(generation, values)
        if incumbent.best is None:
            return
        solution = generation.optimise("tidying", new_paths=False)
    elif rough:
        solution = _without_tiny_tunnels(generation, values, and_unused=True)
    _finish(generation, solution, fair)


def _finish(generation: ColumnGeneration, solution: Solution, fair: bool) -> None:
    """Share spare capacity fairly, drop tiny tunnels, and polish."""
    new_paths, optimum = not generation.master.problem.rules.discrete, None
    for passes_left in reversed(range(_PRUNING_PASSES)):
        if fair and solution.outcome is Outcome.OPTIMAL:
            solution, new_paths = generation.share_fairly(new_paths), False
        if solution.outcome is not Outcome.OPTIMAL:
            break
        optimum = solution
        if not (passes_left and _has_tiny_tunnels(generation, optimum.values)):
            break
        _consider(generation, optimum.values)
        solution = _without_tiny_tunnels(generation, optimum.values, and_unused=passes_left == 1)
    if solution is optimum:
        if not _consider(generation, polish(generation, solution)):
            _consider(generation, solution.values)
    elif optimum is None and generation.latest is not None:
        _consider(generation, generation.latest)


def _consider(generation: ColumnGeneration, values: Floats) -> bool:
    """Offer `values` to the incumbent, also without tiny tunnels. Says if it took any."""
    before = generation.incumbent.best
    generation.consider(values, preferred=True)
    if generation.solver.interior or _has_tiny_tunnels(generation, values):
        for least_share in (1e-6, _LEAST_SHARE):
            generation.consider(values, least_share, preferred=True)
    return generation.incumbent.best is not before


def _has_tiny_tunnels(generation: ColumnGeneration, values: Floats) -> bool:
    shares = generation.master.shares(values)
    noise = 1e-5 if generation.solver.interior else NEGLIGIBLE
    return bool(((shares > noise) & (shares < _LEAST_SHARE)).any())


def _without_tiny_tunnels(
    generation: ColumnGeneration, values: Floats, and_unused: bool
) -> Solution:
    master = generation.master
    shares = master.shares(values)
    master.close(np.flatnonzero((shares < _LEAST_SHARE) & ((shares > 0) | and_unused)).tolist())
    return generation.optimise("tidying", new_paths=False)
