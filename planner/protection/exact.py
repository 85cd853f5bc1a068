"""The best choice of backups as a mixed-integer program, and a bound for any other."""

import math
import time
from typing import Protocol

import numpy as np
from scipy.sparse import diags_array, eye_array, hstack

from planner.arrays import Bools, Floats, Ints
from planner.protection.capacity import ROUNDING
from planner.protection.exposure import matrix
from planner.protection.market import Market
from planner.protection.options import Objective
from planner.solver import Outcome, Program, Solution, Sparse

PROVEN_GAP = 1e-6
_BARE_SCORE = 1e6
"""Scores are scaled to this, which lifts rare states above the solver's tolerances."""
_ROWS_A_ROUND = 100


class _Score(Protocol):
    def tighten(self, values: Floats) -> int:
        """Add rows where the program understates the score of `values`. Returns how many."""


class Search:
    """The columns start with candidates, protected items and saved joint losses, in that order."""

    def __init__(self, market: Market, budget: float) -> None:
        self._market, self._budget = market, budget
        self._scale = _BARE_SCORE / (market.score(market.nothing()) or 1.0)
        self._program = program = Program(
            mip_rel_gap=PROVEN_GAP / 10, mip_feasibility_tolerance=ROUNDING
        )
        exposure, goal = market.exposure, market.goal
        relief, probability = exposure.relief(), market.failures.probability
        weights = probability * self._scale * (goal.objective is not Objective.RMS)
        columns = program.add_columns(-weights @ relief, upper=1.0)
        program.add_columns([weights @ exposure.bare], lower=1.0, upper=1.0)
        self._candidates = columns[: len(exposure.item_of)]
        self._integers = [columns[: len(exposure.item_of) + exposure.item_count]]
        self._add_logic()
        self._add_spending()
        self._score: _Score | None = None
        if goal.objective is Objective.RMS:
            self._score = _MeanSquare(program, relief, exposure.bare, probability * self._scale)
        elif goal.objective.weighs_the_worst:
            cost = goal.weight_of_worst * self._scale
            self._score = _Worst(program, relief, exposure.bare, market.severity, cost)

    def relax(self, deadline: float) -> float:
        """A score that no choice beats, from the program with fractions allowed."""
        bound = 0.0
        while (solution := self._solve(deadline)).outcome is Outcome.OPTIMAL:
            bound, before = solution.objective / self._scale, bound
            if not self._tighten(solution) or 0 < bound - before < PROVEN_GAP * bound:
                break
        return bound

    def best(self, deadline: float) -> tuple[Bools, float]:
        """The best choice found by `deadline`, and a score that no choice beats."""
        market = self._market
        bound = self.relax(deadline) if self._score else 0.0
        self._program.require_integers(np.concatenate(self._integers))
        best = market.nothing()
        while (solution := self._solve(deadline)).feasible:
            bound = max(bound, solution.bound / self._scale)
            chosen = solution.values[self._candidates] > 0.5
            cost = market.cost(chosen)
            if math.isfinite(cost) and cost <= self._budget * (1 + 2 * ROUNDING):
                best = min(best, chosen, key=market.score)
            proven = market.score(best) * (1 - PROVEN_GAP) <= bound
            if proven or solution.outcome is Outcome.STOPPED or not self._tighten(solution):
                break
        return best, bound

    def _solve(self, deadline: float) -> Solution:
        return self._program.solve(deadline - time.monotonic())

    def _tighten(self, solution: Solution) -> int:
        return self._score.tighten(solution.values) if self._score else 0

    def _add_logic(self) -> None:
        """A protected item has one backup, and a joint loss is saved only if all its needs are."""
        exposure = self._market.exposure
        items, pairs = exposure.item_count, len(exposure.joint_of)
        of_item = matrix(exposure.item_of, self._candidates, 1.0, (items, len(self._candidates)))
        self._program.add_rows(hstack([of_item, -eye_array(items)]), 0.0, 0.0)
        if pairs:
            saved = matrix(np.arange(pairs), exposure.joint_of, 1.0, (pairs, exposure.joint_count))
            self._program.add_rows(hstack([-exposure.met()[exposure.joint_need], saved]), upper=0.0)

    def _add_spending(self) -> None:
        market, program = self._market, self._program
        if market.additive:
            columns, prices = self._candidates, market.list_prices
        else:
            columns, prices = self._add_purchases()
        if price_of_risk := market.goal.price_of_risk:
            spent = program.add_columns([self._scale / price_of_risk])
            program.add_row([*columns, *spent], [*prices, -1.0], upper=0.0)
        if math.isfinite(self._budget):
            unit = self._budget or 1.0
            program.add_row(columns, prices / unit, upper=self._budget / unit + ROUNDING / 2)

    def _add_purchases(self) -> tuple[Ints, Floats]:
        """A column per link for the Mbit/s or the modules bought, and the price of one."""
        capacity, usage, program = self._market.capacity, self._market.usage, self._program
        unit = capacity.unit
        columns = program.add_columns(np.zeros(len(unit)), upper=capacity.limit / unit)
        self._integers.append(columns[capacity.step > 0])
        links = np.arange(len(unit)).repeat(capacity.width)
        program.add_rows(_beside(usage, columns[links], -unit[links]), upper=capacity.free)
        return columns, capacity.price * unit


