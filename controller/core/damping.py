"""Flap damping: a drop counts at once, and a rise after a wait that grows while the link flaps."""

import math
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field, field_validator

from planner.model.record import Record

Source = Literal["grpc", "eth-bn", "gnmi", "snmp"]
WhenStale = Literal["hold", "planned", "zero"]
Seconds = Annotated[float, Field(ge=0, le=1e7)]

DEFAULT_WAITS: dict[str, float] = {"grpc": 0.0, "eth-bn": 2.0, "gnmi": 2.0, "snmp": 2.0}
PERIODS_UNTIL_STALE = 3.5
"""A source that promises to repeat itself may be missed three times."""
_MOST_DOUBLINGS = 32


class Damping(Record):
    """Times are seconds. A setting by source may also be one value, which then holds for all."""

    wait_to_restore: dict[Source, Seconds] = Field(default_factory=dict)
    """How long a higher capacity must last before it counts; see DEFAULT_WAITS."""
    wait_after_cut: Seconds = 2.0
    """How long both ends of a cut link must be up before it counts as whole."""
    flap_window: Seconds = 30.0
    """A drop this soon after a rise doubles the next wait. 0 turns flap damping off."""
    longest_wait: Seconds = 60.0
    """Where the doubling ends."""
    stale_after: dict[Source, Annotated[Seconds, Field(gt=0)]] = Field(default_factory=dict)
    """How long a value lasts. If absent: for as long as its report says, or else for ever."""
    when_stale: dict[Source, WhenStale] = Field(default_factory=dict)
    """What a stale value becomes; it is held if absent."""

    @field_validator("wait_to_restore", "stale_after", "when_stale", mode="before")
    @classmethod
    def _spread(cls, value: object) -> object:
        return value if isinstance(value, dict) else dict.fromkeys(DEFAULT_WAITS, value)


@dataclass(slots=True)
class Damped:
    """A level that follows what it is offered: down at once, and up once the rise has lasted."""

    level: float
    wait: float
    damping: Damping
    due: float = math.inf
    """When the pending rise takes effect."""
    _floor: float = 0.0
    """The lowest offer since the wait began. Only that much has lasted throughout."""
    _offer: float = math.nan
    _offered_since: float = 0.0
    _rose_at: float | None = None
    _flaps: int = 0

    def offer(self, level: float, now: float) -> None:
        self.advance(now)
        if level != self._offer:
            self._offer, self._offered_since = level, now
        if level <= self.level:
            if level < self.level:
                self._count_drop(now)
            self.level, self.due = level, math.inf
        elif self.due == math.inf:
            self._begin_wait()
            self.advance(now)
        else:
            self._floor = min(self._floor, level)

    def advance(self, now: float) -> None:
        while self.due <= now:
            self.level, self._rose_at, self.due = self._floor, self.due, math.inf
            if self._offer > self.level:
                self._begin_wait()

    def _begin_wait(self) -> None:
        wait = max(self.wait, min(self.wait * 2.0**self._flaps, self.damping.longest_wait))
        self._floor, self.due = self._offer, self._offered_since + wait

    def _count_drop(self, now: float) -> None:
        """Only the first drop after a rise counts: several drops in a row are one fade."""
        if self._rose_at is not None:
            flapped = now - self._rose_at < self.damping.flap_window
            self._flaps = min(self._flaps + 1, _MOST_DOUBLINGS) if flapped else 0
            self._rose_at = None
