"""No command is silent for long: it says what it is doing, and how far it has come."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from flowthin.cli import output
from planner.activity import LOG

FIRST_SECONDS = 2.0
_LONGEST_PAUSE_SECONDS = 10.0


class _Latest(logging.Handler):
    activity = "working"

    def emit(self, record: logging.LogRecord) -> None:
        self.activity = record.getMessage()


@contextmanager
def showing_progress() -> Iterator[None]:
    """After each silence, which may grow as the work goes on, remark on the latest activity."""
    latest, done, started = _Latest(), threading.Event(), time.monotonic()

    def watch() -> None:
        while not done.wait(FIRST_SECONDS / 10):
            now, spoken = time.monotonic(), max(output.last_spoken, started)
            pause = min(max(FIRST_SECONDS, (spoken - started) / 2), _LONGEST_PAUSE_SECONDS)
            if now - spoken >= pause:
                with suppress(OSError):
                    output.remark(f"{now - started:3.0f} s  {latest.activity}")

    watcher = threading.Thread(target=watch, name="progress", daemon=True)
    LOG.setLevel(logging.INFO)
    LOG.addHandler(latest)
    LOG.propagate = False
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()
        LOG.removeHandler(latest)
