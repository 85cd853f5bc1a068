"""The bound of rerouting all traffic afresh in every state, by Benders' decomposition.

A small program proposes capacities. A node-link program, grouped by source, tests them in one state
at a time; where they fail, its duals are link lengths under which the traffic needs more room.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.sparse import coo_array, eye_array, hstack, kron, vstack

from planner.arrays import Floats
from planner.errors import InfeasibleError
from planner.optimisation.generation import converge
from planner.optimisation.solver import Outcome, Program, Solution, Sparse
from planner.optimisation.stop import Ending
from planner.thinning.design import Tunnels
from planner.thinning.incumbent import Incumbent
from planner.thinning.master import NEGLIGIBLE
from planner.thinning.problem import Problem
from planner.uncertainty_set import StateTable

_OVERLOAD = 1e-7
_SUBPROBLEMS_KEPT = 20


def reroute(problem: Problem, states: StateTable, incumbent: Incumbent[Tunnels]) -> float | None:
    """The least cost or largest scale. If time runs out there is only the incumbent's bound."""
    unit, channels = float(problem.volume.mean()), problem.channels
    on_air = np.array([link.sector is not None for link in problem.network.links])

    @lru_cache(maxsize=_SUBPROBLEMS_KEPT)
    def subproblem_for(shares_on_air: tuple[float, ...]) -> _Subproblem:
        shares = np.ones(len(on_air))
        shares[on_air] = shares_on_air
        return _Subproblem(problem, unit * channels.air_time(shares[channels.link]))

    installed, left = problem.installed / unit, 1 - states.fades
    program = Program(primal_feasibility_tolerance=NEGLIGIBLE)
    columns = program.add_columns(
        np.append(problem.price, 0.0 if problem.buys else -1.0),
        np.append(installed, float(problem.buys)),
        np.append(problem.ceiling / unit, 1.0 if problem.buys else installed.sum() * 2),
    )
    suspects = list(range(len(states)))

    def value_of(solution: Solution) -> float:
        if problem.buys:
            return unit * float(problem.price @ (solution.values[:-1] - installed))
        return float(solution.values[-1])

    def add_cuts(solution: Solution) -> int:
        """Test the states that failed last time, and all states only once those pass."""
        capacity, scale = solution.values[:-1], float(solution.values[-1])
        incumbent.tighten(value_of(solution))
        incumbent.end_round("states", None)
        tested_all, failed = len(suspects) == len(states), []
        for state in suspects:
            if incumbent.must_stop():
                return 0
            subproblem = subproblem_for(tuple(left[state, on_air].tolist()))
            if cut := subproblem.cut(capacity * left[state], scale * states.keep[state]):
                lengths, distances, air = cut
                needed = states.keep[state] @ distances
                program.add_row(columns, np.append(lengths * left[state], -needed), lower=-air)
                failed.append(state)
        suspects[:] = failed or range(len(states))
        return len(failed) or not tested_all

    solution = converge(program.solve, add_cuts)
    if solution.outcome is not Outcome.OPTIMAL:
        raise InfeasibleError("the traffic does not fit even if it is rerouted in every state")
    return value_of(solution) if incumbent.ending is Ending.DONE else None


class _Subproblem:
    """Benders' subproblem: routes the traffic of one state with the least overload."""

    def __init__(self, problem: Problem, air_time: Sparse) -> None:
        """`air_time` is sector × channel, per unit of load in that state."""
        graph, self._problem = problem.graph, problem
        self._weight = problem.volume / problem.volume.mean()
        nodes, arcs = len(graph.leaving), np.arange(len(graph.tail))
        starts, targets = np.array(problem.ends).T
        sources, source_of = np.unique(starts, return_inverse=True)
        self._row_of = source_of * nodes + targets
        self._least = np.zeros(len(sources) * nodes)
        self._least[np.arange(len(sources)) * nodes + sources] = -math.inf
        ones = np.ones(len(arcs))
        inflow = coo_array((ones, (graph.head, arcs)), (nodes, len(arcs)))
        outflow = coo_array((ones, (graph.tail, arcs)), (nodes, len(arcs)))
        load = coo_array((ones, (problem.channel_of, arcs)))
        kept = kron(eye_array(len(sources)), inflow - outflow)
        limited = vstack([load, air_time @ load])
        limits, self._sectors = limited.shape[0], air_time.shape[0]
        room = hstack([-limited] * len(sources) + [eye_array(limits)])
        self._program = Program(presolve="off", primal_feasibility_tolerance=NEGLIGIBLE)
        self._program.add_columns(np.append(np.zeros(kept.shape[1]), np.ones(limits)))
        self._rows = self._program.add_rows(
            vstack([hstack([kept, coo_array((kept.shape[0], limits))]), room])
        )

    def cut(self, capacity: Floats, shares: Floats) -> tuple[Floats, Floats, float] | None:
        """If `shares` overload `capacity`: lengths per link, volume × distance per demand, and
        what all air time is worth."""
        channels = self._problem.channels
        due = self._least + np.bincount(self._row_of, self._weight * shares, len(self._least))
        limits = np.append(capacity[channels.link] * channels.ratio, np.ones(self._sectors))
        self._program.bound_rows(self._rows, np.append(due, -limits), math.inf)
        solution = self._program.solve()
        if solution.objective <= _OVERLOAD * max(1.0, shares.max()):
            return None
        of_channels, of_sectors = np.split(solution.duals[len(due) :], [len(channels)])
        lengths = np.bincount(channels.link, of_channels * channels.ratio).astype(float)
        return lengths, self._weight * solution.duals[self._row_of], float(of_sectors.sum())
