"""The stages of planning. There is a plan from the first on, wherever one is easy to find."""

from collections.abc import Callable, Sequence

import numpy as np

from planner.arrays import Floats
from planner.solver import Outcome, Solution
from planner.thinning.design import unthinned
from planner.thinning.diagnosis import require_routes
from planner.thinning.discrete import decide
from planner.thinning.master import NEGLIGIBLE, Master
from planner.thinning.model import Model
from planner.thinning.problem import Path, Problem
from planner.thinning.relaxation import Relaxation
from planner.thinning.standing import Standing
from planner.thinning.tidying import tidy

_DUST = 1e-3
"""A tunnel with less than this share of its demand's promise is not worth a label and a meter."""
_SWEEPS = 4

Build = Callable[[Master], Model]


def begin(problem: Problem, build: Build, seeds: Sequence[Path], standing: Standing) -> Relaxation:
    """A feasible program, and a first plan: shortest paths that are never thinned, if they do."""
    lengths = problem.price if problem.buys else 1 / problem.installed.clip(min=1e-9)
    paths = problem.shortest_paths(lengths)
    if len(paths) < len(problem.demands) or problem.space.deepest.max() == 1:
        require_routes(problem)
    tunnels, scale = unthinned(problem, paths), 1.0
    if not problem.buys:
        loads, _ = tunnels.loads(problem)
        scale = float((problem.installed[problem.link_of][loads > 0] / loads[loads > 0]).min())
    scales = np.full(len(paths), scale)
    standing.consider(tunnels.times(scales), scales)
    relaxation = Relaxation(build(Master(problem, scale)), standing)
    relaxation.model.add_paths([*paths, *seeds])
    if standing.best is None:
        relaxation.reach_feasibility()
    return relaxation


def search(relaxation: Relaxation, fair: bool) -> None:
    """Leave the best design in the relaxation's standing. Unless `fair`, all get the same scale."""
    standing, discrete = relaxation.standing, relaxation.master.problem.rules.discrete
    fair = fair and not relaxation.master.problem.buys
    with standing.clock.stage(0.5 if discrete else 0.85):
        solution = relaxation.optimise("paths", new_paths=True)
    if (values := relaxation.latest) is None:
        return
    rough = solution.outcome is not Outcome.OPTIMAL or relaxation.method.interior
    if discrete or rough:
        _consider(relaxation, values)
    if standing.must_stop():
        return
    if discrete:
        standing.unruled = relaxation.value_of(values)
        if fair and (shared := relaxation.share_fairly(new_paths=True)).feasible:
            values = shared.values
        standing.gap_among_paths = decide(relaxation, values)
        if standing.best is None:
            return
        solution = relaxation.optimise("tidying", new_paths=False)
    elif rough:
        solution = _without_dust(relaxation, values, and_unused=True)
    _finish(relaxation, solution, fair)


def _finish(relaxation: Relaxation, solution: Solution, fair: bool) -> None:
    """Share what is left, sweep out the dust, and tidy."""
    new_paths, optimum = not relaxation.master.problem.rules.discrete, None
    for sweeps_left in reversed(range(_SWEEPS)):
        if fair and solution.outcome is Outcome.OPTIMAL:
            solution, new_paths = relaxation.share_fairly(new_paths), False
        if solution.outcome is not Outcome.OPTIMAL:
            break
        optimum = solution
        if not (sweeps_left and _is_dusty(relaxation, optimum.values)):
            break
        _consider(relaxation, optimum.values)
        solution = _without_dust(relaxation, optimum.values, and_unused=sweeps_left == 1)
    if solution is optimum:
        if not _consider(relaxation, tidy(relaxation, solution)):
            _consider(relaxation, solution.values)
    elif optimum is None and relaxation.latest is not None:
        _consider(relaxation, relaxation.latest)


def _consider(relaxation: Relaxation, values: Floats) -> bool:
    """As they are, and then cleaner wherever that costs next to nothing. Says if any was kept."""
    before = relaxation.standing.best
    relaxation.consider(values, preferred=True)
    if relaxation.method.interior or _is_dusty(relaxation, values):
        for dust in (1e-6, _DUST):
            relaxation.consider(values, dust, preferred=True)
    return relaxation.standing.best is not before


def _is_dusty(relaxation: Relaxation, values: Floats) -> bool:
    shares = relaxation.master.shares(values)
    noise = 1e-5 if relaxation.method.interior else NEGLIGIBLE
    return bool(((shares > noise) & (shares < _DUST)).any())


def _without_dust(relaxation: Relaxation, values: Floats, and_unused: bool) -> Solution:
    master = relaxation.master
    shares = master.shares(values)
    master.close(np.flatnonzero((shares < _DUST) & ((shares > 0) | and_unused)).tolist())
    return relaxation.optimise("tidying", new_paths=False)
