"""The stages of planning. There is a plan from the first on, wherever one is easy to find."""

from collections.abc import Callable, Sequence

import numpy as np

from planner.arrays import Floats
from planner.solver import Outcome, Solution
from planner.thinning.design import unthinned
from planner.thinning.diagnosis import require_routes
from planner.thinning.master import Master
from planner.thinning.model import Model
from planner.thinning.problem import Path, Problem
from planner.thinning.relaxation import DUST, Relaxation
from planner.thinning.standing import Standing
from planner.thinning.tidying import tidy

_SWEEPS = 4


def begin(
    problem: Problem, build: Callable[[Master], Model], seeds: Sequence[Path], standing: Standing
) -> Relaxation:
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


def finish(relaxation: Relaxation, solution: Solution, new_paths: bool) -> None:
    """Share what is left, tidy, and sweep out the dust."""
    master = relaxation.master
    for sweep in range(_SWEEPS):
        if solution.outcome is Outcome.OPTIMAL and not master.problem.buys:
            solution = relaxation.share_fairly(new_paths and not sweep)
        if solution.outcome is not Outcome.OPTIMAL:
            break
        values = tidy(relaxation, solution.values)
        relaxation.consider(values, preferred=True)
        shares = _shares(master, values)
        if not ((shares > 1e-9) & (shares < DUST)).any():
            return
        master.close(np.flatnonzero(shares < DUST).tolist())
        solution = relaxation.optimise("tidying", new_paths=False)
    if solution.outcome is Outcome.STOPPED and relaxation.latest:
        relaxation.consider(relaxation.latest.values, preferred=True)
        relaxation.consider(relaxation.latest.values, DUST, preferred=True)


def _shares(master: Master, values: Floats) -> Floats:
    """Per path: its nominal rate, as a share of its demand's promise."""
    shares: Floats = master.nominal(values) / values[master.served][master.path_demands()]
    return shares
