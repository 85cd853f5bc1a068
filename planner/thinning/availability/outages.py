"""Choosing the states that demands give up, by what those states cost.

The choice is a knapsack whose values change with every pick, so it is made greedily and proves
nothing: a state's dual says what it costs now, and its share of the time what giving it up spends.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from planner.arrays import Bools, Floats, Ints
from planner.optimisation.solver import Outcome, Solution
from planner.thinning.availability.service import SERVED
from planner.thinning.availability.targets import Allowance
from planner.thinning.availability.weather import Weather
from planner.thinning.bottleneck.column_generation import ColumnGeneration
from planner.thinning.bottleneck.columns import CappedTunnel, Routing
from planner.thinning.bottleneck.master import Promise

_STEP = 0.4
"""The part of the downtime that is left which one step spends."""
_LEAST_STEP = 0.1
"""Of all the downtime that is allowed."""
_MOST_STEPS = 12
_ROUNDS_PER_STEP = 8
_TIE_BREAK = 1e-6
_DEAD_LINK_NEED = 20.0


class Outages:
    """The states that each of `allowances` gives up in the master of `generation`."""

    def __init__(
        self, generation: ColumnGeneration, weather: Weather, allowances: Sequence[Allowance]
    ) -> None:
        self.generation, self.weather, self.allowances = generation, weather, list(allowances)
        self.down: Bools = np.array([allowance.cut_off for allowance in allowances])
        """Allowance × state."""
        self.choose(self.down)

    def choose(self, down: Bools) -> None:
        self.down, unseen = down.copy(), self.weather.time == 0
        for allowance, own in zip(self.allowances, down, strict=True):
            given_up = own | unseen
            for demand in allowance.demands:
                self.generation.separation.given_up[demand] = given_up
                self.generation.master.waive(demand, given_up)

    def binding_promises(self) -> list[Promise]:
        """Those for the weather's states that have a dual in the master's last optimum."""
        master, latest = self.generation.master, self.generation.latest
        if latest is None:
            return []
        return [
            block.promises[place]
            for demand, block in enumerate(master.blocks)
            for place, _ in master.binding(latest.duals, demand)
            if block.promises[place].listed >= 0
        ]

    def spend(self, most_steps: int = _MOST_STEPS, until_feasible: bool = False) -> Solution:
        """Give up the dearest states, step by step, until no allowance has room for another."""
        generation, converged = self.generation, True
        solution = generation.approximate("outages")
        for _ in range(most_steps):
            if solution.outcome is not Outcome.OPTIMAL:
                return solution
            if until_feasible and not generation.is_short(solution):
                break
            routing = generation.master.routing(solution.values)
            charges = self._charges(solution)
            steps = [self._step(solution, routing, charges, n) for n in range(len(self.allowances))]
            if converged and not any(spent for _, spent in steps):
                return solution
            converged = not any(spent for _, spent in steps)
            self.choose(np.array([down for down, _ in steps]))
            generation.purge(solution)
            solution = generation.approximate(
                "outages", math.inf if converged else _ROUNDS_PER_STEP
            )
        return generation.approximate("outages")

    def _step(
        self, solution: Solution, routing: Routing, charges: Floats, number: int
    ) -> tuple[Bools, float]:
        """The states that an allowance gives up after one more step, and the time this adds."""
        master, separation = self.generation.master, self.generation.separation
        allowance, time, scales = (
            self.allowances[number],
            self.weather.time,
            master.scales(solution.values),
        )
        # What was given up, but is served all the same, costs no downtime.
        down = allowance.cut_off.copy()
        for demand in allowance.demands:
            states, shares = separation.served(demand, routing[demand], scales[demand])
            down[states[shares < SERVED]] |= self.down[number, states[shares < SERVED]]

        duals, groups = np.zeros(len(time)), list[Ints]()
        for demand in allowance.demands:
            promises = master.blocks[demand].promises
            binding = {
                promises[n].listed: dual for n, dual in master.binding(solution.duals, demand)
            }
            binding.pop(-1, None)
            duals[list(binding)] += list(binding.values())
            groups += self._as_bad(routing[demand], charges, list(binding), down)

        left, spent = allowance.left(down, time), 0.0
        step = max(_STEP * left, _LEAST_STEP * allowance.downtime)
        groups = [group for group in groups if 0 < time[group].sum() <= left]
        for group in sorted(groups, key=lambda group: -duals[group].sum() / time[group].sum()):
            if spent >= step:
                break
            if (total := spent + time[group[~down[group]]].sum()) <= (
                min(left, 2 * step) if spent else left
            ):
                down[group], spent = True, total
        return down, spent

    def _charges(self, solution: Solution) -> Floats:
        """Arc × level: what it costs to go on sending there, from 0 in clear sky up to 1."""
        master = self.generation.master
        duals = master.link_duals(solution.duals).cumsum(axis=1)
        duals -= duals[:, :1]
        charges: Floats = duals[master.problem.channel_of] / (duals.max() or 1.0)
        return charges

    def _as_bad(
        self, tunnels: Sequence[CappedTunnel], charges: Floats, states: Sequence[int], down: Bools
    ) -> Iterator[Ints]:
        """For each of `states`, those that thin every tunnel as much: to keep any saves nothing."""
        if not (states and tunnels):
            return
        # A tunnel that is never thinned has the same rate everywhere: its links' duals break ties.
        tunnels = [
            CappedTunnel(t.route, t.caps - _TIE_BREAK * charges[list(t.route)]) for t in tunnels
        ]
        listed, others = self.weather.states, self.generation.separation.thinning(tunnels)
        others = others[~down[others]]
        rates = np.array([tunnel.rates(listed, others) for tunnel in tunnels])
        ceilings = np.array([tunnel.rates(listed, np.array(states)) for tunnel in tunnels]) + 1e-12
        near = rates.sum(axis=0) <= ceilings.sum(axis=0).max()
        others, rates = others[near], rates[:, near]
        for ceiling in ceilings.T:
            yield others[(rates <= ceiling[:, None]).all(axis=0)]


def deepest_first(weather: Weather, allowances: Sequence[Allowance]) -> Bools:
    """A choice that needs no duals: the states whose fades take most capacity to make up for."""
    needs, time = 1 / weather.levels.share.clip(min=1 / _DEAD_LINK_NEED), weather.time
    need = sum(own[depths] for own, depths in zip(needs, weather.states.T, strict=True))
    order = np.argsort(-need, kind="stable")
    down = np.array([allowance.cut_off for allowance in allowances])
    for allowance, own in zip(allowances, down, strict=True):
        others = order[~own[order]]
        own[others[np.cumsum(time[others]) <= allowance.left(own, time)]] = True
    return down
