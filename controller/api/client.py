"""A running controller, seen through its gRPC API."""

import time
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Self

import grpc

from controller.api.addresses import parse_address, split_addresses
from controller.api.following import CallError, Follower
from controller.api.limits import LONGEST_WAIT, REFUSALS_QUOTED
from controller.api.messages import decode_decision, decode_status, encode_reports
from controller.api.tls import client_credentials
from controller.api.v1 import controller_pb2 as api
from controller.api.v1.controller_pb2_grpc import ControllerStub
from controller.core.reports import Report
from controller.core.status import Decision, Status
from controller.settings import Tls
from planner.errors import FlowthinError, InfeasibleError, InputError
from planner.model.plan import Plan

_FOLLOW_EVERY = 0.25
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
    With several addresses, in a list or with commas, each call goes to whichever leads.
    """

    def __init__(
        self, address: str | Sequence[str], tls: Tls | None = None, *, timeout: float = 30.0
    ) -> None:
        texts = split_addresses([address] if isinstance(address, str) else address, "`address=`")
        addresses = dict.fromkeys(str(parse_address(text, "`address=`")) for text in texts)
        self._address, self._secured, self._timeout = ",".join(addresses), tls is not None, timeout
        self._channels = {each: open_channel(each, tls) for each in addresses}
        stubs = {each: ControllerStub(channel) for each, channel in self._channels.items()}
        self._stub = next(iter(stubs.values()))
        self._follower = Follower(stubs) if len(stubs) > 1 else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        for channel in self._channels.values():
            channel.close()

    def report(self, reports: Sequence[Report]) -> Decision:
        """Apply all of `reports` or none, and wait for the switches."""
        return decode_decision(self._call("Report", encode_reports(reports)).decision)

    def stream(self, batches: Iterable[Sequence[Report]]) -> StreamSummary:
        """Send each batch as it comes, and wait for the switches only after the last.

        With several addresses it waits after each, so that none is lost with a leader.
        """
        if self._follower:
            return self._report_each(batches)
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
        while self._follower:
            yield self.status()
            time.sleep(_FOLLOW_EVERY)
        call = self._stub.Watch(api.WatchRequest())
        try:
            with self._explained():
                yield from map(decode_status, call)
        finally:
            call.cancel()

    def plan(self) -> Plan:
        from planner.formats import parse_plan  # slow to import, and most clients never ask

        return parse_plan(self._call("GetPlan", api.GetPlanRequest()).json)

    def deploy(self, plan: Plan) -> Decision:
        """Swap the running plan for `plan`, and wait for the switches."""
        from planner.formats import dump_plan

        request = api.DeployRequest(plan=api.Plan(json=dump_plan(plan)))
        return decode_decision(self._call("Deploy", request).decision)

    def _get_status(self, request: api.GetStatusRequest) -> Status:
        return decode_status(self._call("GetStatus", request, request.wait_seconds))

    def _report_each(self, batches: Iterable[Sequence[Report]]) -> StreamSummary:
        accepted, refused, refusals, decision = 0, 0, [], None
        for number, batch in enumerate(batches, 1):
            try:
                decision, accepted = self.report(batch), accepted + 1
            except InputError as error:
                if (refused := refused + 1) <= REFUSALS_QUOTED:
                    refusals.append(f"request {number}: {error}")
        return StreamSummary(accepted, refused, tuple(refusals), decision)

    def _call(self, method: str, request: object, longer_by: float = 0.0) -> Any:
        seconds = self._timeout + longer_by
        with self._explained():
            if not self._follower:
                return getattr(self._stub, method)(request, timeout=seconds)
            return self._follower.call(
                lambda stub, left: getattr(stub, method).future(request, timeout=left),
                seconds,
                is_read=method.startswith("Get"),
            )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except grpc.RpcError as error:
            raise explain_failure(error, self._address, self._secured, self._timeout) from None
        except CallError as error:
            causes = [
                explain_failure(failure, address, self._secured, self._timeout)
                for address, failure in error.failures.items()
            ]
            if len(causes) == 1:
                raise causes[0] from None
            leaderless = (
                f"no leader answered at {self._address} within {self._timeout:g} s; "
                "a change that was sent may still take effect"
            )
            raise UnreachableError("\n".join(map(str, causes)) or leaderless) from None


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
        case grpc.StatusCode.UNAVAILABLE if detail.startswith("this controller "):
            return UnreachableError(
                f"{address}: {detail}; list all controllers in `address=`, with commas"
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
