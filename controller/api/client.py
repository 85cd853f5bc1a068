"""A running controller, seen through its gRPC API."""

from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Self

import grpc

from controller.api.addresses import parse_address
from controller.api.limits import LONGEST_WAIT
from controller.api.messages import decode_decision, decode_status, encode_reports
from controller.api.tls import client_credentials
from controller.api.v1 import controller_pb2 as api
from controller.api.v1.controller_pb2_grpc import ControllerStub
from controller.core.reports import Report
from controller.core.status import Decision, Status
from controller.settings import Tls
from planner.errors import FlowthinError, InfeasibleError, InputError
from planner.model.plan import Plan

_OPTIONS = (
    ("grpc.enable_http_proxy", 0),
    ("grpc.max_receive_message_length", 256 * 2**20),
    ("grpc.use_local_subchannel_pool", 1),  # a new client does not inherit another's backoff
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
    ("grpc.keepalive_time_ms", 10_000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.http2.bdp_probe", 0),  # a fixed window keeps a slow watcher's backlog short
)


class UnreachableError(FlowthinError):
    """No controller answers."""


@dataclass(frozen=True)
class StreamSummary:
    """Counts of batches, the first reasons for refusal, and the last decision."""

    accepted: int
    refused: int
    refusals: tuple[str, ...]
    decision: Decision | None


class Client:
    """Calls block for `timeout` seconds at most, and are safe from any thread.

    They raise InputError if refused, InfeasibleError if rolled back, and UnreachableError.
    """

    def __init__(self, address: str, tls: Tls | None = None, *, timeout: float = 30.0) -> None:
        self._address = str(parse_address(address, "`address=`"))
        self._secured, self._timeout = tls is not None, timeout
        self._channel = open_channel(self._address, tls)
        self._stub = ControllerStub(self._channel)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._channel.close()

    def report(self, reports: Sequence[Report]) -> Decision:
        """Apply all of `reports` or none, and wait for the switches."""
        with self._explained():
            answer = self._stub.Report(encode_reports(reports), timeout=self._timeout)
        return decode_decision(answer.decision)

    def stream(self, batches: Iterable[Sequence[Report]]) -> StreamSummary:
        """Send each batch as it comes, and wait for the switches only after the last."""
        failures: list[Exception] = []

        def requests() -> Iterator[api.ReportRequest]:
            try:
                yield from map(encode_reports, batches)
            except Exception as failure:  # gRPC reads this on a thread that would swallow it
                failures.append(failure)

        with self._explained():
            answer = self._stub.StreamReports(requests())
        if failures:
            raise failures[0]
        decision = decode_decision(answer.decision) if answer.HasField("decision") else None
        return StreamSummary(answer.accepted, answer.refused, tuple(answer.refusals), decision)

    def status(self) -> Status:
        return self._get_status(api.GetStatusRequest())

    def status_after(self, revision: int, timeout: float) -> Status:
        """The status as soon as it is newer than `revision`, or after `timeout` (60 s at most)."""
        wait = min(max(0.0, timeout), LONGEST_WAIT)
        return self._get_status(api.GetStatusRequest(after_revision=revision, wait_seconds=wait))

    def watch(self) -> Generator[Status, None, None]:
        """The status now, after changes, and at least once a second."""
        call = self._stub.Watch(api.WatchRequest())
        try:
            with self._explained():
                yield from map(decode_status, call)
        finally:
            call.cancel()

    def plan(self) -> Plan:
        from planner.formats import parse_plan  # slow to import, and most clients never ask

        with self._explained():
            return parse_plan(self._stub.GetPlan(api.GetPlanRequest(), timeout=self._timeout).json)

    def deploy(self, plan: Plan) -> Decision:
        """Swap the running plan for `plan`, and wait for the switches."""
        from planner.formats import dump_plan

        request = api.DeployRequest(plan=api.Plan(json=dump_plan(plan)))
        with self._explained():
            return decode_decision(self._stub.Deploy(request, timeout=self._timeout).decision)

    def _get_status(self, request: api.GetStatusRequest) -> Status:
        with self._explained():
            timeout = self._timeout + request.wait_seconds
            return decode_status(self._stub.GetStatus(request, timeout=timeout))

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except grpc.RpcError as error:
            raise explain_failure(error, self._address, self._secured, self._timeout) from None


def open_channel(
    address: str, tls: Tls | None, options: Iterable[tuple[str, int]] = ()
) -> grpc.Channel:
    """To a controller. `options` replace the usual ones of the same name."""
    settings = list(dict([*_OPTIONS, *options]).items())
    if tls is None:
        return grpc.insecure_channel(address, settings)
    return grpc.secure_channel(address, client_credentials(tls.cert, tls.key, tls.ca), settings)


def explain_failure(
    error: grpc.RpcError, address: str, secured: bool, timeout: float | None = None
) -> FlowthinError:
    """What a failed call means. `timeout` is the one that the call had, if any."""
    detail = error.details() or ""
    match error.code():
        case grpc.StatusCode.INVALID_ARGUMENT:
            return InputError(detail)
        case grpc.StatusCode.ABORTED:
            return InfeasibleError(detail)
        case grpc.StatusCode.DEADLINE_EXCEEDED if timeout:
            return UnreachableError(
                f"no answer from {address} within {timeout:g} s; "
                "a change that was sent may still take effect"
            )
        case grpc.StatusCode.UNAVAILABLE | grpc.StatusCode.CANCELLED:
            return UnreachableError(f"no controller answers at {address}; {_hint(detail, secured)}")
        case grpc.StatusCode.UNIMPLEMENTED:
            return UnreachableError(f"what answers at {address} is no flowthin controller")
    return FlowthinError(f"the controller at {address} failed the call: {detail}")


def _hint(detail: str, secured: bool) -> str:
    """gRPC gives one code for every failure to connect; only its text tells them apart."""
    said = detail.lower()
    if any(words in said for words in ("resolv", "lookup", "dns")):
        return "its name cannot be resolved"
    if "failed to connect" not in said:
        return "the connection was lost"
    if any(words in said for words in ("refused", "no such file", "unreachable", "timed out")):
        return "start one with `flowthin run`, or give its address with `address=`"
    if "permission denied" in said:
        return "you may not open that socket"
    if secured:
        return (
            "the TLS handshake failed: check that it uses TLS, that each side's authority "
            "signed the other's certificate, and that its certificate names this address"
        )
    return "if it uses TLS, give `tls=`"
