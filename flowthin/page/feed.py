"""The controller's status as server-sent events, encoded once for all browsers."""

import logging
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from controller.core.status import Status
from controller.interface import Observable
from flowthin.page.document import to_json
from flowthin.page.payload import Payload, plan_payload, status_payload
from planner.errors import FlowthinError
from planner.model.plan import Plan

log = logging.getLogger(__name__)

HEARTBEAT_SECONDS = 1.0
"""A status goes out this often even if nothing happens, so that silence means trouble."""
SETTLING_SECONDS = 0.1
SHORTEST_PAUSE_SECONDS = 0.2
LONGEST_PAUSE_SECONDS = 2.0
FRESH_SECONDS = HEARTBEAT_SECONDS + LONGEST_PAUSE_SECONDS
"""A browser shows any status as current, so one that connects is given none older than this."""
WORK_SHARE = 0.05
"""The feed may run beside the controller, so it pauses until its work is this share of a core."""
HISTORY_SECONDS = 300
HISTORY_BYTES = 4_000_000
_CHARTED = {"links": ("capacity", "load", "measured"), "demands": ("promise", "rate", "measured")}


@dataclass(frozen=True)
class _Setting:
    """What lasts as long as a plan does."""

    digest: str
    plan: Plan
    event: bytes
    history: deque[tuple[float, str]]


class Feed:
    """Holds only the newest status: a browser that reads slowly skips some, and delays nobody."""

    def __init__(self, source: Observable, *, writable: bool) -> None:
        self._source, self._writable = source, writable
        self._changed = threading.Condition()
        self._stopped = threading.Event()
        self._setting: _Setting | None = None
        self._newest, self._published_at = b"", 0.0

    @contextmanager
    def running(self) -> Iterator[None]:
        thread = threading.Thread(target=self._follow, name="page-feed", daemon=True)
        thread.start()
        try:
            yield
        finally:
            with self._changed:
                self._stopped.set()
                self._changed.notify_all()
            thread.join(2 * HEARTBEAT_SECONDS)

    def events(self) -> Iterator[bytes]:
        """One browser's stream: the plan and its history, then each status, until the end."""
        with self._changed:
            outdated = time.monotonic() - self._published_at > FRESH_SECONDS
            told, sent = None, self._newest if outdated else b""
        while not self._stopped.is_set():
            with self._changed:
                if self._newest is sent:
                    self._changed.wait(2 * HEARTBEAT_SECONDS)
                setting, newest = self._setting, self._newest
                history = list(setting.history) if setting and setting is not told else []
            if setting is None or newest is sent:
                # Only writing reveals that a browser has left, so silence is filled with comments.
                sent = newest
                yield b":\n\n"
                continue
            if setting is not told:
                yield setting.event + _event("history", f"[{','.join(s for _, s in history)}]")
            yield newest
            told, sent = setting, newest

    def _follow(self) -> None:
        revision, pause = -1, 0.0
        while not self._stopped.wait(pause):
            started = time.thread_time()
            try:
                revision = self._relay_after(revision)
                work = time.thread_time() - started
                pause = min(max(work / WORK_SHARE, SHORTEST_PAUSE_SECONDS), LONGEST_PAUSE_SECONDS)
            except FlowthinError as error:
                log.debug("the page has no status: %s", error)
                revision, pause = -1, HEARTBEAT_SECONDS  # a restarted controller counts anew
            except Exception:
                log.exception("the page cannot show the status, and starts afresh")
                self._setting, pause = None, LONGEST_PAUSE_SECONDS

    def _relay_after(self, revision: int) -> int:
        status = self._source.status_after(revision, HEARTBEAT_SECONDS)
        if not status.settled:  # most updates end within milliseconds, and would only flicker
            self._stopped.wait(SETTLING_SECONDS)
            status = self._source.status()
        if setting := self._setting_for(status):
            self._publish(setting, status)
        return status.revision

    def _setting_for(self, status: Status) -> _Setting | None:
        """None if the plan was swapped again while we were asking for it."""
        if self._setting and self._setting.digest == status.plan_digest:
            return self._setting
        plan = self._source.plan()
        if self._source.status().plan_digest != status.plan_digest:
            return None
        payload = plan_payload(plan) | {"writable": self._writable}
        return _Setting(status.plan_digest, plan, _event("plan", to_json(payload)), deque())

    def _publish(self, setting: _Setting, status: Status) -> None:
        payload = status_payload(setting.plan, status) | {"time": time.time()}
        event = _event("status", to_json(payload))
        with self._changed:
            _remember(setting.history, payload)
            self._setting, self._newest, self._published_at = setting, event, time.monotonic()
            self._changed.notify_all()


def _remember(history: deque[tuple[float, str]], status: Payload) -> None:
    """Keep what the charts draw: a sample a second, or fewer where they are large."""
    now = status["time"]
    if history:
        then, last = history[-1]
        if 0 <= now - then < max(0.9, HISTORY_SECONDS * len(last) / HISTORY_BYTES):
            return
    sample = {kind: {key: status[kind][key] for key in keys} for kind, keys in _CHARTED.items()}
    history.append((now, to_json({"time": now} | sample)))
    while not 0 <= now - history[0][0] <= HISTORY_SECONDS:
        history.popleft()


def _event(name: str, data: str) -> bytes:
    return f"event: {name}\ndata: {data}\n\n".encode()
