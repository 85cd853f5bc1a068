"""When a search ends."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import StrEnum
from threading import Event

from planner.errors import InputError
from planner.parameters import require_types


class Ending(StrEnum):
    DONE = "done"
    GAP = "gap"
    TIME_LIMIT = "time-limit"
    INTERRUPTED = "interrupted"


@dataclass(frozen=True)
class Stop:
    """When to settle for the best plan so far."""

    time_limit: float = math.inf
    """Seconds. A search that has no plan by then goes on until it has one."""
    gap: float = 0.0
    interrupt: Event | None = None
    """May be set at any time, by another thread or a signal handler."""

    def __post_init__(self) -> None:
        require_types(self, time_limit=float, gap=float)
        if not self.time_limit > 0:
            raise InputError(f"the time limit must be above 0 seconds, not {self.time_limit:g}")
        if not 0 <= self.gap <= 1:
            raise InputError(f"the gap must lie between 0 and 1, not {self.gap:g}")


class Clock:
    """Holds a search to its `Stop`, from the moment at which it is made."""

    def __init__(self, stop: Stop) -> None:
        self.stop = stop
        self._started = time.monotonic()
        self._deadline = stop.time_limit

    @contextmanager
    def stage(self, share: float, seconds: float = math.inf) -> Iterator[None]:
        """Allow `share` of the time that is left; without a time limit, `seconds`."""
        final, now = self._deadline, self.seconds
        self._deadline = now + (seconds if final == math.inf else share * (final - now))
        try:
            yield
        finally:
            self._deadline = final

    def part(self, share: float, gap: float = 0.0) -> "Clock":
        """For another search, which may take `share` of the time that is left."""
        return Clock(Stop(max(share * self.seconds_left, 1e-9), gap, self.stop.interrupt))

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.interrupted else max(self._deadline - self.seconds, 0.0)

    @property
    def interrupted(self) -> bool:
        return self.stop.interrupt is not None and self.stop.interrupt.is_set()

    def is_up(self) -> bool:
        """Whether the time has run out, or the search was interrupted."""
        return not self.seconds_left

    @property
    def ending(self) -> Ending:
        """Why a search that `is_up` has to end."""
        return Ending.INTERRUPTED if self.interrupted else Ending.TIME_LIMIT

    def ending_with(self, gap: float) -> Ending:
        """Why a search has ended that leaves `gap` open."""
        return self.ending if gap and self.is_up() else Ending.DONE
