"""Saves the state in the background, so that no update of the switches waits for the disk."""

import asyncio
import time
from collections.abc import Callable, Sequence

from controller.persistence.records import PlanState, SavedState
from controller.persistence.store import Store
from planner.errors import FlowthinError

GRACE = 0.05
"""Seconds for which a change may stay unsaved while the switches are being told of it."""
REST = 0.01
"""Seconds between two saves."""
RETRY = 1.0
"""Seconds after which a failed save is tried again."""


class StateWriter:
    """Every method must be called on the event loop. Only the writing is done on a thread."""

    def __init__(
        self,
        store: Store,
        current_state: Callable[[], Sequence[SavedState]],
        failed: Callable[[Exception], None],
    ) -> None:
        self._store, self._current_state, self._failed = store, current_state, failed
        self._due = asyncio.Event()
        self._timer: asyncio.TimerHandle | None = None
        self._waiting: list[Callable[[], None]] = []
        self._saved: dict[type, SavedState] = {}
        self.failing_since: float | None = None
        """When the first of the saves began that have failed in a row, on the monotonic clock."""
        self._closing = False

    @property
    def is_failing(self) -> bool:
        return self.failing_since is not None

    @property
    def saved_plan_state(self) -> PlanState | None:
        saved = self._saved.get(PlanState)
        return saved if isinstance(saved, PlanState) else None

    def save_soon(self, within: float = GRACE) -> None:
        if self._timer is None:
            self._timer = asyncio.get_running_loop().call_later(within, self._due.set)

    def save_then(self, proceed: Callable[[], None]) -> None:
        """Save at once, and call `proceed` afterwards, even if the save failed."""
        self._waiting.append(proceed)
        self._due.set()

    def close(self) -> None:
        """Make `run` save once more and return."""
        self._closing = True
        self._due.set()

    async def run(self) -> None:
        last = False
        while not last:
            await self._due.wait()
            self._due.clear()
            if self._timer:
                self._timer.cancel()
            last, waiting, self._waiting, self._timer = self._closing, self._waiting, [], None
            await self._save(self._current_state())
            for proceed in waiting:
                proceed()
            await asyncio.sleep(REST)

    async def _save(self, records: Sequence[SavedState]) -> None:
        began = time.monotonic()
        try:
            for record in records:
                if record != self._saved.get(type(record)):
                    self._saved.pop(type(record), None)  # a save that fails may yet take effect
                    await asyncio.to_thread(self._store.save, record)
                    self._saved[type(record)] = record
        except (FlowthinError, OSError) as error:
            self.failing_since = self.failing_since or began
            self._failed(error)
            self.save_soon(RETRY)
        else:
            self.failing_since = None
