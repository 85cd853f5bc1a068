"""How much the controller takes from its clients."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from planner.errors import FlowthinError

LARGEST_REQUEST = 32 * 2**20
REPORTS_PER_REQUEST = 4096
REPORTS_PER_SECOND = 5000
"""For each stream, for each gNMI target, and for all single calls together."""
UNCONFIRMED_PER_STREAM = 1024
REFUSALS_QUOTED = 10
READS_PER_SECOND = 100
WATCH_UPDATES_PER_SECOND = 10
LONGEST_WAIT = 60.0
AGENT_REPORTS_PER_SECOND = 1000
AGENT_SILENCE = 3.5
"""Seconds without a report after which an agent is cut off, so that another can take its place."""
OPEN_CALLS = {"report": 64, "stream": 64, "read": 32, "watch": 32, "deploy": 1, "agent": 2000}
"""Each kind has its own threads, so that many calls of one kind cannot block another."""


class LimitError(FlowthinError):
    """A client asks for more than its share."""


class Pace:
    """A token bucket that holds one second's worth, and makes its takers wait."""

    def __init__(self, per_second: float) -> None:
        self._per_second = per_second
        self._paid_until = 0.0
        self._lock = threading.Lock()

    def take(self, count: int = 1) -> None:
        with self._lock:
            now = time.monotonic()
            self._paid_until = max(self._paid_until, now - 1) + count / self._per_second
            delay = self._paid_until - now
        if delay > 0:
            time.sleep(delay)


class OpenCalls:
    def __init__(self) -> None:
        self._free = {kind: threading.Semaphore(most) for kind, most in OPEN_CALLS.items()}

    @contextmanager
    def admit(self, kind: str) -> Iterator[None]:
        if not self._free[kind].acquire(blocking=False):
            raise LimitError(f"too many {kind} calls at once: the limit is {OPEN_CALLS[kind]}")
        try:
            yield
        finally:
            self._free[kind].release()
