"""Pricing as a mixed-integer program, for routes so long that labels multiply past counting.

minimise   Σ (pays + forgoes) · take[arc, choice] + Σ dual[s] · lost[s]
such that  the choices taken form a path from the source to the target
           lost[s] ≥ Σ take[arc, choice] over the choices of one link that lose s
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.sparse import coo_array

from planner.optimisation.solver import Program
from planner.thinning.bottleneck.rewards import Choice, Rewards
from planner.thinning.problem import Problem


def best_choices(
    problem: Problem, demand: int, choices: Mapping[int, Sequence[Choice]], rewards: Rewards
) -> dict[int, Choice]:
    """The arcs of the best column, in order, each with its choice. Empty if there is no route."""
    graph, (source, target) = problem.graph, problem.ends[demand]
    options = [(arc, choice) for arc, own in choices.items() for choice in own]
    program = Program(mip_rel_gap=0.0, mip_abs_gap=1e-8)
    costs = np.array([choice.pays + choice.forgoes for _, choice in options]) / rewards.total
    take = program.add_columns(costs, upper=1.0, integer=True)
    lost = program.add_columns(np.array(rewards.duals) / rewards.total)

    ends = [graph.tail[arc] for arc, _ in options] + [graph.head[arc] for arc, _ in options]
    entries = np.repeat([1.0, -1.0], len(take)), (ends, np.tile(take, 2))
    supply = np.zeros(len(graph.leaving))
    supply[[source, target]] = 1.0, -1.0
    program.add_rows(coo_array(entries, (len(supply), program.column_count)), supply, supply)
    program.add_row(take, upper=problem.max_hops)
    losing: defaultdict[tuple[int, int], list[int]] = defaultdict(list)
    for column, (arc, choice) in zip(take.tolist(), options, strict=True):
        for state in range(choice.loses.bit_length()):
            if choice.loses >> state & 1:
                losing[state, arc // 2].append(column)
    for (state, _), columns in losing.items():
        program.add_row([lost[state], *columns], [1.0, *-np.ones(len(columns))], lower=0.0)

    if not (solution := program.solve()).feasible:
        return {}
    taken = dict(options[n] for n in np.flatnonzero(solution.values[take] > 0.5))
    # Loops that cost nothing may be taken too.
    lengths = [1.0 if arc in taken else np.inf for arc in range(len(graph.tail))]
    return {arc: taken[arc] for arc in graph.shortest(source, target, lengths) or ()}
