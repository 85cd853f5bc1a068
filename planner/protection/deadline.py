"""When a search must settle for what it has."""

import time
from threading import Event


class Deadline:
    """`seconds` from now, or as soon as `interrupt` is set."""

    def __init__(self, seconds: float, interrupt: Event | None = None) -> None:
        self._end, self._interrupt = time.monotonic() + seconds, interrupt

    def interrupted(self) -> bool:
        return self._interrupt is not None and self._interrupt.is_set()

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.interrupted() else max(self._end - time.monotonic(), 0.0)

    @property
    def passed(self) -> bool:
        return not self.seconds_left

    def part(self, share: float) -> "Deadline":
        """An earlier one, after `share` of the time that is left."""
        return Deadline(share * self.seconds_left, self._interrupt)
