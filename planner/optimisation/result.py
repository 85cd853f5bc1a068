"""How good an answer is known to be."""

import math
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from planner.optimisation.stop import Ending


@runtime_checkable
class Result(Protocol):
    """What the answer of every optimiser says of itself.

    One that has a single objective also gives its `value`, and the `bound` on that.
    """

    @property
    def gap(self) -> float | None:
        """The share of the objective by which a better answer may differ. None if not known."""

    @property
    def ending(self) -> Ending:
        """Why the search ended."""


@dataclass(frozen=True)
class Progress:
    """A search after one of its rounds."""

    stage: str
    round: int
    seconds: float
    buys: bool
    """Whether `value` is a cost. On installed capacity it is a scale."""
    value: float | None
    bound: float | None
    """No plan is better than this."""

    @property
    def gap(self) -> float | None:
        if self.value is None or self.bound is None:
            return None
        return gap_between(self.value, self.bound)


def gap_between(value: float, bound: float) -> float:
    """Their difference, as a share of the larger."""
    low, high = sorted((max(value, 0.0), max(bound, 0.0)))
    return 1 - low / high if high else 0.0


def saving(value: float, baseline: float, buys: bool) -> float:
    """What `value` gains, as a share of the cost or, unless it `buys`, of the scale `baseline`."""
    gain = baseline - value if buys else value - baseline
    return gain / baseline if baseline else math.copysign(math.inf, gain) if gain else 0.0
