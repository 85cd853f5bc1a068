"""One link port under the agent's care. A fault stays with its port, and is tried again."""

import logging
import math
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager

from pyroute2 import IPRoute, NetlinkError

from controller import log
from controller.agent.shaping import DRAIN_SHARE, drain_seconds, link_rate, shaping_for
from controller.agent.tap import open_tap
from controller.agent.traffic_control import PortError, TrafficControl
from controller.core.agent_messages import AgentConfig, PortConfig, PortReport, QueueCount


class Port:
    def __init__(self, netlink: IPRoute, config: PortConfig) -> None:
        self._netlink, self.config = netlink, config
        self.capacity = config.capacity
        self.tap: socket.socket | None = None
        self.drain_until, self.is_draining = -math.inf, False
        self._control: TrafficControl | None = None
        self._shaped_for: object = None
        """The settings for which the queues are whole."""
        self._fault = ""
        self.open()

    @property
    def is_open(self) -> bool:
        return self._control is not None

    def open(self) -> None:
        with self._faults_noted():
            self._control = TrafficControl(self._netlink, self.config.interface, self.config.mac)
            self.tap = open_tap(self.config.interface)

    def close(self) -> None:
        """The queues stay, and go on working."""
        if self.tap:
            self.tap.close()
        self._control = self.tap = self._shaped_for = None

    def remove_queues(self) -> None:
        if self._control:
            with self._faults_noted():
                self._control.remove()
        self.close()

    def limit(self, agent: AgentConfig, capacity: float, now: float) -> None:
        """Hold the port to `capacity` at once. Its floors follow in `changes`."""
        if capacity < self.capacity and (seconds := drain_seconds(self.capacity, capacity)):
            self.drain_until = max(self.drain_until, now + seconds)
        self.capacity, self.is_draining = capacity, now < self.drain_until
        share = DRAIN_SHARE if self.is_draining else 1.0
        if self._control:
            with self._faults_noted():
                self._control.limit(link_rate(agent, share * capacity), agent.overhead_bytes)

    def changes(self, agent: AgentConfig) -> Iterator[None]:
        """As `TrafficControl.changes`."""
        settings = self.config, self.capacity, agent.scale, agent.queue_ms
        if (control := self._control) and settings != self._shaped_for:
            self._shaped_for = None
            with self._faults_noted():
                yield from control.changes(shaping_for(agent, self.config, self.capacity))
                if self._control is control:  # or a fault has closed the port meanwhile
                    self._shaped_for, self._fault = settings, ""

    def counts(self) -> tuple[QueueCount, ...]:
        """Reading them also finds out whether the queues are still there."""
        if self._control:
            with self._faults_noted():
                return tuple(self._control.counts())
        return ()

    def report(self, counts: tuple[QueueCount, ...] = ()) -> PortReport:
        discipline = self._control.discipline if self._control else ""
        return PortReport(self.config.link, self.capacity, discipline, self._fault, counts)

    @contextmanager
    def _faults_noted(self) -> Iterator[None]:
        try:
            yield
        except (PortError, NetlinkError, OSError) as error:
            cause = os.strerror(error.code) if isinstance(error, NetlinkError) else str(error)
            if (fault := f"{self.config.interface}: {cause}") != self._fault:
                log.event("port not shaped", logging.WARNING, link=self.config.link, detail=fault)
            self._fault = fault
            self.close()
