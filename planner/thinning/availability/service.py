"""What a design gives each demand in the weather, and the states that its plan lists."""

from collections.abc import Sequence

import numpy as np

from planner.arrays import Bools, Floats, Ints
from planner.model.states import State
from planner.thinning.availability.weather import Weather
from planner.thinning.bottleneck.columns import Routing
from planner.thinning.bottleneck.repair import hand_out_room
from planner.thinning.design import Design
from planner.thinning.problem import Problem

SERVED = 1 - 5e-7
"""The share of its promise that serves a demand. `verify` allows one in a million."""
MOST_LISTED = 2000
_FEW = 10
"""A state is local if it fades less than one in so many links."""


class Service:
    def __init__(self, problem: Problem, weather: Weather, design: Design[Routing]) -> None:
        self._problem, self._weather, separation = problem, weather, weather.separation()
        routing = hand_out_room(problem, weather.levels, design)
        self.lacking: list[tuple[Ints, Floats]] = []
        """For each demand, the states in which it is not served, and what share it gets there."""
        self.down: Bools = np.zeros((len(routing), len(weather.time)), dtype=bool)
        """Demand × state."""
        for demand, (tunnels, scale) in enumerate(zip(routing, design.scales, strict=True)):
            states, shares = separation.served(demand, tunnels, scale)
            self.lacking.append((states[shares < SERVED], shares[shares < SERVED]))
            self.down[demand, states[shares < SERVED]] = True

    def downtime(self, demands: Sequence[int]) -> float:
        """The share of the time in which any of `demands` is not served."""
        return float(self._weather.time[self.down[demands].any(axis=0)].sum())

    def deepest_states(self) -> list[State]:
        """Rates never rise with a fade, so a state vouches for all that are milder.

        A demand that is not served in one of them is promised nothing there.
        """
        weather, down = self._weather, self.down
        left = np.flatnonzero(~down.all(axis=0) & weather.states.any(axis=1))
        left = left[np.argsort(-weather.states.sum(axis=1)[left], kind="stable")]
        depths, listed = np.asfortranarray(weather.states[left]), list[State]()
        undecided, severity = np.arange(len(left)), depths.sum(axis=1)
        while len(undecided) and len(listed) < MOST_LISTED:
            state = left[undecided[0]]
            listed.append(self._state(state))
            milder, links = undecided, np.argsort(weather.states[state], kind="stable")
            if _FEW * len(faded := np.flatnonzero(weather.states[state])) < len(links):
                # One sum finds the states that spare all the other links.
                within = depths[np.ix_(milder, faded)].sum(axis=1) == severity[milder]
                milder, links = milder[within], faded
            for link in links.tolist():
                milder = milder[depths[:, link][milder] <= weather.states[state, link]]
                if len(milder) == 1:
                    break
            milder = milder[down[np.ix_(down[:, state], left[milder])].all(axis=0)]
            undecided = np.delete(undecided, undecided.searchsorted(milder))
        return listed

    def _state(self, state: int) -> State:
        links, demands = self._problem.network.links, self._problem.demands
        depths = self._weather.states[state]
        shares = self._weather.levels.shares_at(depths)
        return State(
            fade={links[e].id: round(1 - float(shares[e]), 7) for e in np.flatnonzero(depths)},
            keep=self._weather.keep,
            shares={demands[d].id: 0.0 for d in np.flatnonzero(self.down[:, state])},
        )
