"""Fair rates in one or more states, over whatever paths a caller adds to the program."""

import math
from collections.abc import Sequence

import numpy as np

from planner.arrays import Bools, Floats
from planner.errors import InfeasibleError, InputError
from planner.fairness.criteria import Fairness
from planner.fairness.flows import PathFlows, Paths, Supply
from planner.fairness.instance import Instance
from planner.fairness.result import Shares, name_of
from planner.fairness.scores import LogScores, sum_column
from planner.model.states import State
from planner.optimisation.generation import Extend, converge
from planner.optimisation.max_min import MaxMin, optimal, warm_program
from planner.optimisation.solver import Outcome, Solution
from planner.optimisation.stop import Clock

MAX_RATES = 20_000


def require_size(demands: int, states: int) -> None:
    if states > 1 and demands * states > MAX_RATES:
        raise InputError(
            f"{demands:,} rates in each of {states:,} states are more than the {MAX_RATES:,} "
            "that can be decided together",
            remedy="take fewer states or a smaller network",
        )


class FairProgram:
    """A column for each demand's rate in each state, and one for what each link gains.

    The caller joins the two with paths. All columns count in the instance's `unit`.
    """

    def __init__(
        self, instance: Instance, fairness: Fairness, states: Sequence[State], clock: Clock
    ) -> None:
        self._clock = clock
        self._instance, self._fairness, self._states = instance, fairness, states
        self.program = program = warm_program()
        shape = len(states), len(instance.demands)
        self.rates = program.add_columns(np.zeros(shape)).reshape(shape)
        most = instance.for_sale / instance.unit
        self._added = program.add_columns(np.zeros(len(most)), upper=most)
        price_unit = float(instance.price.mean()) or 1.0
        self._price = instance.price / price_unit
        budget = (instance.budget or 0.0) / price_unit / instance.unit
        program.add_row(self._added, self._price, upper=budget)
        self._generators: list[Extend] = []
        self._scores: LogScores | None = None

    def supply(self, state: State) -> Supply:
        instance = self._instance
        return Supply(
            self._added,
            instance.share_left(state),
            instance.installed / instance.unit,
            instance.unit,
        )

    def decide(
        self, flows: Sequence[PathFlows], paths: Sequence[Paths]
    ) -> tuple[list[Shares], Solution]:
        """The shares in each state, which `flows` carry, and the solution that they come from."""
        instance, unit = self._instance, self._instance.unit
        self._generators = [part.generate for part in paths]
        connected = np.array([state.connected() for state in flows])
        ceiling = np.where(connected, instance.ceiling / unit, 0.0)
        self.program.bound_columns(self.rates, 0.0, ceiling.ravel())
        self._secure_floors(connected)
        self._generators = [self._while_there_is_time(part.generate) for part in paths]
        solution = self._economise(self._maximise(ceiling), paths)
        rates = solution.values[self.rates].clip(0.0, ceiling) * unit
        shares = [
            Shares.of(
                instance.demands,
                self._fairness,
                state,
                rates[n],
                flows[n].used(solution, unit),
                connected[n],
            )
            for n, state in enumerate(self._states)
        ]
        return shares, solution

    def _while_there_is_time(self, generate: Extend) -> Extend:
        return lambda solution: 0 if self._clock.is_up() else generate(solution)

    def _solve(self) -> Solution:
        solution = self.program.solve()
        if solution.outcome is Outcome.INFEASIBLE and self._scores:
            self._scores.loosen()
        return solution

    def _converge(self) -> Solution:
        solution = converge(self._solve, *self._generators)
        if solution.outcome is Outcome.UNBOUNDED:
            raise InputError(
                "an elastic demand has a path that costs nothing, so its rate has no end",
                remedy="price some part of that path above 0, or leave out `elastic=`",
            )
        return solution

    def _secure_floors(self, connected: Bools) -> None:
        """Generate paths until the floors are met, by raising the share of them that is."""
        instance = self._instance
        floor = np.array([instance.floor(state) for state in self._states]) / instance.unit
        for state, demand in np.argwhere((floor > 0) & ~connected):
            raise InfeasibleError(
                f"demand {instance.demands[demand].id!r} has a floor, but no path "
                f"in the state {name_of(self._states[state])!r}"
            )
        if not floor.any():
            return
        (met,) = self.program.add_columns([-1.0], upper=1.0)
        for rate, least in zip(self.rates[floor > 0], floor[floor > 0], strict=True):
            self.program.add_row((rate, met), (1.0, -least), lower=0.0)
        share = optimal(self._converge()).values[met]
        if share < 1 - 1e-8:
            raise InfeasibleError(
                f"only {math.floor(share * 1e4 + 1e-6) / 100:g}% of the floors can be carried; "
                "lower them, or spend more on capacity"
            )
        self.program.bound_columns([met], share, share)
        self.program.set_costs([met], 0.0)

    def _maximise(self, ceiling: Floats) -> MaxMin:
        """Find the fairest rates, and hold the program to them."""
        program, served = self.program, ceiling > 0
        weight = self._instance.weight / self._instance.weight.mean()
        if self._fairness is Fairness.PROPORTIONAL:
            self._scores = scores = LogScores(program, self.rates, weight, ceiling)
            self._generators.append(scores.generate)
            loop = MaxMin(program, scores.columns)
            optimal(loop.maximise(self._converge, among=scores.rising, on_hold=scores.pin))
            return loop
        if self._fairness is Fairness.MAX_MIN:
            outcomes, weights = self.rates[served], np.broadcast_to(weight, served.shape)[served]
        else:
            outcomes = np.array([sum_column(program, rates, weight) for rates in self.rates])
            weights = np.ones(len(outcomes))
        loop = MaxMin(program, outcomes, weights, slack=0.0)
        optimal(loop.maximise(self._converge))
        return loop

    def _economise(self, loop: MaxMin, paths: Sequence[Paths]) -> Solution:
        """Of the ways to carry the fair rates: the cheapest, and then the one with fewest hops."""
        if self._instance.for_sale.any():
            self.program.set_costs(self._added, self._price)
            optimal(loop.solve_holding(self._converge))
        for part in paths:
            part.charge_for_hops()
        return optimal(loop.solve_holding(self._solve))
