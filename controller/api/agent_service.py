"""The agents' side of the API. Each call has a thread that sends, and one that receives."""

# ruff: noqa: N802 (the method is named in the .proto file)

import queue
import threading
import time
from collections.abc import Iterator
from contextlib import suppress

import grpc

from controller.api import limits
from controller.api.agent_messages import decode_report, encode_config
from controller.api.v1 import agent_pb2
from controller.api.v1.agent_pb2_grpc import AgentsServicer
from controller.core.agent_messages import AgentConfig
from controller.interface import AgentHost
from planner.errors import FlowthinError, InputError

_LOOK_EVERY = 0.5


class AgentService(AgentsServicer):
    def __init__(self, host: AgentHost) -> None:
        self._host, self._open = host, limits.OpenCalls()
        self._attached: dict[str, _Attachment] = {}

    def Attach(
        self, request_iterator: Iterator[agent_pb2.AgentReport], context: grpc.ServicerContext
    ) -> Iterator[agent_pb2.AgentConfig]:
        try:
            with self._open.admit("agent"):
                yield from self._serve(_Attachment(self._host, request_iterator), context)
        except limits.LimitError as error:
            self._refuse(context, grpc.StatusCode.RESOURCE_EXHAUSTED, str(error))
        except InputError as error:
            self._refuse(context, grpc.StatusCode.INVALID_ARGUMENT, str(error))
        except FlowthinError as error:
            context.abort(grpc.StatusCode.UNAVAILABLE, str(error))

    def _serve(
        self, attachment: "_Attachment", context: grpc.ServicerContext
    ) -> Iterator[agent_pb2.AgentConfig]:
        if (node := attachment.greet()) is None:
            return
        if self._attached.setdefault(node, attachment) is not attachment:
            detail = f"another agent is attached for node {node!r}"
            self._refuse(context, grpc.StatusCode.ALREADY_EXISTS, detail)
        try:
            yield from map(encode_config, attachment.configs(node))
        finally:
            del self._attached[node]
        if attachment.fell_silent:
            context.abort(grpc.StatusCode.DEADLINE_EXCEEDED, "the agent fell silent")

    def _refuse(self, context: grpc.ServicerContext, code: grpc.StatusCode, detail: str) -> None:
        self._host.count_error("agent_refused", detail)
        context.abort(code, detail)


class _Attachment:
    def __init__(self, host: AgentHost, reports: Iterator[agent_pb2.AgentReport]) -> None:
        self._host, self._reports = host, reports
        self._due: queue.SimpleQueue[AgentConfig | None] = queue.SimpleQueue()
        self._handing_over = threading.Lock()
        self._is_over = self.fell_silent = False

    def greet(self) -> str | None:
        """The node that the agent speaks for; None if it leaves without a word."""
        with suppress(grpc.RpcError, StopIteration):
            self._greeting = decode_report(next(self._reports))
            return self._greeting.node
        return None

    def configs(self, node: str) -> Iterator[AgentConfig]:
        """Until the agent has gone. Of those that have queued up, only the last is sent."""
        self._host.attach_agent(self._greeting, self._due.put)
        self._heard = time.monotonic()
        threading.Thread(target=self._receive, args=[node], name="agent", daemon=True).start()
        try:
            while not self.fell_silent:
                with suppress(queue.Empty):
                    if (config := self._due.get(timeout=_LOOK_EVERY)) is None:
                        return
                    if self._due.empty():
                        yield config
                self.fell_silent = time.monotonic() > self._heard + limits.AGENT_SILENCE
        finally:
            with self._handing_over, suppress(FlowthinError):
                self._is_over = True
                why = "it fell silent" if self.fell_silent else "its connection was closed"
                self._host.detach_agent(node, why)

    def _receive(self, node: str) -> None:
        pace = limits.Pace(limits.AGENT_REPORTS_PER_SECOND)
        with suppress(grpc.RpcError, FlowthinError, ValueError):
            for report in map(decode_report, self._reports):
                with self._handing_over:  # a late report must not pass for one of the next call
                    if self._is_over or report.node != node:
                        break
                    self._heard = time.monotonic()
                    self._host.agent_reported(report)
                pace.take()
        self._due.put(None)
