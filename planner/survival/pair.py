"""Two paths that share no link with a risk: the least that a survivable set contains."""

import math
from collections import Counter
from typing import NamedTuple

from planner.survival.problem import Path, Problem


class Pair(NamedTuple):
    paths: list[Path]
    weight: float
    """No survivable set has fewer risks."""


def lightest_pair(problem: Problem) -> Pair:
    """Suurballe's method, with each risk spread over its links. Empty if there is no such pair.

    Where no two links share a risk, the pair survives, and no set has fewer risks.
    """
    graph, (source, target) = problem.graph, problem.ends
    weights = problem.arc_weights(problem.spread_weights)
    tree = graph.tree(source, weights)
    first = graph.route_in(tree, target) or ()
    extra = [
        max(weight + tree.distance[tail] - tree.distance[head], 0.0)
        if tree.distance[tail] < math.inf
        else math.inf
        for weight, tail, head in zip(weights, graph.tail, graph.head, strict=True)
    ]
    # The second path may undo a step of the first, but repeat it only on a link without risks.
    for arc in first:
        extra[arc], extra[arc ^ 1] = math.inf if problem.of_link[arc // 2] else 0.0, 0.0
    if not (second := graph.shortest(source, target, extra)):
        return Pair([], 0.0)
    flow = Counter(first + second) - Counter(arc ^ 1 for arc in first + second)
    weight, paths = sum(weights[arc] for arc in flow.elements()), []
    while route := graph.shortest(
        source, target, [1.0 if flow[arc] else math.inf for arc in range(len(weights))]
    ):
        paths.append(problem.path(route))
        flow -= Counter(route)
    return Pair(paths, weight)