def _beside(rows: Sparse, columns: Ints, values: Floats | float) -> Sparse:
    """`rows`, each with one more entry, in a column further to the right."""
    count, width = rows.shape
    further = matrix(np.arange(count), columns - width, values, (count, columns.max() + 1 - width))
    return hstack([rows, further])


class _Worst:
    """A column that is at least each state's damage times its severity, with rows on demand."""

    def __init__(
        self, program: Program, relief: Sparse, bare: Floats, severity: Floats, cost: float
    ) -> None:
        unit = float((severity * bare).max()) or 1.0
        self._program = program
        self._relief, self._bare = diags_array(severity / unit) @ relief, severity * bare / unit
        self._column = program.add_columns([cost * unit])
        self._waiting = np.ones(len(bare), dtype=bool)

    def tighten(self, values: Floats) -> int:
        damage = self._bare - self._relief @ values[: self._relief.shape[1]]
        if not (self._waiting & (damage > values[self._column] + ROUNDING)).any():
            return 0
        # The runners-up come too: the next choice would make one of them the worst.
        waiting = np.flatnonzero(self._waiting)
        states = waiting[np.argsort(-damage[waiting], kind="stable")[:_ROWS_A_ROUND]]
        rows = _beside(self._relief[states], self._column.repeat(len(states)), 1.0)
        self._program.add_rows(rows, lower=self._bare[states])
        self._waiting[states] = False
        return len(states)


class _MeanSquare:
    """Per state, the share of its bare damage that remains, and tangents under its square."""

    def __init__(self, program: Program, relief: Sparse, bare: Floats, weights: Floats) -> None:
        states = np.flatnonzero(bare)
        self._program, self._costs = program, (weights * bare**2)[states]
        self._shares = program.add_columns(np.zeros(len(states)), upper=1.0)
        self._squares = program.add_columns(self._costs)
        if len(states):
            saved = diags_array(1 / bare[states]) @ relief[states]
            program.add_rows(_beside(saved, self._shares, 1.0), lower=1.0)
            for point in (0.3, 0.8):
                self._add_tangents(np.arange(len(states)), np.full(len(states), point))

    def tighten(self, values: Floats) -> int:
        shares = values[self._shares]
        errors = self._costs * (shares**2 - values[self._squares])
        bearable = PROVEN_GAP / 2 * (self._costs @ shares**2) / max(len(errors), 1)
        loose = np.flatnonzero((errors > bearable) & (errors > self._costs * 10 * ROUNDING))
        self._add_tangents(loose, shares[loose])
        return len(loose)

    def _add_tangents(self, which: Ints, points: Floats) -> None:
        """square ≥ 2 · point · share − point²"""
        shape = len(which), self._program.column_count
        rows = np.arange(len(which))
        entries = matrix(rows, self._squares[which], 1.0, shape)
        entries -= matrix(rows, self._shares[which], 2 * points, shape)
        self._program.add_rows(entries, lower=-(points**2))
