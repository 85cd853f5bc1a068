"""Column generation: solve the master, price paths, separate states, and solve again."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from planner.arrays import Floats
from planner.optimisation.generation import converge
from planner.optimisation.max_min import MaxMin
from planner.optimisation.solver import Outcome, Solution
from planner.optimisation.stop import Ending
from planner.thinning.design import Tunnels
from planner.thinning.formulation import Formulation
from planner.thinning.incumbent import Incumbent
from planner.thinning.infeasibility import shortage
from planner.thinning.lagrangian import LagrangianPricing
from planner.thinning.master import NEGLIGIBLE
from planner.thinning.master_solver import MasterSolver
from planner.thinning.repair import repair

_INTERIOR_GAP = 2e-6
"""A smaller gap counts as closed when the interior-point method solved the master."""
_ROUNDS_OF_STATES = 4
"""While separation still finds violated states, only one round in so many prices paths."""
_SERVED = 1 - 1e-7


class ColumnGeneration:
    """Solves the linear relaxation over all paths and states, and keeps `incumbent` informed."""

    def __init__(self, formulation: Formulation, incumbent: Incumbent[Tunnels]) -> None:
        self.formulation, self.incumbent = formulation, incumbent
        self.master, self._problem = formulation.master, formulation.master.problem
        self.solver = MasterSolver(formulation, incumbent.must_stop)
        self.latest: Floats | None = None
        """The last solution that was found, whether or not a later solve was cut short."""
        self._fairness: MaxMin | None = None
        self._lagrangian = LagrangianPricing(formulation, incumbent)
        if not self._problem.buys:
            self._add_level()

    def consider(
        self, values: Floats, least_share: float = NEGLIGIBLE, preferred: bool = False
    ) -> None:
        """Offer the tunnels of the solution `values` to the incumbent."""
        scale = self.master.scale
        if tunnels := self.formulation.tunnels(values):
            tunnels = tunnels.times(np.full(len(tunnels.paths), scale))
            scales = scale * values[self.master.served]
            self.incumbent.offer(repair(self._problem, tunnels, scales, least_share), preferred)

    def value_of(self, values: Floats) -> float:
        if self._problem.buys:
            return self.master.cost(values)
        return self.master.scale * float(values[self.master.served].min())

    def reach_feasibility(self) -> None:
        """Phase one: generate paths until every demand is served in full, or say why not."""
        master, program, solver = self.master, self.master.program, self.solver
        must_stop = self.incumbent.must_stop
        program.set_costs(master.served, -1.0)
        program.bound_columns(master.served, 0.0, 1.0)
        if not self._problem.buys:  # any scale will do
            program.bound_columns(master.capacity, 0.0, np.where(master.ceiling, math.inf, 0.0))
            program.bound_columns(master.overdraft, 0.0, math.inf)
            program.bound_columns(master.air_time, 0.0, math.inf)

        def extend(solution: Solution) -> int:
            self.incumbent.end_round("feasibility", None)
            values, duals = solution.values, solution.duals.clip(min=0.0)
            served = values[master.served].min() > _SERVED
            added = 0 if served else self.formulation.price(duals, must_stop).accept()
            return added + self.formulation.separate(values)

        # A small weight on cost finds sensible paths, but a shortage is proved only without it.
        for cost_weight in (1e-4, 0.0):
            program.set_costs(master.capacity, cost_weight * master.price)
            solve = partial(solver.solve, feasible=True) if cost_weight else solver.simplex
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
        program.bound_columns(master.air_time, 1.0, 1.0)
        program.bound_columns(master.overdraft, 0.0, 0.0)
        least, most = (1.0, 1.0) if self._problem.buys else (0.0, math.inf)
        program.bound_columns(master.served, least, most)

    def set_objective(self) -> None:
        """On installed capacity, ask for the largest common scale again."""
        if self._fairness:
            self._fairness.release()
        if not self._problem.buys:
            self.master.program.set_costs(self._level, -1.0)

    def optimise(self, stage: str, new_paths: bool) -> Solution:
        """The least cost or the largest common scale, over all paths or over the open ones."""
        self.set_objective()
        if new_paths:
            self.solver.loosen()
        extend = self._round(stage, new_paths, self.incumbent.clock.stop.gap)
        solution = converge(lambda: self.solver.solve(feasible=new_paths), extend)
        if new_paths and solution.outcome is Outcome.OPTIMAL:
            self.incumbent.note_optimum(self.master.shadow_prices(solution.duals))
        self.solver.sharpen(0.0)
        return solution

    def share_fairly(self, new_paths: bool) -> Solution:
        """Raise every promise that the bottleneck does not hold down, max-min fairly."""
        program, slack = self.master.program, 1e-6 if self.solver.interior else 0.0
        program.set_costs(self._level, 0.0)
        self._fairness = self._fairness or MaxMin(program, self.master.served, slack=slack)
        extend = self._round("fair shares", new_paths, enough=None)
        note = self.incumbent.noting_levels(self.master.shadow_prices) if new_paths else None
        return self._fairness.maximise(lambda: converge(self.solver.solve, extend), on_hold=note)

    def _add_level(self) -> None:
        """A column for the common scale, which no demand's promise may be below."""
        master = self.master
        self._level = master.program.add_columns([0.0])
        demands = np.arange(len(master.served))
        columns = np.stack(np.broadcast_arrays(master.served, self._level))
        master.add_rows(len(demands), demands, columns, [[1.0], [-1.0]])
        self.restore()

    def _round(
        self, stage: str, new_paths: bool, enough: float | None
    ) -> Callable[[Solution], int]:
        """Separation and pricing for one solution. A gap below `enough`, if given, ends it."""
        master, incumbent, solver = self.master, self.incumbent, self.solver

        def extend(solution: Solution) -> int:
            self.latest = values = solution.values
            if violated := self.formulation.separate(values):
                self.consider(values)
            duals = master.repair_duals(solution.duals)
            # Paths that price well only because rows are missing would stay in the master.
            searching = new_paths and not (violated and incumbent.rounds % _ROUNDS_OF_STATES)
            if pricing := self.formulation.price(duals, incumbent.must_stop) if searching else None:
                incumbent.tighten(pricing.bound(master, duals))
            not_a_plan = violated or (self._problem.rules.modular and not new_paths)
            gap = incumbent.end_round(
                stage, incumbent.value if not_a_plan else self.value_of(values)
            ).gap
            gap, added = 1.0 if gap is None else gap, violated
            if pricing and not violated and enough is not None:
                if self._is_enough(gap, enough):
                    return 0
                added += pricing.accept()
                if solver.interior and self.formulation.prices_by_lagrangian:
                    added += self._lagrangian.generate(duals, gap)
                gap = min(gap, pricing.estimated_gap())
            elif pricing:
                added += pricing.accept()
            elif self._problem.rules.max_tunnels:
                added += self.formulation.price_open_paths(duals)
            return added + solver.sharpen(gap if added else 0.0)

        return extend

    def _is_enough(self, gap: float, enough: float) -> bool:
        gap += 2 * self.solver.error
        if self.solver.interior and gap < _INTERIOR_GAP:
            return True
        if NEGLIGIBLE < gap < enough:
            self.incumbent.ending = Ending.GAP
            return True
        return False
