"""The linear program over all columns and states, solved by generating those that matter."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import filterfalse, islice, takewhile

import numpy as np

from planner.arrays import Floats, Ints
from planner.optimisation.generation import converge
from planner.optimisation.max_min import MaxMin
from planner.optimisation.result import gap_between
from planner.optimisation.solver import STOPPED, Outcome, Solution
from planner.optimisation.stop import Ending
from planner.routing import Route
from planner.thinning.bottleneck.bounds import blended, farley_bound, feasible_link_duals
from planner.thinning.bottleneck.columns import Column, Routing
from planner.thinning.bottleneck.master import NEGLIGIBLE, Master
from planner.thinning.bottleneck.pricing import (
    EXACT,
    FINE,
    QUICK,
    ROUGH,
    WIDE,
    Effort,
    Priced,
    Pricer,
)
from planner.thinning.bottleneck.repair import repair
from planner.thinning.bottleneck.separation import Separation
from planner.thinning.design import Design
from planner.thinning.incumbent import Incumbent
from planner.thinning.problem import Path

_COLUMNS_PER_ROUND = 3
"""For one demand."""
_THOROUGH_EVERY = 8
"""One round in so many searches all states, proves a bound and repairs its solution into a plan."""
_STALL, _STALL_ROUNDS = 5e-4, 4
"""An approximate search stops pricing when its objective moves so little in so many rounds."""
_BLEND = 0.004
"""See `blended`. It costs the bound about that share, so an exact optimum is proved without."""
_SERVED = 1 - 1e-7
_OTHERS = 0.01
"""The weight of the mean scale beside the least, where every demand needs duals of its own."""


class ColumnGeneration:
    def __init__(
        self, master: Master, separation: Separation, incumbent: Incumbent[Routing]
    ) -> None:
        self.master, self.separation, self.incumbent = master, separation, incumbent
        self._buys = master.problem.buys
        self._routes: Sequence[Sequence[Route]] | None = None
        self.latest: Solution | None = None
        """The last optimum of the master, even if a later solve was cut short."""
        self._fairness: MaxMin | None = None
        master.program.interrupt_when(incumbent.must_stop)

    def add_paths(self, paths: Iterable[Path]) -> None:
        """As columns that send for as long as their links are alive."""
        deepest = self.master.levels.deepest.tolist()
        self.master.add_columns(
            Column(demand, route, tuple(deepest[arc // 2] for arc in route))
            for demand, route in paths
        )

    def keep_to(self, routes: Sequence[Sequence[Route]] | None) -> None:
        """Allow each demand only its `routes`; or any, if there are none."""
        self._routes, master = routes, self.master
        self.add_paths((demand, route) for demand, own in enumerate(routes or ()) for route in own)
        allowed = [routes is None or c.route in routes[c.demand] for c in master.columns]
        upper = np.where(allowed, math.inf, 0.0)
        master.program.bound_columns(list(master.columns.values()), 0.0, upper)

    def purge(self, solution: Solution) -> None:
        """Shrink the master, unless fair shares have added rows that must keep their places."""
        if self._fairness is None:
            self.master.purge(solution)
            self.latest = None

    def add_broken_states(self, solution: Solution, thorough: bool) -> int:
        master = self.master
        routing, scales = master.routing(solution.values), master.scales(solution.values)
        return master.add_promises(
            promise
            for demand in np.flatnonzero(scales > NEGLIGIBLE).tolist()
            for promise in self.separation.broken(demand, routing[demand], scales[demand], thorough)
        )

    def value_of(self, solution: Solution) -> float:
        if self._buys:
            return self.master.cost(solution.values)
        return float(self.master.scales(solution.values).min())

    def short_demands(self, solution: Solution) -> Ints:
        """Those that limits on capacity leave with less than their volume."""
        return np.flatnonzero(self._buys & (solution.values[self.master.served] < _SERVED))

    def is_short(self, solution: Solution) -> bool:
        return bool(self.short_demands(solution).size)

    def wanted_scales(self, solution: Solution) -> Floats:
        """Where capacity is bought, that is each whole volume, even if `solution` is short."""
        master = self.master
        return np.ones(len(master.served)) if self._buys else master.scales(solution.values)

    def design_of(self, solution: Solution) -> Design[Routing] | None:
        master, wanted = self.master, self.wanted_scales(solution)
        routing = master.routing(solution.values)
        return repair(master.problem, master.levels, self.separation, routing, wanted)

    def optimise(self, stage: str, exactly: bool = True) -> Solution:
        """The least cost or the largest common scale, with plans and bounds on the way.

        Where the demands cannot be served in full, it is the most that they can get. Unless
        `exactly`, it ends within about a thousandth of the optimum.
        """
        efforts = [QUICK, EXACT] if exactly else [FINE, WIDE]
        solution = self._reach(partial(self._proving_round, stage, efforts), others=0.0)
        if exactly and self._routes is None and solution.outcome is Outcome.OPTIMAL:
            self.incumbent.note_optimum(self.master.shadow_prices(solution.duals))
        return solution

    def approximate(self, stage: str, rounds: float = math.inf) -> Solution:
        """Nearly as `optimise`, in at most `rounds`, and without plans or bounds."""
        last, values = self.incumbent.rounds + rounds, list[float]()

        def extend(solution: Solution) -> int:
            self.latest = solution
            values.append(solution.objective)
            if self.incumbent.rounds >= last:
                return 0
            recent = values[-_STALL_ROUNDS:]
            stalls = len(values) >= _STALL_ROUNDS and np.ptp(recent) < _STALL * abs(recent[-1])
            return self._round(stage, [] if stalls else [ROUGH], solution)

        return self._reach(extend, _OTHERS)

    def settle(self) -> Solution:
        """The optimum over the columns at hand. It keeps every promise, so it can be a plan."""

        def extend(solution: Solution) -> int:
            self.latest = solution
            return self._round("settling", [], solution)

        return converge(self._solve, extend)

    def share_fairly(self, exactly: bool = True) -> Solution:
        """On installed capacity, raise every promise that can rise, max-min fairly."""
        master = self.master
        master.aim_at_nothing()
        self._fairness = self._fairness or MaxMin(master.program, master.served, slack=1e-8)
        extend = partial(self._round, "fair shares", [QUICK, EXACT] if exactly else [ROUGH])
        note = self.incumbent.noting_levels(master.shadow_prices) if self._routes is None else None
        return self._fairness.maximise(lambda: converge(self._solve, extend), on_hold=note)

    def aim(self, others: float = 0.0) -> None:
        if self._fairness:
            self._fairness.release()
        self.master.aim(others)

    def _reach(self, extend: Callable[[Solution], int], others: float) -> Solution:
        def serve_all(solution: Solution) -> int:
            return self.is_short(solution) and self._round("feasibility", [QUICK, EXACT], solution)

        self.aim(others)
        while (solution := converge(self._solve, extend)).outcome is Outcome.INFEASIBLE:
            self.master.aim_at_feasibility()
            solution = converge(self._solve, serve_all)
            self.aim(others)
            if solution.outcome is not Outcome.OPTIMAL or self.is_short(solution):
                break
        return solution

    def _solve(self) -> Solution:
        return STOPPED if self.incumbent.must_stop() else self.master.program.solve()

    def _round(self, stage: str, efforts: Sequence[Effort], solution: Solution) -> int:
        """Add states and columns, looking harder only while there are none. Returns how many."""
        thorough = self.incumbent.rounds % _THOROUGH_EVERY == 0
        columns = self._price(solution, efforts[0]) if efforts else []
        states = self.add_broken_states(solution, thorough)
        if not (states or columns or thorough):
            states = self.add_broken_states(solution, thorough=True)
        for effort in efforts[1:]:
            if not (states or columns):
                columns = self._price(solution, effort)
        self.incumbent.end_round(stage, self.incumbent.value)
        return states + self.master.add_columns(columns)

    def _proving_round(self, stage: str, efforts: Sequence[Effort], solution: Solution) -> int:
        self.latest, incumbent = solution, self.incumbent
        thorough = incumbent.rounds % _THOROUGH_EVERY == 0
        if thorough:
            incumbent.offer(self.design_of(solution))
        added = self._round(stage, efforts, solution)
        can_prove = self._routes is None and not incumbent.restricted
        if can_prove and not added:
            self._prove(solution, EXACT, 0.0 if efforts[-1].is_exact else _BLEND)
        elif can_prove and thorough:
            self._prove(solution, QUICK)
        if added and incumbent.value is not None and math.isfinite(incumbent.bound):
            gap = gap_between(incumbent.value, incumbent.bound)
            if NEGLIGIBLE < gap < incumbent.clock.stop.gap:
                incumbent.ending = Ending.GAP
                return 0
        return added

    def _price(self, solution: Solution, effort: Effort) -> list[Column]:
        """The new columns that would gain."""
        master = self.master
        pricer = Pricer(master.problem, master.levels, master.link_duals(solution.duals), effort)
        found: list[Priced] = []
        for demand in filterfalse(master.is_fixed, self._while_there_is_time()):
            duals = master.state_duals(solution.duals, demand)
            for route in [()] if self._routes is None else self._routes[demand]:
                found += islice(pricer.columns(demand, duals, route), _COLUMNS_PER_ROUND)
        return [priced.column for priced in found if priced.column not in master.columns]

    def _prove(self, solution: Solution, effort: Effort, blend: float = 0.0) -> None:
        master = self.master
        link_duals = feasible_link_duals(master, master.link_duals(solution.duals))
        if blend and self._buys:
            link_duals = blended(master, link_duals, blend)
        pricer = Pricer(master.problem, master.levels, link_duals, effort)
        ratios = np.zeros(len(master.served))
        for demand in self._while_there_is_time():
            ratios[demand] = pricer.least_ratio(demand, master.state_duals(solution.duals, demand))
        self.incumbent.tighten(farley_bound(master, solution.duals, link_duals, ratios))

    def _while_there_is_time(self) -> Iterator[int]:
        """The number of each demand."""
        return takewhile(lambda _: not self.incumbent.must_stop(), range(len(self.master.served)))
