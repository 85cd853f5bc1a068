"""The agent's connections to its controllers, each made again whenever it is lost."""

import logging
import queue
import threading
from collections.abc import Callable

import grpc

from controller import log
from controller.agent.settings import AgentSettings
from controller.api.addresses import parse_address, split_addresses
from controller.api.agent_messages import decode_config, encode_report
from controller.api.client import explain_failure, open_channel
from controller.api.v1.agent_pb2_grpc import AgentsStub
from controller.core.agent_messages import AgentConfig, AgentReport
from planner.errors import InputError

_RETRY_SECONDS = 0.25
_KEEPALIVE = (("grpc.keepalive_time_ms", 6000), ("grpc.http2.ping_timeout_ms", 3000))
_FLAGS = {"`address=`": "--grpc", "`tls=`": "--tls-cert, --tls-key and --tls-ca"}
"""The log is read by whoever gave the command."""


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
    """Calls `began` with each call, `received` with each of its configs, and then `ended`.

    All controllers are called at once, each on a thread. So a new leader is heard even while the
    call to one that is paused or cut off still seems open.
    """

    def __init__(
        self,
        settings: AgentSettings,
        began: Callable[[Call], None],
        received: Callable[[Call, AgentConfig], None],
        ended: Callable[[Call], None],
    ) -> None:
        self._began, self._received, self._ended = began, received, ended
        self._secured = settings.tls is not None
        addresses = {_checked(text, settings) for text in split_addresses(settings.grpc, "`grpc=`")}
        self._channels = {each: open_channel(each, settings.tls, _KEEPALIVE) for each in addresses}
        self._complaints: dict[str, str] = {}
        self._closed = threading.Event()
        self._calls: dict[str, Call] = {}
        self._threads = {
            address: threading.Thread(target=self._run, args=[address], name="uplink", daemon=True)
            for address in addresses
        }

    def start(self) -> None:
        for thread in self._threads.values():
            thread.start()

    def close(self) -> None:
        self._closed.set()
        for address, thread in self._threads.items():
            while thread.is_alive():
                if call := self._calls.get(address):
                    call.configs.cancel()
                thread.join(0.05)
            self._channels[address].close()

    def _run(self, address: str) -> None:
        while not self._closed.is_set():
            self._calls[address] = call = Call(self._channels[address])
            self._began(call)
            try:
                self._follow(address, call)
            except grpc.RpcError as error:
                failure = str(explain_failure(error, address, self._secured))
                for parameter, flags in _FLAGS.items():
                    failure = failure.replace(parameter, flags)
                self._complain(address, failure)
            except ValueError as error:
                self._complain(address, f"{address} sent a faulty config: {str(error)[:300]}")
            call.hang_up()
            call.configs.cancel()
            self._ended(call)
            self._closed.wait(_RETRY_SECONDS)

    def _follow(self, address: str, call: Call) -> None:
        for message in call.configs:
            self._received(call, decode_config(message))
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
