"""The incumbent, which is the best design so far, and the best bound so far."""

import math
from collections.abc import Callable
from typing import Any, Generic

import numpy as np

from planner.arrays import Floats, Ints
from planner.optimisation.result import Progress
from planner.optimisation.solver import Solution
from planner.optimisation.stop import Clock, Ending
from planner.thinning.design import Design, T
from planner.thinning.problem import Problem

_POLISHING_TOLERANCE = 1e-4
"""The share of its cost or scale that a plan may lose for the sake of fewer tunnels."""


class Incumbent(Generic[T]):
    def __init__(
        self,
        problem: Problem,
        clock: Clock,
        report: Callable[[Progress], None],
        patient: bool = True,
    ) -> None:
        """A `patient` search overruns its time until it has a plan."""
        self._patient = patient
        self.problem, self.clock, self._report = problem, clock, report
        self.best: Design[T] | None = None
        self.bound = 0.0 if problem.buys else math.inf
        self.restricted = False
        """Whether the search has gone on among only some plans, so that its bounds say nothing."""
        self.rounds, self.ending = 0, Ending.DONE
        self.unruled: float | None = None
        """The value before modules were made whole and tunnels few."""
        self.gap_among_paths: float | None = None
        self.shadow_prices: Floats | None = None
        """Per link, at the optimum over all paths."""
        self.levels: list[tuple[Ints, dict[int, float]]] = []
        """The demands that each round of fair sharing held, with that round's shadow prices."""

    @property
    def value(self) -> float | None:
        return None if self.best is None else self._value_of(self.best)

    def must_stop(self) -> bool:
        overruns = self._patient and self.best is None and not self.clock.interrupted
        if overruns or not self.clock.is_up():
            return False
        self.ending = self.clock.ending
        return True

    def tighten(self, bound: float) -> None:
        if not self.restricted:
            self.bound = max(self.bound, bound) if self.problem.buys else min(self.bound, bound)

    def offer(self, design: Design[T] | None, preferred: bool = False) -> None:
        """Keep `design` if it is better, or `preferred` and nearly as good."""
        if design is None:
            return
        if self.best is not None:
            new, old = self._value_of(design), self._value_of(self.best)
            loss = new - old if self.problem.buys else old - new
            if loss > preferred * _POLISHING_TOLERANCE * old:
                return
        self.best = design

    def beats(self, other: "Incumbent[Any]") -> bool:
        """Whether this design is clearly the better one."""
        if self.value is None or other.value is None:
            return self.value is not None
        gain = other.value - self.value if self.problem.buys else self.value - other.value
        return gain > _POLISHING_TOLERANCE * other.value

    def note_optimum(self, shadow_prices: Floats) -> None:
        if self.ending is Ending.DONE and not self.restricted:
            self.shadow_prices = shadow_prices

    def note_unruled(self, value: float) -> None:
        """A program that ran out of time lacks paths and states, so its value says nothing."""
        if self.ending is not Ending.TIME_LIMIT:
            self.unruled = value

    def noting_levels(
        self, shadow_prices: Callable[[Floats], Floats]
    ) -> Callable[[Ints, Solution], None]:
        """Start `levels` afresh, and return what adds one. `shadow_prices` takes the duals."""
        self.levels = []

        def note(held: Ints, solution: Solution) -> None:
            prices = shadow_prices(solution.duals)
            links = np.flatnonzero(prices > 1e-6 * prices.max()).tolist()
            self.levels.append((held, dict(zip(links, prices[links].tolist(), strict=True))))

        return note

    def end_round(self, stage: str, value: float | None) -> Progress:
        self.rounds += 1
        bound = self.bound if math.isfinite(self.bound) else None
        progress = Progress(stage, self.rounds, self.clock.seconds, self.problem.buys, value, bound)
        self._report(progress)
        return progress

    def _value_of(self, design: Design[T]) -> float:
        return design.cost if self.problem.buys else float(design.scales.min())
