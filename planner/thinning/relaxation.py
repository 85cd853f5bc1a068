"""The linear program over all paths and states, solved by generating those that matter."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from planner.arrays import Floats
from planner.fairness.lexicographic import MaxMin
from planner.generation import converge
from planner.solver import Outcome, Solution
from planner.thinning.decoupling import Decoupling
from planner.thinning.diagnosis import shortage
from planner.thinning.master import NEGLIGIBLE
from planner.thinning.method import STOPPED, Method
from planner.thinning.model import Model
from planner.thinning.progress import Ending
from planner.thinning.standing import Standing

_CLOSED = 2e-6
"""A gap that the interior-point method takes for none."""
_ROUNDS_OF_STATES = 4
"""While states break, one round in so many looks for paths."""
_SERVED = 1 - 1e-7


class Relaxation:
    def __init__(self, model: Model, standing: Standing) -> None:
        self.model, self.master, self.standing = model, model.master, standing
        self._problem, self.method = model.master.problem, Method(model, standing.must_stop)
        self.latest: Floats | None = None
        """The last solution that was found, whether or not a later solve was cut short."""
        self._fairness: MaxMin | None = None
        self._decoupling = Decoupling(model, standing)
        if not self._problem.buys:
            self._add_level()

    def consider(self, values: Floats, dust: float = NEGLIGIBLE, preferred: bool = False) -> None:
        scale = self.master.scale
        if tunnels := self.model.tunnels(values):
            tunnels = tunnels.times(np.full(len(tunnels.paths), scale))
            self.standing.consider(tunnels, scale * values[self.master.served], dust, preferred)

    def value_of(self, values: Floats) -> float:
        if self._problem.buys:
            return self.master.cost(values)
        return self.master.scale * float(values[self.master.served].min())

    def reach_feasibility(self) -> None:
        """Generate paths until every demand is served in full, or explain why none can be."""
        master, program, method = self.master, self.master.program, self.method
        must_stop = self.standing.must_stop
        program.set_costs(master.served, -1.0)
        program.bound_columns(master.served, 0.0, 1.0)
        if not self._problem.buys:  # any scale will do
            program.bound_columns(master.capacity, 0.0, np.where(master.ceiling, math.inf, 0.0))

        def extend(solution: Solution) -> int:
            self.standing.end_round("feasibility", None)
            values, duals = solution.values, solution.duals.clip(min=0.0)
            served = values[master.served].min() > _SERVED
            added = 0 if served else self.model.price(duals, must_stop).accept()
            return added + self.model.add_broken_states(values)

        # A little thrift finds sensible paths, but only without it is a shortage proved.
        for thrift in (1e-4, 0.0):
            program.set_costs(master.capacity, thrift * master.price)
            solve = partial(method.solve, feasible=True) if thrift else method.simplex
            solution = converge(solve, extend)
            if solution.outcome is not Outcome.OPTIMAL or must_stop():
                return
            if (served := solution.values[master.served]).min() > _SERVED:
                break
        else:
            raise shortage(self._problem, served, master.binding_links(solution.duals))
        program.set_costs(master.served, 0.0)
        self.restore()
        solution.values[master.served] = 1.0
        self.consider(solution.values)

    def restore(self) -> None:
        """Give the capacities and promises their own costs and bounds again."""
        master, program = self.master, self.master.program
        program.set_costs(master.capacity, master.price)
        program.bound_columns(master.capacity, master.installed, master.ceiling)
        least, most = (1.0, 1.0) if self._problem.buys else (0.0, math.inf)
        program.bound_columns(master.served, least, most)

    def aim(self) -> None:
        """On installed capacity, ask for the largest common scale again."""
        if self._fairness:  # raising nobody lets go of the levels that it holds
            nobody = np.zeros(len(self.master.served), dtype=bool)
            self._fairness.maximise(lambda: STOPPED, among=nobody)
        if not self._problem.buys:
            self.master.program.set_costs(self._level, -1.0)

    def optimise(self, stage: str, new_paths: bool) -> Solution:
        """The least cost or the largest common scale, over all paths or over the open ones."""
        self.aim()
        if new_paths:
            self.method.loosen()
        extend = self._extension(stage, new_paths, self.standing.clock.stop.gap)
        solution = converge(lambda: self.method.solve(feasible=new_paths), extend)
        self.method.sharpen(0.0)
        return solution

    def share_fairly(self, new_paths: bool) -> Solution:
        """Raise every promise that the bottleneck does not hold down, max-min fairly."""
        program, slack = self.master.program, 1e-6 if self.method.interior else 0.0
        program.set_costs(self._level, 0.0)
        self._fairness = self._fairness or MaxMin(program, self.master.served, slack=slack)
        extend = self._extension("fair shares", new_paths, enough=None)
        return self._fairness.maximise(lambda: converge(self.method.solve, extend))

    def _add_level(self) -> None:
        master = self.master
        self._level = master.program.add_columns([0.0])
        demands = np.arange(len(master.served))
        columns = np.stack(np.broadcast_arrays(master.served, self._level))
        master.add_rows(len(demands), demands, columns, [[1.0], [-1.0]])
        self.restore()

    def _extension(
        self, stage: str, new_paths: bool, enough: float | None
    ) -> Callable[[Solution], int]:
        """One round. A gap of `enough` ends the search; None if the gap says nothing of it."""
        master, standing, method = self.master, self.standing, self.method

        def extend(solution: Solution) -> int:
            self.latest = values = solution.values
            if broken := self.model.add_broken_states(values):
                self.consider(values)
            duals = master.sound(solution.duals)
            # Paths that only look good while states are missing would burden the master for ever.
            searching = new_paths and not (broken and standing.rounds % _ROUNDS_OF_STATES)
            if pricing := self.model.price(duals, standing.must_stop) if searching else None:
                standing.tighten(master.bound(duals, pricing.proved_worth()))
            unreal = broken or (self._problem.rules.modular and not new_paths)
            gap = standing.end_round(stage, standing.value if unreal else self.value_of(values)).gap
            gap, added = 1.0 if gap is None else gap, broken
            if pricing and not broken and enough is not None:
                if self._is_enough(gap, enough):
                    return 0
                added += pricing.accept()
                if method.interior and self.model.decouples:
                    added += self._decoupling.generate(duals, gap)
                gap = min(gap, pricing.likely_gap())
            elif pricing:
                added += pricing.accept()
            elif self._problem.rules.max_tunnels:
                added += self.model.reshape(duals)
            return added + method.sharpen(gap if added else 0.0)

        return extend

    def _is_enough(self, gap: float, enough: float) -> bool:
        gap += 2 * self.method.error
        if self.method.interior and gap < _CLOSED:
            return True
        if NEGLIGIBLE < gap < enough:
            self.standing.ending = Ending.GAP
            return True
        return False
