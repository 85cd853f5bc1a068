"""Pieces of work on a Dask cluster."""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from importlib.metadata import version
from typing import Any

from planner.errors import FlowthinError, InputError
from planner.workers import KEEPS_DYING, Piece, Result, Workers

_CONNECT_SECONDS = 10
_FIRST_WORKER_SECONDS = 60


class Cluster(Workers):
    """The workers of the Dask scheduler at `address`. Each needs this version of flowthin."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            remedy = 'install the extra, with pip install ".[dask]" in flowthin\'s folder'
            raise InputError("a scheduler needs Dask", remedy=remedy) from None
        self._address = address
        try:
            with ThreadPoolExecutor(1) as thread:  # A notebook's own event loop is running.
                thread.submit(asyncio.run, _greet(address)).result()
            self._client = distributed.Client(
                address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            remedy = "give the address that the scheduler prints, such as tcp://HOST:8786"
            cause = f"no Dask scheduler answers ({str(error) or 'silence'})"
            raise InputError(cause, place=address, remedy=remedy) from None
        try:
            self._require_workers()
        except BaseException:
            self.close()
            raise

    def each(self, work: Callable[[Piece], Result], pieces: Sequence[Piece]) -> Iterator[Result]:
        from distributed import KilledWorker

        # Arguments travel inside the tasks: scattered data would be lost with its worker.
        futures = [self._client.submit(_Task(work, piece), pure=False) for piece in pieces]
        try:
            for future in futures:
                yield future.result()
        except KilledWorker:
            raise FlowthinError(f"{self._address}: {KEEPS_DYING}") from None
        except CancelledError:
            raise FlowthinError(f"{self._address}: the scheduler was lost") from None

    def close(self) -> None:
        self._client.close()

    def _require_workers(self) -> None:
        def installed() -> str | None:  # Nested, so that it runs where flowthin is missing.
            from importlib import metadata

            return next((found.version for found in metadata.distributions(name="flowthin")), None)

        try:
            self._client.wait_for_workers(1, timeout=_FIRST_WORKER_SECONDS)
        except TimeoutError:
            cause = f"no worker joined the scheduler in {_FIRST_WORKER_SECONDS} s"
            raise InputError(cause, place=self._address, remedy="start one") from None
        ours = version("flowthin")
        for worker, theirs in self._client.run(installed, on_error="ignore").items():
            if theirs != ours:
                cause = f"worker {worker} has {f'flowthin {theirs}' if theirs else 'no flowthin'}"
                raise InputError(cause, place=self._address, remedy=f"install {ours} there")


async def _greet(address: str) -> None:
    """Dask's client would wait for ever on a port that accepts and then says nothing."""
    from distributed import Security
    from distributed.comm import connect

    secured = Security().get_connection_args("client")
    greeting = connect(address, timeout=_CONNECT_SECONDS, **secured)
    await (await asyncio.wait_for(greeting, 1.2 * _CONNECT_SECONDS)).close()


class _Task:
    """Hides a piece from Dask, which would search tuples and dataclasses for tasks of its own."""

    __name__ = "flowthin"

    def __init__(self, work: Callable[[Any], Any], piece: Any) -> None:
        self._work, self._piece = work, piece

    def __call__(self) -> Any:
        return self._work(self._piece)
