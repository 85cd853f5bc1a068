"""The best choice of backups as a mixed-integer program, and a bound for any other."""

import math

import numpy as np
from scipy.sparse import eye_array, hstack

from planner.arrays import Bools, Ints
from planner.optimisation.generation import rounds
from planner.optimisation.solver import Outcome, Program, Solution
from planner.optimisation.stop import Clock
from planner.protection.capacity import ROUNDING
from planner.protection.exposure import matrix
from planner.protection.options import Objective
from planner.protection.scores import MeanSquare, Worst, beside
from planner.protection.selection import SelectionProblem

PROVEN_GAP = 1e-6
_BARE_SCORE = 1e6
"""Scores are scaled to this, which lifts rare states above the solver's tolerances."""
_ROUGH_GAP = 1e-3


class Search:
    """The columns start with candidates, protected items and saved joint losses, in that order."""

    def __init__(self, selection: SelectionProblem, budget: float, clock: Clock) -> None:
        self._selection, self._budget, self._clock = selection, budget, clock
        self._scale = _BARE_SCORE / (selection.score(selection.nothing()) or 1.0)
        self._program = program = Program(mip_feasibility_tolerance=ROUNDING)
        program.interrupt_when(lambda: clock.interrupted)
        exposure, goal = selection.exposure, selection.goal
        savings, probability = exposure.savings(), selection.failures.probability
        weights = probability * self._scale * (goal.objective is not Objective.RMS)
        columns = program.add_columns(-weights @ savings, upper=1.0)
        program.add_columns([weights @ exposure.bare], lower=1.0, upper=1.0)
        self._candidates = columns[: len(exposure.item_of)]
        self._integers = [columns[: len(exposure.item_of) + exposure.item_count]]
        self._add_logic()
        self._add_spending()
        self._score: MeanSquare | Worst | None = None
        if goal.objective is Objective.RMS:
            self._score = MeanSquare(program, savings, exposure, probability * self._scale)
        elif goal.objective.weighs_the_worst:
            cost = goal.weight_of_worst * self._scale
            self._score = Worst(program, savings, exposure.bare, selection.severity, cost)

    def relax(self) -> float:
        """A score that no choice beats, from the program with fractions allowed."""

        def add_rows(solution: Solution) -> int:
            # The most violated rows come first, so that a useful bound is there early.
            return any(self._tighten(solution, gap) for gap in (0.3, 0.03, _ROUGH_GAP))

        solved = [
            s.objective for s in rounds(self._solve, add_rows) if s.outcome is Outcome.OPTIMAL
        ]
        return solved[-1] / self._scale if solved else 0.0

    def best(self, start: Bools) -> tuple[Bools, float]:
        """The best choice within the time, `start` included, and a score that no choice beats."""
        selection, program, best = self._selection, self._program, start
        bound = self.relax()
        program.require_integers(np.concatenate(self._integers))
        # Rows are found in rough searches, so that the costly proof is seldom repeated.
        for gap in (_ROUGH_GAP, PROVEN_GAP) if self._score else (PROVEN_GAP,):
            program.configure(mip_rel_gap=gap / 4)
            while selection.score(best) * (1 - gap) > bound and not self._clock.is_up():
                program.suggest(self._candidates, best)
                solution = self._solve()
                if solution.outcome is not Outcome.INFEASIBLE:
                    bound = max(bound, solution.bound / self._scale)
                if not solution.feasible:
                    return best, bound
                chosen = solution.values[self._candidates] > 0.5
                if selection.is_affordable(chosen, self._budget):
                    best = min(best, chosen, key=selection.score)
                if solution.outcome is Outcome.STOPPED:
                    return best, bound
                if not self._tighten(solution, gap):
                    break
        return best, bound

    def _solve(self) -> Solution:
        return self._program.solve(self._clock.seconds_left)

    def _tighten(self, solution: Solution, gap: float) -> int:
        return self._score.tighten(solution.values, gap) if self._score else 0

    def _add_logic(self) -> None:
        """A protected item has one backup, and a joint loss is saved only if all its needs are."""
        exposure = self._selection.exposure
        items, pairs = exposure.item_count, len(exposure.joint_of)
        of_item = matrix(exposure.item_of, self._candidates, 1.0, (items, len(self._candidates)))
        self._program.add_rows(hstack([of_item, -eye_array(items)]), 0.0, 0.0)
        if pairs:
            saved = matrix(np.arange(pairs), exposure.joint_of, 1.0, (pairs, exposure.joint_count))
            self._program.add_rows(hstack([-exposure.met()[exposure.joint_need], saved]), upper=0.0)

    def _add_spending(self) -> None:
        selection, program, budget = self._selection, self._program, self._budget
        if selection.additive:
            columns, prices = self._candidates, selection.list_prices
            most, whole = np.ones(len(columns)), np.ones(len(columns), dtype=bool)
        else:
            capacity = selection.capacity
            columns, prices = self._add_purchases(), capacity.price * capacity.unit
            most, whole = capacity.limit / capacity.unit, capacity.step > 0
        # Bounds settle what is out of reach, whatever the unit of money and even for no money.
        reach = np.full(len(columns), math.inf)
        np.divide(budget * (1 + ROUNDING), prices, out=reach, where=prices > 0)
        most = np.minimum(most, np.where(whole, np.floor(reach), reach))
        program.bound_columns(columns, 0.0, np.where(most > ROUNDING, most, 0.0))
        prices = prices * (most > ROUNDING)
        if 0 < budget < math.inf:
            program.add_row(columns, prices / budget, upper=1 + ROUNDING / 2)
        if price_of_risk := selection.goal.price_of_risk:
            dearest = float(prices.max()) or 1.0
            spent = program.add_columns([self._scale * dearest / price_of_risk])
            program.add_row([*columns, *spent], [*prices / dearest, -1.0], upper=0.0)

    def _add_purchases(self) -> Ints:
        """A column per link for the units of capacity that are bought."""
        capacity, usage, program = self._selection.capacity, self._selection.usage, self._program
        columns = program.add_columns(np.zeros(len(capacity.unit)))
        self._integers.append(columns[capacity.step > 0])
        links, typical = np.arange(len(columns)).repeat(capacity.width), usage.max()
        rows = beside(usage, columns[links], -capacity.unit[links] * capacity.channels.ratio)
        program.add_rows(rows / typical, upper=capacity.free / typical)
        if capacity.channels.sectors:
            program.add_rows(capacity.air_time @ usage, upper=capacity.free_air)
        return columns
