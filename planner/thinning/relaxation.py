"""The linear program over all paths and states, solved by generating those that matter."""

from collections.abc import Callable

import numpy as np

from planner.arrays import Floats
from planner.fairness.lexicographic import MaxMin
from planner.generation import converge
from planner.solver import Outcome, Solution
from planner.thinning.diagnosis import shortage
from planner.thinning.model import Model
from planner.thinning.standing import Standing

DUST = 1e-3
"""A tunnel with less than this share of its demand's promise is not worth a label and a meter."""


class Relaxation:
    def __init__(self, model: Model, standing: Standing) -> None:
        self.model, self.master, self.standing = model, model.master, standing
        self._problem = model.master.problem
        self.master.program.interrupt_when(standing.must_stop)
        self.latest: Solution | None = None
        """The last solution that was found, whether or not a later solve was cut short."""
        self.reached_gap = False
        self._fairness: MaxMin | None = None
        if not self._problem.buys:
            self._add_level()

    def consider(self, values: Floats, dust: float = 1e-9, preferred: bool = False) -> None:
        scales = self.master.scale * values[self.master.served]
        tunnels = self.model.tunnels(values)
        tunnels = tunnels.times(np.full(len(tunnels.paths), self.master.scale))
        self.standing.consider(tunnels, scales, dust, preferred)

    def solve(self) -> Solution:
        return self.master.program.solve(0.0 if self.standing.must_stop() else np.inf)

    def reach_feasibility(self) -> None:
        """Generate paths until every demand is served in full, or explain why none can be."""
        master, program = self.master, self.master.program
        program.set_costs(master.served, -1.0)
        program.bound_columns(master.served, 0.0, 1.0)
        if not self._problem.buys:  # any scale will do
            program.bound_columns(master.capacity, 0.0, np.where(master.ceiling, np.inf, 0.0))

        def extend(solution: Solution) -> int:
            self.standing.end_round("feasibility", None)
            served = solution.values[master.served].min() > 1 - 1e-7
            added = 0 if served else self.model.price(solution.duals.clip(min=0.0)).accept()
            return added + self.model.add_broken_states(solution.values)

        # A little thrift finds sensible paths, but only without it is a shortage proved.
        for thrift in (1e-4, 0.0):
            program.set_costs(master.capacity, thrift * master.price)
            solution = converge(self.solve, extend)
            if solution.outcome is not Outcome.OPTIMAL:
                return
            if (served := solution.values[master.served]).min() > 1 - 1e-7:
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
        least, most = (1.0, 1.0) if self._problem.buys else (0.0, np.inf)
        program.bound_columns(master.served, least, most)

    def optimise(self, stage: str, new_paths: bool) -> Solution:
        """The least cost or the largest common scale, over all paths or over the open ones."""
        if not self._problem.buys:
            self.master.program.set_costs(self.level, -1.0)
            if self._fairness:
                self._fairness.maximise(among=np.zeros(len(self.master.served), dtype=bool))
        return converge(self.solve, self._extension(stage, new_paths, self.standing.clock.stop.gap))

    def share_fairly(self, new_paths: bool) -> Solution:
        """Raise every promise that the bottleneck does not hold down, max-min fairly."""
        program = self.master.program
        program.set_costs(self.level, 0.0)
        self._fairness = self._fairness or MaxMin(program, self.master.served, slack=0.0)
        extend = self._extension("fair shares", new_paths, gap=0.0)
        return self._fairness.maximise(lambda: converge(self.solve, extend))

    def _add_level(self) -> None:
        master = self.master
        self.level = master.program.add_columns([0.0])
        demands = np.arange(len(master.served))
        columns = np.stack(np.broadcast_arrays(master.served, self.level))
        master.add_rows(len(demands), demands, columns, [[1.0], [-1.0]])
        self.restore()

    def _extension(self, stage: str, new_paths: bool, gap: float) -> Callable[[Solution], int]:
        master, standing = self.master, self.standing

        def extend(solution: Solution) -> int:
            self.latest, duals = solution, master.sound(solution.duals)
            pricing = self.model.price(duals) if new_paths else None
            if pricing:
                standing.tighten(master.bound(duals, pricing.proved_worth()))
            added = 0 if pricing else self.model.reshape(duals)
            if broken := self.model.add_broken_states(solution.values):
                self.consider(solution.values)
            value = standing.value if broken else self.value_of(solution.values)
            reached = standing.end_round(stage, value).gap
            if pricing and not broken and reached is not None and 0 < reached <= gap:
                self.reached_gap = True
                return 0
            return added + broken + (pricing.accept() if pricing else 0)

        return extend

    def value_of(self, values: Floats) -> float:
        if self._problem.buys:
            return self.master.cost(values)
        return self.master.scale * float(values[self.master.served].min())
