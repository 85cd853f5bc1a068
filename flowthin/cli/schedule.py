"""How `plan` shares out its time limit, which holds from reading the input to the last line."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from planner.optimisation.stop import Clock, Stop

if TYPE_CHECKING:
    from planner.model.network import Network

_SECONDS_PER_ITEM = 0.003
"""For each link and demand: to repair, verify and write the plan once the search has ended."""
_SHARE_TO_FINISH = 0.05
_SECONDS_TO_COMPARE = 15.0
_AT_ONCE = 1e-3


class Schedule:
    """Its clock starts when it is made."""

    def __init__(self, time_limit: float | None) -> None:
        self._clock = Clock(Stop(math.inf if time_limit is None else time_limit))

    def for_search(self, stop: Stop, network: "Network", share: float = 1.0) -> Stop:
        """`share` of the time that is left, less what finishing will take."""
        seconds = self._clock.seconds_left * (1 - _SHARE_TO_FINISH) - _to_finish(network)
        return replace(stop, time_limit=max(share * seconds, _AT_ONCE))

    def for_comparison(self, stop: Stop, network: "Network") -> Stop | None:
        """For a figure that the plan is only set beside. None if there is no time for it."""
        seconds = (self._clock.seconds_left - _to_finish(network) / 4) / 2
        if seconds <= 0:
            return None
        return replace(stop, time_limit=min(seconds, _SECONDS_TO_COMPARE), gap=0.0)


def _to_finish(network: "Network") -> float:
    return _SECONDS_PER_ITEM * (len(network.links) + len(network.demands))
