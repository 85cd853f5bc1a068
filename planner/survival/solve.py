"""From a goal to a checked set of paths, and how far from the best it may be."""

import math
from dataclasses import dataclass
from random import Random

from planner.errors import InfeasibleError
from planner.model.network import Network
from planner.optimisation.result import gap_between
from planner.optimisation.stop import Ending
from planner.survival import heuristics
from planner.survival.bounds import list_bound, network_bound
from planner.survival.candidates import in_order, minimal_paths, sample_paths
from planner.survival.exposure import Exposure
from planner.survival.link_model import best_flows, short_path
from planner.survival.masks import members, union
from planner.survival.options import Goal, Method
from planner.survival.pair import lightest_pair
from planner.survival.path_model import PathModel
from planner.survival.problem import Found, Path, Problem, fatal_to
from planner.survival.subsets import best_subset

_PRICES: dict[str, heuristics.Price] = {
    Method.GREEDY: heuristics.per_path,
    Method.ACG: heuristics.per_risk,
    Method.NACG: heuristics.per_new_risk,
    Method.RSG: heuristics.per_new_risk,
}


@dataclass(frozen=True)
class PathSet:
    paths: tuple[tuple[str, ...], ...]
    """Link ids, from source to target."""
    path_risks: tuple[tuple[str, ...], ...]
    risks: tuple[str, ...]
    """Those of all the paths together."""
    exempt: tuple[str, ...]
    """Risks that darken the source or the target. No path avoids them, so they are left out."""
    fatal: tuple[str, ...]
    """Risks that take every path of the set. Only a lone disjoint path can have any."""
    value: int
    """The number of paths or of risks, whichever was asked for."""
    bound: int
    """No set is better than this."""
    ending: Ending = Ending.DONE

    @property
    def gap(self) -> float:
        return gap_between(self.value, self.bound)


def survive(
    network: Network,
    source: str,
    target: str,
    *,
    objective: str = "paths",
    method: str = "exact",
    max_risks_per_path: int | None = None,
    max_paths_per_risk: int | None = None,
    each_link: bool = False,
    seed: int = 0,
    time_limit: float = Goal.time_limit,
) -> PathSet:
    """Paths of which every single risk spares one. InfeasibleError says why if there are none.

    `objective` asks for the fewest "paths", the fewest "risks" or the most "disjoint" paths.
    With `each_link`, every link is a risk of its own too.
    """
    goal = Goal(objective, method, max_risks_per_path, max_paths_per_risk, seed, time_limit)
    return best_set(Exposure(network, each_link=each_link), source, target, goal)


def best_set(exposure: Exposure, source: str, target: str, goal: Goal) -> PathSet:
    """`survive`, for callers that ask about many pairs of one network."""
    problem = Problem(exposure, source, target, goal)
    paths, bound = _solve(problem)
    if problem.cost(paths) == math.inf:
        raise _nothing_found(problem, proved=bound == math.inf)
    paths = in_order(paths)
    return PathSet(
        paths=tuple(problem.graph.link_ids(path.route) for path in paths),
        path_risks=tuple(exposure.named(path.risks & problem.named) for path in paths),
        risks=exposure.named(union(path.risks for path in paths) & problem.named),
        exempt=exposure.named(problem.exempt),
        fatal=exposure.named(fatal_to(paths) & problem.named),
        value=abs(int(problem.cost(paths))),
        bound=abs(int(bound)),
        ending=problem.clock.ending_with(gap=problem.cost(paths) - bound),
    )


def quick_set(problem: Problem, paths: list[Path]) -> list[Path]:
    """The best that the deterministic heuristics make of `paths`."""
    if problem.disjoint:
        return heuristics.packing(problem, paths)
    prices = dict.fromkeys(_PRICES.values())
    return problem.better(
        *(heuristics.pruned(heuristics.greedy(problem, paths, p)) for p in prices)
    )


def _solve(problem: Problem) -> Found:
    if safe := problem.lightest(avoiding=union(problem.of_link)):
        return Found([safe], problem.cost([safe]))
    sample, fatal = sample_paths(problem)
    if fatal and not problem.disjoint:
        raise problem.fatal(fatal)
    sample = [path for path in sample if problem.is_short(path.risks)]
    exact = problem.goal.method == Method.EXACT
    start = problem.better(quick_set(problem, sample), lightest_pair(problem).paths)
    found = Found(start, network_bound(problem, fatal))
    if exact and problem.cost(found.paths) == found.bound:
        return found
    listed = minimal_paths(problem)
    paths = _replenished(problem, sample) if listed is None else listed
    _require_choice(problem, paths)
    if not exact:
        bound = found.bound if listed is None else max(found.bound, list_bound(problem, listed))
        return Found(_heuristic(problem, paths), bound)
    found = Found(problem.better(found.paths, quick_set(problem, paths)), found.bound)
    best, bound = (
        best_flows(problem, found) if listed is None else best_subset(problem, paths, found)
    )
    return Found(best if problem.disjoint else heuristics.pruned(best), bound)


def _replenished(problem: Problem, sample: list[Path]) -> list[Path]:
    """`sample`, which the limit of risks per path has thinned, with a way round each risk."""
    paths = sample or list(filter(None, [short_path(problem, 0)]))
    for risk in members(fatal_to(paths)) if paths and not problem.disjoint else ():
        if fatal_to(paths) >> risk & 1 and (detour := short_path(problem, 1 << risk)):
            paths = [*paths, detour]
    return paths


def _require_choice(problem: Problem, paths: list[Path]) -> None:
    if not paths:
        raise problem.no_path(limited=True)
    if fatal_to(paths) and not problem.disjoint:
        raise problem.fatal(fatal_to(paths), limited=True)


def _heuristic(problem: Problem, paths: list[Path]) -> list[Path]:
    method, rng = problem.goal.method, Random(problem.goal.seed)
    if problem.disjoint:
        return heuristics.packing(problem, paths)
    if method == Method.ROUNDING:
        shares, _ = PathModel(problem, paths).relax()
        chosen = heuristics.rounding(problem, paths, shares, rng)
    elif method == Method.EPSILON_NET:
        chosen = heuristics.epsilon_net(problem, paths, rng)
    else:
        sweep = rng if method == Method.RSG else None
        chosen = heuristics.greedy(problem, paths, _PRICES[method], sweep=sweep)
    return heuristics.pruned(chosen)


def _nothing_found(problem: Problem, proved: bool) -> InfeasibleError:
    goal = problem.goal
    wanted = (
        f"set of paths {problem.between} that survives every risk "
        f"within the limit of paths per risk ({goal.max_paths_per_risk})"
    )
    if proved:
        return InfeasibleError(f"there is no {wanted}")
    remedy = "allow more time" if goal.method == Method.EXACT else "try the exact method"
    return InfeasibleError(f"method '{goal.method}' found no {wanted}; {remedy}")
