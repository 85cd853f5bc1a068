"""Starts the controller with all its inputs and outputs, and stops it cleanly."""

import gc
import logging
import queue
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial

from controller import log
from controller.api import server
from controller.api.addresses import Address
from controller.core.reports import Report
from controller.core.rollout import Rollout
from controller.engine import clock
from controller.persistence.lock import sole_use_of
from controller.persistence.store import StateStore, open_store
from controller.preflight import check_addresses, check_files
from controller.recording.recorder import record
from controller.runtime import Runtime
from controller.settings import Settings
from controller.startup import resume
from controller.telemetry import sources
from planner.evaluate import verify
from planner.formats.draft import counted

_SIGNAL_SECONDS = 0.5
_TURN_SECONDS = 0.0002
"""How long another thread may hold the GIL while an update waits. Python's default is 5 ms."""


@dataclass(frozen=True)
class Running:
    controller: Runtime
    openflow: str
    """Empty in shadow mode."""
    grpc: str


@dataclass(frozen=True)
class _Radios:
    """The sink through which telemetry sources reach a controller."""

    runtime: Runtime

    def report(self, reports: Sequence[Report]) -> None:
        self.runtime.hear(reports)

    def count_error(self, kind: str, detail: str) -> None:
        self.runtime.count_error(kind, detail)


@contextmanager
def launch(settings: Settings) -> Iterator[Running]:
    """Run a controller for as long as the block lasts. Bad input is refused before it listens."""
    openflow = check_addresses(settings)
    store = open_store(settings)
    with sole_use_of(store.path, settings.plan), _run(settings, store, openflow) as running:
        yield running


@contextmanager
def _run(settings: Settings, store: StateStore, openflow: Address | None) -> Iterator[Running]:
    resumed = resume(settings, store, clock())
    active = resumed.core.scheduler.active
    check_files(settings, store, active)
    for violation in verify(active.plan).violations[:1]:
        log.event("the plan breaks its promises", logging.WARNING, detail=violation.message)
    if settings.shadow and (unwatched := _unwatched_links(active)):
        log.event("no radio is set up", logging.WARNING, detail=counted("link", unwatched))
    runtime = Runtime(settings, resumed, store)
    start = _start_elected if settings.etcd else _start_single
    with ExitStack() as started:
        bound, take_up_duties = started.enter_context(start(settings, runtime, openflow))
        agents = None if settings.shadow else runtime
        serve = partial(
            server.serve, runtime, tls=settings.tls, insecure=settings.insecure, agents=agents
        )
        grpc = started.enter_context(serve(settings.grpc))
        if settings.second_grpc:
            started.enter_context(serve(settings.second_grpc))
        if settings.record:
            started.enter_context(record(settings.record, runtime.sample, runtime.count_error))
        started.enter_context(take_up_duties(grpc))
        state = settings.etcd or store.path
        mode = {"shadow": True} if settings.shadow else {"openflow": bound, "state": state}
        log.event("started", logging.INFO, grpc=grpc, **mode)
        yield Running(runtime, bound, grpc)
    log.event("stopped")


_Started = tuple[str, Callable[[str], AbstractContextManager[None]]]
"""The address for switches, and what is left to start once the gRPC address is known."""


@contextmanager
def _start_single(
    settings: Settings, runtime: Runtime, openflow: Address | None
) -> Iterator[_Started]:
    bound = str(runtime.start(openflow) or "")
    try:
        yield (
            bound,
            lambda _: _follow_radios(settings, runtime, runtime.engine.core.scheduler.active),
        )
    finally:
        runtime.stop()


@contextmanager
def _start_elected(
    settings: Settings, runtime: Runtime, openflow: Address | None
) -> Iterator[_Started]:
    from controller.standby.candidate import Candidate  # etcd's stubs are slow to import
    from controller.standby.engine import ElectedEngine
    from controller.standby.etcd import Etcd

    with Etcd(settings) as etcd:
        bound = str(runtime.start(openflow, ElectedEngine))
        candidate = Candidate(settings, runtime, etcd, partial(_follow_radios, settings, runtime))
        try:
            yield bound, candidate.taking_part
        finally:
            try:
                runtime.stop()
            finally:
                candidate.leave()


def _follow_radios(
    settings: Settings, runtime: Runtime, rollout: Rollout
) -> AbstractContextManager[None]:
    telemetry, folder = rollout.inventory.telemetry, settings.inventory.parent
    return sources.follow(_Radios(runtime), telemetry, rollout.plan, folder, settings.shadow)


def _unwatched_links(rollout: Rollout) -> list[str]:
    """Those that can fade, and that nothing is set up to report."""
    watched = {link for link, _ in rollout.inventory.telemetry.expected_sources(rollout.plan)}
    return [e.id for e in rollout.plan.links if e.fades and e.capacity and e.id not in watched]


@contextmanager
def as_process() -> Iterator["Signals"]:
    """Give this process over to a controller: its log, its signals, and its scheduling."""
    log.to_standard_error()
    sys.setswitchinterval(_TURN_SECONDS)
    signals = Signals()
    handled = signal.SIGHUP, signal.SIGINT, signal.SIGTERM
    former = {number: signal.signal(number, signals.receive) for number in handled}
    try:
        yield signals
    finally:
        for number, handler in former.items():
            signal.signal(number, handler)


class Signals:
    """SIGHUP reloads the plan; SIGINT and SIGTERM stop. Those that come early wait their turn."""

    def __init__(self) -> None:
        self._received: queue.SimpleQueue[int] = queue.SimpleQueue()

    def receive(self, number: int, _frame: object = None) -> None:
        self._received.put(number)

    def serve(self, runtime: Runtime) -> None:
        """Return when the controller is to stop, or has."""
        gc.freeze()  # a full collection of all that start-up made would stall an update
        runtime.ended.add_done_callback(lambda _: self.receive(signal.SIGTERM))
        while self._next() == signal.SIGHUP:
            runtime.reload()

    def _next(self) -> int:
        # Only this thread runs handlers, and a signal that lands on another does not wake it.
        while True:
            with suppress(queue.Empty):
                return self._received.get(timeout=_SIGNAL_SECONDS)
