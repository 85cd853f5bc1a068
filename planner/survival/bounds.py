"""Bounds on the best set of paths that are quicker to find than the set."""

from collections.abc import Sequence

import networkx as nx
import numpy as np

from planner.survival.masks import as_matrix, members
from planner.survival.options import Objective
from planner.survival.pair import lightest_pair
from planner.survival.path_model import PathModel
from planner.survival.problem import Path, Problem, whole

_QUICK_RELAXATION = 3000
"""The rows, one for each risk of each path, past which the relaxation takes seconds."""


def network_bound(problem: Problem, fatal: int) -> float:
    """A cost that no set is below, where no path is free of risks and `fatal` take them all."""
    if problem.disjoint:
        return -1 if fatal else -_link_disjoint_paths(problem)
    if problem.goal.objective == Objective.PATHS:
        return 2
    return max(2, whole(_longest_detour(problem)), whole(lightest_pair(problem).weight))


def list_bound(problem: Problem, paths: Sequence[Path]) -> float:
    """A cost that no choice among `paths` is below."""
    if problem.goal.objective != Objective.RISKS:
        return PathModel(problem, paths).relax()[1]
    exposed = as_matrix([path.risks for path in paths], problem.width).astype(np.float32)
    sizes = exposed.sum(axis=1)
    pairs = sizes + sizes[:, None] - exposed @ exposed.T
    np.fill_diagonal(pairs, np.inf)
    relaxed = PathModel(problem, paths).relax()[1] if sizes.sum() <= _QUICK_RELAXATION else 0
    return max(float(pairs.min()), relaxed)


def _link_disjoint_paths(problem: Problem) -> int:
    arcs = nx.DiGraph()
    for tail, head in zip(problem.graph.tail, problem.graph.head, strict=True):
        parallel = arcs.get_edge_data(tail, head, {"capacity": 0})["capacity"]
        arcs.add_edge(tail, head, capacity=parallel + 1)
    return int(nx.maximum_flow_value(arcs, *problem.ends))


def _longest_detour(problem: Problem) -> float:
    """A survivable set holds a way round each risk of the lightest path."""
    source, target = problem.ends
    weights = problem.spread_weights
    lightest = problem.lightest(weights)
    longest = 0.0
    for risk in members(lightest.risks if lightest else 0):
        detour = problem.graph.tree(source, problem.arc_weights(weights, avoiding=1 << risk))
        longest = max(longest, detour.distance[target])
    return longest
