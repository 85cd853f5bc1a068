"""The record of decisions: why each was made, what it took, and how long."""

from bisect import bisect_left
from collections import deque
from dataclasses import dataclass, field
from itertools import accumulate

from controller.core.status import Decision

KEPT_DECISIONS = 50
REACTION_BOUNDS = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 1.0, 5.0)
_NAMED_CAUSES = 3


@dataclass
class Update:
    """Causes that are acted on together, and the work done for them so far."""

    since: float
    through: int = 0
    causes: list[str] = field(default_factory=list)
    cause_count: int = 0
    tunnels: set[int] = field(default_factory=set)
    messages: int = 0

    def add(self, causes: list[str], count: int, through: int) -> None:
        self.causes = (self.causes + causes)[-_NAMED_CAUSES:]
        self.cause_count += count
        self.through = through


class Journal:
    """A cause, such as a report, waits, joins the current update, and ends in a decision."""

    def __init__(self) -> None:
        self.waiting: Update | None = None
        self.current: Update | None = None
        self.decisions: deque[Decision] = deque(maxlen=KEPT_DECISIONS)
        self.count = 0
        self.seconds = 0.0
        self._tickets = 0
        self._histogram = [0] * (len(REACTION_BOUNDS) + 1)

    def note(self, cause: str, arrived: float) -> int:
        """Returns the ticket by which the decision on `cause` will be known."""
        self._tickets += 1
        self.waiting = self.waiting or Update(arrived)
        self.waiting.add([cause], 1, self._tickets)
        return self._tickets

    def take_up(self) -> None:
        if waiting := self.waiting:
            self.current = self.current or Update(waiting.since)
            self.current.add(waiting.causes, waiting.cause_count, waiting.through)
            self.waiting = None

    def record(self, update: Update, now: float, inside_plan: bool, failure: str) -> Decision:
        unnamed = update.cause_count - len(update.causes)
        self.count += 1
        self.seconds += (reaction := now - update.since)
        self._histogram[bisect_left(REACTION_BOUNDS, reaction)] += 1
        decision = Decision(
            number=self.count,
            time=now,
            cause="; ".join(update.causes) + (f"; and {unnamed} more" if unnamed else ""),
            tunnels_changed=len(update.tunnels),
            messages=update.messages,
            reaction_ms=1000 * reaction,
            inside_plan=inside_plan,
            confirmed=not failure,
            detail=failure,
        )
        self.decisions.append(decision)
        return decision

    def reaction_buckets(self) -> tuple[tuple[float, int], ...]:
        return tuple(zip(REACTION_BOUNDS, accumulate(self._histogram), strict=False))
