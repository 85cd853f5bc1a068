"""What each method of the API does. Every call has a thread, and none runs on the core's."""

# ruff: noqa: N802 (the methods are named in the .proto file)

import threading
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager

import grpc

from controller.api import limits
from controller.api.messages import decode_reports, encode_decision, encode_status
from controller.api.v1 import controller_pb2 as api
from controller.api.v1 import status_pb2
from controller.api.v1.controller_pb2_grpc import ControllerServicer
from controller.core.status import Decision
from controller.interface import Controller, NotLeaderError, Observable
from planner.errors import FlowthinError, InputError
from planner.formats import dump_plan, parse_plan

_POLL_SECONDS = 0.5
"""Seconds that a thread waits before it looks whether its client is still there."""
_LONGEST_DETAIL = 1000
"""Details travel in a header, which clients drop if it is long."""


class Service(ControllerServicer):
    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        self._open = limits.OpenCalls()
        self._report_pace = limits.Pace(limits.REPORTS_PER_SECOND)
        self._read_pace = limits.Pace(limits.READS_PER_SECOND)
        self._status_cache = _StatusCache(controller)

    def Report(
        self, request: api.ReportRequest, context: grpc.ServicerContext
    ) -> api.ReportResponse:
        with self._call("report", context):
            reports = decode_reports(request)
            self._report_pace.take(len(reports))
            decision = _outcome(self._controller.report(reports), context)
            return api.ReportResponse(decision=encode_decision(decision))

    def StreamReports(
        self, request_iterator: Iterator[api.ReportRequest], context: grpc.ServicerContext
    ) -> api.StreamReportsResponse:
        with self._call("stream", context):
            stream = _Stream(self._controller, context)
            for request in request_iterator:
                stream.take(request)
            return stream.finish()

    def GetStatus(
        self, request: api.GetStatusRequest, context: grpc.ServicerContext
    ) -> status_pb2.Status:
        waits = request.HasField("after_revision")
        with self._call("watch" if waits else "read", context):
            if not 0 <= request.wait_seconds <= limits.LONGEST_WAIT:
                raise InputError(f"wait_seconds runs from 0 to {limits.LONGEST_WAIT:g}")
            self._read_pace.take()
            if not waits:
                return encode_status(self._controller.status())
            deadline = time.monotonic() + request.wait_seconds
            while True:
                left = max(0.0, deadline - time.monotonic())
                status = self._controller.status_after(
                    request.after_revision, min(left, _POLL_SECONDS)
                )
                is_newer = status.revision > request.after_revision
                if is_newer or left <= _POLL_SECONDS or not context.is_active():
                    return encode_status(status)

    def Watch(
        self, request: api.WatchRequest, context: grpc.ServicerContext
    ) -> Iterator[status_pb2.Status]:
        with self._call("watch", context):
            self._read_pace.take()
            status = encode_status(self._controller.status())
            seen = time.monotonic()
            while context.is_active():
                yield status
                seen, status = self._status_cache.after(seen, status.revision)

    def GetPlan(self, request: api.GetPlanRequest, context: grpc.ServicerContext) -> api.Plan:
        with self._call("read", context):
            self._read_pace.take()
            return api.Plan(json=dump_plan(self._controller.plan()))

    def Deploy(
        self, request: api.DeployRequest, context: grpc.ServicerContext
    ) -> api.DeployResponse:
        with self._call("deploy", context):
            decision = _outcome(self._controller.deploy(parse_plan(request.plan.json)), context)
            return api.DeployResponse(decision=encode_decision(decision))

    def GetRole(
        self, request: api.GetRoleRequest, context: grpc.ServicerContext
    ) -> api.GetRoleResponse:
        now = self._controller.leadership()
        return api.GetRoleResponse(role=now.role, generation=now.generation)

    @contextmanager
    def _call(self, kind: str, context: grpc.ServicerContext) -> Iterator[None]:
        """Admit a call, and turn its failure into a status code."""
        try:
            with self._open.admit(kind):
                yield
        except CancelledError:
            context.abort(grpc.StatusCode.UNAVAILABLE, "the controller is stopping")
        except FlowthinError as error:
            detail = str(error)[:_LONGEST_DETAIL]
            if isinstance(error, limits.LimitError):
                self._controller.count_error("grpc_limit", detail)
                context.abort(grpc.StatusCode.RESOURCE_EXHAUSTED, detail)
            if isinstance(error, InputError):
                context.abort(grpc.StatusCode.INVALID_ARGUMENT, detail)
            if kind == "deploy" and not isinstance(error, NotLeaderError):
                context.abort(grpc.StatusCode.ABORTED, detail)
            context.abort(grpc.StatusCode.UNAVAILABLE, detail)


def _outcome(future: Future[Decision], context: grpc.ServicerContext) -> Decision:
    """Wait for the switches, but not on behalf of a client that has gone."""
    while context.is_active():
        try:
            return future.result(_POLL_SECONDS)
        except TimeoutError:
            if future.done():
                return future.result()
    raise CancelledError


class _Stream:
    """One stream of reports. It is read only as fast as the switches keep up."""

    def __init__(self, controller: Controller, context: grpc.ServicerContext) -> None:
        self._controller, self._context = controller, context
        self._pace = limits.Pace(limits.REPORTS_PER_SECOND)
        self._unconfirmed: deque[Future[Decision]] = deque()
        self._summary = api.StreamReportsResponse()
        self._last: Decision | None = None

    def take(self, request: api.ReportRequest) -> None:
        self._pace.take(min(max(1, len(request.reports)), limits.REPORTS_PER_REQUEST))
        future: Future[Decision]
        try:
            future = self._controller.report(decode_reports(request))
        except InputError as error:
            future = Future()
            future.set_exception(error)
        self._unconfirmed.append(future)
        while self._unconfirmed and (
            self._unconfirmed[0].done() or len(self._unconfirmed) >= limits.UNCONFIRMED_PER_STREAM
        ):
            self._count_oldest()

    def finish(self) -> api.StreamReportsResponse:
        while self._unconfirmed:
            self._count_oldest()
        if self._last:
            self._summary.decision.CopyFrom(encode_decision(self._last))
        return self._summary

    def _count_oldest(self) -> None:
        summary = self._summary
        try:
            self._last = _outcome(self._unconfirmed.popleft(), self._context)
            summary.accepted += 1
        except InputError as error:
            # The client hears of it only when its stream ends, which may be never.
            self._controller.count_error("grpc_stream_refusal", str(error))
            summary.refused += 1
            if summary.refused <= limits.REFUSALS_QUOTED:
                summary.refusals.append(f"request {summary.accepted + summary.refused}: {error}")


class _StatusCache:
    """The latest status, fetched and encoded once however many watch it."""

    def __init__(self, source: Observable) -> None:
        self._source = source
        self._lock = threading.Lock()
        self._fetched = 0.0
        self._status = status_pb2.Status()

    def after(self, seen: float, revision: int) -> tuple[float, status_pb2.Status]:
        """A status that was fetched after the time `seen`, and when."""
        gap = 1 / limits.WATCH_UPDATES_PER_SECOND
        time.sleep(max(0.0, seen + gap - time.monotonic()))
        with self._lock:
            is_old = self._fetched <= max(seen, time.monotonic() - gap)
            if is_old or self._status.revision < revision:
                self._status = encode_status(self._source.status_after(revision, 1 - 2 * gap))
                self._fetched = time.monotonic()
            return self._fetched, self._status
