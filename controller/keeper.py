"""Keeps the state file current without ever making an update wait for the disk."""

import asyncio
from collections.abc import Callable, Sequence

from controller.core.memory import Memory
from controller.store import Store
from planner.errors import FlowthinError

GRACE = 0.05
"""Seconds for which a change may stay unsaved while the switches are being told of it."""
REST = 0.01
"""Seconds between two saves."""
RETRY = 1.0


class Keeper:
    """Belongs to the event loop."""

    def __init__(
        self,
        store: Store,
        recall: Callable[[], Sequence[Memory]],
        failed: Callable[[Exception], None],
    ) -> None:
        self._store, self._recall, self._failed = store, recall, failed
        self._due = asyncio.Event()
        self._timer: asyncio.TimerHandle | None = None
        self._waiting: list[Callable[[], None]] = []
        self._saved: dict[type, Memory] = {}
        self.is_failing = False
        self._closing = False

    def save_soon(self, within: float = GRACE) -> None:
        if self._timer is None:
            self._timer = asyncio.get_running_loop().call_later(within, self._due.set)

    def save_then(self, proceed: Callable[[], None]) -> None:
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
            await self._save(self._recall())
            for proceed in waiting:
                proceed()
            await asyncio.sleep(REST)

    async def _save(self, memories: Sequence[Memory]) -> None:
        try:
            for memory in memories:
                if memory != self._saved.get(type(memory)):
                    await asyncio.to_thread(self._store.save, memory)
                    self._saved[type(memory)] = memory
        except (FlowthinError, OSError) as error:
            self.is_failing = True
            self._failed(error)
            self.save_soon(RETRY)
        else:
            self.is_failing = False
