"""Where independent pieces of work run: in this process, on this machine's cores, or elsewhere.

A piece is a pure function of its argument, and results come back in the order of the arguments.
So no figure depends on where it was computed, and what a lost worker held is just done again.
"""

import signal
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self, TypeVar

from planner.errors import FlowthinError
from planner.parameters import require_count

Piece = TypeVar("Piece")
Result = TypeVar("Result")

_MOST_LOSSES = 3
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
KEEPS_DYING = "workers keep dying on one piece of the work; they may be short of memory"


class Workers:
    """Runs everything in this process. Its subclasses spread the work, and must be closed."""

    def map(self, work: Callable[[Piece], Result], pieces: Sequence[Piece]) -> list[Result]:
        return list(self.each(work, pieces))

    def each(self, work: Callable[[Piece], Result], pieces: Sequence[Piece]) -> Iterator[Result]:
        """As `map`, with each result as soon as it and all before it are there."""
        return map(work, pieces)

    def close(self) -> None:
        """Stop what is still running."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()


class Cores(Workers):
    """`count` processes on this machine, or one for each core. They start when first needed."""

    def __init__(self, count: int | None = None) -> None:
        require_count(count, "workers")
        self._count = count
        self._pool: Any = None

    def each(self, work: Callable[[Piece], Result], pieces: Sequence[Piece]) -> Iterator[Result]:
        if len(pieces) <= 1 or (count := self._count or _cores()) == 1:
            yield from super().each(work, pieces)
            return
        import loky

        done = 0
        for _ in range(_MOST_LOSSES):
            self._pool = self._pool or loky.ProcessPoolExecutor(
                count, initializer=_ignore_interrupts, env=_ONE_THREAD
            )
            try:
                for result in self._pool.map(work, pieces[done:]):
                    done += 1
                    yield result
                return
            except loky.BrokenProcessPool:
                self.close()
        raise FlowthinError(KEEPS_DYING)

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(kill_workers=True)
        self._pool = None


def _cores() -> int:
    """Those that this process may use, within a container's limit."""
    import loky

    return int(loky.cpu_count())


def _ignore_interrupts() -> None:
    """Ctrl-C reaches every process of the terminal, and only the first knows what it means."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
