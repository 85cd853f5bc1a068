"""The rows that keep each sector within its air time, in each state that fades one of its links.

    air − Σ over its channels c of load[c, s] / (share[c, s] · rate[c]) ≥ 0

`air` is a column that is held at 1. The states in which none of its links fade need no row, as no
rate is above its nominal one.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import vstack

from planner.arrays import Floats, Ints
from planner.thinning.master import Master


class AirTimeRows:
    def __init__(self, master: Master, fades: Floats) -> None:
        """`fades` is state × link, for all states. State 0 is the nominal one."""
        channels = master.problem.channels
        self._state_count, shares = len(fades), 1 - fades[:, channels.link]
        states, times = [], []
        for number, air in enumerate(channels.sectors):
            own = np.append(0, np.flatnonzero((shares[:, air.channels] < 1).any(axis=1)))
            states.append(own)
            times += [channels.air_time(shares[state])[[number]] for state in own]
        self._states: Ints = np.concatenate(states)
        self._time = (master.unit * vstack(times)).tocsc()
        """Row × channel, per unit of load."""
        sector_of = np.repeat(np.arange(len(states)), list(map(len, states)))
        self._rows = master.add_air_time_rows(sector_of)

    def taken_by(self, channels: Ints) -> Iterator[tuple[Ints, Ints, Floats]]:
        """For a tunnel on `channels`: its rows, their states, and the time per unit of its rate.

        First come the rows of the nominal rate, and then those of the faded states.
        """
        time = self._time[:, channels].sum(axis=1)
        for kind in (self._states == 0, self._states > 0):
            own = np.flatnonzero((time > 0) & kind)
            yield self._rows[own], self._states[own], time[own]

    def charges(self, duals: Floats) -> Floats:
        """Channel × state: what the rows charge for a unit of load."""
        by_state = np.zeros((len(self._rows), self._state_count))
        by_state[np.arange(len(self._rows)), self._states] = duals[self._rows]
        charges: Floats = self._time.T @ by_state
        return charges
