"""Bounds that need neither a list of paths nor a program."""

import networkx as nx

from planner.survival.choices import Objective
from planner.survival.masks import members
from planner.survival.problem import Problem, whole


def network_bound(problem: Problem, fatal: int) -> float:
    """A cost that no set is below, where no path is free of risks and `fatal` take them all."""
    if problem.disjoint:
        return -1 if fatal else -_link_disjoint_paths(problem)
    return 2 if problem.goal.objective == Objective.PATHS else max(2, _longest_detour(problem))


def _link_disjoint_paths(problem: Problem) -> int:
    arcs = nx.DiGraph()
    for tail, head in zip(problem.graph.tail, problem.graph.head, strict=True):
        parallel = arcs.get_edge_data(tail, head, {"capacity": 0})["capacity"]
        arcs.add_edge(tail, head, capacity=parallel + 1)
    return int(nx.maximum_flow_value(arcs, *problem.ends))


def _longest_detour(problem: Problem) -> float:
    """Spread each risk over its links: a path then weighs no more than it has risks."""
    source, target = problem.ends
    weights = 1 / problem.link_risks.sum(axis=0).clip(min=1)
    lightest = problem.lightest(weights)
    longest = 0.0
    for risk in members(lightest.risks if lightest else 0):
        detour = problem.graph.tree(source, problem.arc_weights(weights, avoiding=1 << risk))
        longest = max(longest, detour.distance[target])
    return whole(longest)
