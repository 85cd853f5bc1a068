"""The agent's event loop.

Whatever happens, each link's rate is set first. All other work on the queues is done one netlink
message at a time, with a look for new events in between, so that none of it delays a fade.
"""

import logging
import math
import queue
import select
import socket
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from functools import partial

from controller import log
from controller.agent.devices import Devices
from controller.agent.netlink import open_netlink
from controller.agent.port import Port
from controller.agent.radios import OwnRadios
from controller.agent.settings import AgentSettings
from controller.agent.state import AgentState, StateFile
from controller.agent.tap import waiting_frames
from controller.agent.uplink import Call, Uplink
from controller.core.agent_messages import AgentConfig, AgentReport, PortReport
from controller.core.agents import REPORT_EVERY
from controller.core.reports import Report
from controller.persistence.records import SavedLinks
from planner.errors import InputError

_EPOCH = time.time() - time.monotonic()
_Work = Iterator[None]


class Agent:
    """`run` does all the work. Only `stop` may be called from another thread."""

    def __init__(self, settings: AgentSettings) -> None:
        self._node = settings.node
        self._state = StateFile(settings.state, settings.node) if settings.state else None
        heard = partial(self._from_thread, self._device_reported)
        inventory = settings.inventory
        self._devices = Devices(inventory, settings.node, heard) if inventory else None
        self._uplink = Uplink(
            settings,
            began=partial(self._from_thread, self._call_began),
            received=partial(self._from_thread, self._config_received),
            ended=partial(self._from_thread, self._call_ended),
        )
        self._events: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._wakened, self._waker = socket.socketpair()
        self._waker.setblocking(False)
        self._config: AgentConfig | None = None
        self._radios: OwnRadios | None = None
        self._ports: dict[str, Port] = {}
        self._calls: set[Call] = set()
        self._leader: Call | None = None
        """The call whose configs are followed."""
        self._confirmed = 0
        self._reshaping: _Work | None = None
        self._counting: _Work | None = None
        self._next_count = 0.0
        self._running = True

    def run(self) -> None:
        """Until `stop`. The queues stay as they are then."""
        with open_netlink() as self._netlink, closing(self._uplink), self._wakened, self._waker:
            if self._state and (saved := self._state.saved):
                self._configure(saved.config, saved.heard)
            self._uplink.start()
            try:
                while self._running:
                    self._take_events()
                    self._limit_links()
                    self._work()
            finally:
                for port in self._ports.values():
                    port.close()
                if self._devices:
                    self._devices.close()
                if self._state:
                    self._state.close(self._current_state())

    def stop(self) -> None:
        self._from_thread(partial(setattr, self, "_running", False))

    def _from_thread(self, call: Callable[..., None], *arguments: object) -> None:
        self._events.put(partial(call, *arguments))
        with suppress(OSError):  # it is already being woken, or has ended
            self._waker.send(b"!")

    # Events

    def _take_events(self) -> None:
        taps = {port.tap: link for link, port in self._ports.items() if port.tap}
        wait = 0.0 if self._reshaping or self._counting else self._next_deadline() - _clock()
        for ready in select.select([self._wakened, *taps], [], [], max(0.0, wait))[0]:
            if ready is self._wakened:
                ready.recv(4096)
            elif self._radios:
                for frame in waiting_frames(ready):
                    with suppress(InputError):  # the controller gets the frame too, and counts it
                        self._radios.hear(frame, taps[ready], _clock())
        while not self._events.empty():
            self._events.get()()

    def _next_deadline(self) -> float:
        drains = [port.drain_until for port in self._ports.values() if port.is_draining]
        return min(
            self._next_count, self._radios.next_deadline() if self._radios else math.inf, *drains
        )

    def _device_reported(self, reports: Sequence[Report]) -> None:
        if radios := self._radios:
            believed = [r for r in reports if not (self._has_controller and radios.is_suspect(r))]
            with suppress(InputError):  # the controller gets the same report, and counts it
                radios.take(believed, _clock())

    def _call_began(self, call: Call) -> None:
        self._calls.add(call)
        call.send(AgentReport(self._node, self._generation))

    def _call_ended(self, call: Call) -> None:
        self._calls.discard(call)
        if call is self._leader:
            self._leader = None

    def _config_received(self, call: Call, config: AgentConfig) -> None:
        if call not in self._calls:
            return
        if call is not self._leader:
            if config.generation < self._generation + self._has_controller:
                self._hang_up(call)
                return
            if self._leader:
                self._hang_up(self._leader)
            self._leader, self._confirmed = call, 0
            log.event("attached", node=self._node, generation=config.generation)
        self._configure(config, self._radios.export() if self._radios else SavedLinks())

    def _hang_up(self, call: Call) -> None:
        self._calls.discard(call)
        call.hang_up()

    @property
    def _has_controller(self) -> bool:
        return self._leader is not None

    @property
    def _generation(self) -> int:
        return self._config.generation if self._config else 0

    def _configure(self, config: AgentConfig, heard: SavedLinks) -> None:
        if not self._config or _radio_settings(config) != _radio_settings(self._config):
            self._radios = OwnRadios(self._node, config, heard, _clock()) if config.ports else None
            if self._devices and self._radios:
                self._devices.follow(self._radios.plan)
        self._config, former, self._ports = config, self._ports, {}
        interfaces = {port.link: (port.interface, port.mac) for port in config.ports}
        for link, port in former.items():
            if interfaces.get(link) != (port.config.interface, port.config.mac):
                port.remove_queues()
            else:
                self._ports[link] = port
        for wanted in config.ports:
            if wanted.link not in self._ports:
                self._ports[wanted.link] = Port(self._netlink, wanted)
            self._ports[wanted.link].config = wanted
        self._reshaping = self._reshape(config)

    # Work

    def _limit_links(self) -> None:
        if not (self._config and self._radios):
            return
        for link, port in self._ports.items():
            now, before = _clock(), port.capacity
            capacity = self._radios.capacity(port.config, self._has_controller, now)
            port.limit(self._config, capacity, now)
            if capacity != before:
                self._reshaping = self._reshape(self._config)
                if not self._has_controller:
                    log.event("thinned alone", logging.INFO, link=link, capacity=capacity)

    def _work(self) -> None:
        if not self._counting and _clock() >= self._next_count:
            self._counting, self._next_count = self._count(), _clock() + REPORT_EVERY
        if self._counting:
            self._counting = _step(self._counting)
        if self._reshaping:
            self._reshaping = _step(self._reshaping)

    def _reshape(self, config: AgentConfig) -> _Work:
        for port in self._ports.values():
            yield from port.changes(config)
        if self._has_controller:
            self._confirmed = config.revision
        self._report([port.report() for port in self._ports.values()])

    def _count(self) -> _Work:
        """Each second: report the counters, try faulty ports again, and save the state."""
        counts = {}
        for link, port in list(self._ports.items()):
            if self._config and self._ports.get(link) is port:
                was_open = port.is_open
                counts[link] = port.counts()
                if not was_open:
                    port.open()
                if not (was_open and port.is_open):
                    self._reshaping = self._reshape(self._config)
            yield
        self._report([port.report(counts.get(link, ())) for link, port in self._ports.items()])
        if self._state and (state := self._current_state()):
            self._state.save_soon(state)

    def _report(self, ports: Sequence[PortReport]) -> None:
        for call in self._calls:
            confirmed = self._confirmed if call is self._leader else 0
            call.send(AgentReport(self._node, self._generation, confirmed, tuple(ports)))

    def _current_state(self) -> AgentState | None:
        if not self._config:
            return None
        heard = self._radios.export() if self._radios else SavedLinks()
        return AgentState(format=1, node=self._node, config=self._config, heard=heard)


def _step(work: _Work) -> _Work | None:
    """Do one step. Returns what is left."""
    try:
        next(work)
    except StopIteration:
        return None
    return work


def _radio_settings(config: AgentConfig) -> object:
    return config.telemetry, [(port.link, port.planned) for port in config.ports]


def _clock() -> float:
    return _EPOCH + time.monotonic()
