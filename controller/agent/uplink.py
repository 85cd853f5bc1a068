"""The agent's connection to a controller, made again whenever it is lost."""

import logging
import queue
import threading
from collections.abc import Callable
from itertools import cycle

import grpc

from controller import log
from controller.agent.settings import AgentSettings
from controller.api.addresses import parse_address
from controller.api.agent_messages import decode_config, encode_report
from controller.api.client import explain_failure, open_channel
from controller.api.v1.agent_pb2_grpc import AgentsStub
from controller.core.agent_messages import AgentConfig, AgentReport
from planner.errors import InputError

_RETRY_SECONDS = 0.25
_KEEPALIVE = (("grpc.keepalive_time_ms", 6000), ("grpc.http2.ping_timeout_ms", 3000))


class Call:
    """One attachment to one controller."""

    def __init__(self, channel: grpc.Channel) -> None:
        self._reports: queue.SimpleQueue[AgentReport | None] = queue.SimpleQueue()
        self.configs = AgentsStub(channel).Attach(map(encode_report, iter(self._reports.get, None)))

    def send(self, report: AgentReport) -> None:
        self._reports.put(report)

    def hang_up(self) -> None:
        """The reports that were sent still arrive."""
        self._reports.put(None)


class Uplink:
    """Its thread calls `began` with each call, `received` with each config, and then `ended`."""

    def __init__(
        self,
        settings: AgentSettings,
        began: Callable[[Call], None],
        received: Callable[[AgentConfig], None],
        ended: Callable[[], None],
    ) -> None:
        self._began, self._received, self._ended = began, received, ended
        self._secured = settings.tls is not None
        self._channels = {
            address: open_channel(address, settings.tls, _KEEPALIVE)
            for address in (_checked(text, settings) for text in settings.grpc)
        }
        self._complaints: dict[str, str] = {}
        self._closed = threading.Event()
        self._call: Call | None = None
        self._thread = threading.Thread(target=self._run, name="uplink", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        while self._thread.is_alive():
            if call := self._call:
                call.configs.cancel()
            self._thread.join(0.05)
        for channel in self._channels.values():
            channel.close()

    def _run(self) -> None:
        for address, channel in cycle(self._channels.items()):
            self._call = call = Call(channel)
            self._began(call)
            try:
                self._follow(address, call)
            except grpc.RpcError as error:
                failure = explain_failure(error, address, self._secured)
                self._complain(address, str(failure).replace("`address=`", "--grpc"))
            except ValueError as error:
                self._complain(address, f"{address} sent a faulty config: {str(error)[:300]}")
            call.hang_up()
            call.configs.cancel()
            self._ended()
            if self._closed.wait(_RETRY_SECONDS):
                return

    def _follow(self, address: str, call: Call) -> None:
        for message in call.configs:
            self._received(decode_config(message))
            self._complaints.pop(address, None)

    def _complain(self, address: str, complaint: str) -> None:
        if self._complaints.get(address) != complaint and not self._closed.is_set():
            self._complaints[address] = complaint
            log.event("no controller", logging.WARNING, detail=complaint)


def _checked(text: str, settings: AgentSettings) -> str:
    address = parse_address(text, "`grpc=`")
    if not (address.is_local or settings.tls or settings.insecure):
        raise InputError(
            f"{address} would set this machine's queues in clear text",
            remedy="give `tls=`, or accept the risk with `insecure=True`",
        )
    return str(address)
