"""Subscriptions to devices that speak gNMI: a thread each, which never gives up."""

import math
import random
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import grpc
from pygnmi.spec.v080 import gnmi_pb2, gnmi_pb2_grpc

from controller.api import limits
from controller.api.addresses import parse_address
from controller.api.tls import client_credentials
from controller.core.damping import PERIODS_UNTIL_STALE
from controller.telemetry.leaves import Leaf, LeafTree
from controller.telemetry.notifications import News
from controller.telemetry.secrets import read_secret
from controller.telemetry.settings import GnmiTarget, Telemetry
from controller.telemetry.sink import Sink
from planner.errors import FlowthinError

FIRST_RETRY, LONGEST_RETRY = 0.25, 30.0
_STEADY_SECONDS = 10.0
"""A subscription that lasted this long starts the backoff afresh."""
_FIRST_ANSWER_SECONDS = 20.0
_USUAL_SAMPLE_SECONDS = 10.0
_WATCHDOG_SECONDS = 0.25
_OPTIONS: tuple[tuple[str, int | str], ...] = (
    ("grpc.enable_http_proxy", 0),
    ("grpc.max_receive_message_length", 4 * 2**20),
    ("grpc.use_local_subchannel_pool", 1),  # the backoff is ours alone
    ("grpc.keepalive_time_ms", 300_000),  # servers drop clients that ping more often
    ("grpc.http2.max_pings_without_data", 0),
)


def check(telemetry: Telemetry, folder: Path = Path()) -> None:
    """Refuse certificates and passwords that cannot be read. Paths start from `folder`."""
    for target in telemetry.gnmi:
        _credentials(target, folder)
        _login(target, folder)


@contextmanager
def subscribe(sink: Sink, telemetry: Telemetry, folder: Path = Path()) -> Iterator[None]:
    """Report what the devices say for the time of the block. Paths start from `folder`."""
    check(telemetry, folder)
    stopping = threading.Event()
    subscribers = [
        _Subscriber(sink, part, folder, stopping)
        for target in telemetry.gnmi
        for part in _by_origin(target)
    ]

    def watch_over() -> None:
        while any(subscriber.is_alive() for subscriber in subscribers):
            if stopping.wait(_WATCHDOG_SECONDS):
                time.sleep(_WATCHDOG_SECONDS / 10)
            for subscriber in subscribers:
                subscriber.hang_up_if_due()

    watchdog = threading.Thread(target=watch_over, name="gnmi watchdog", daemon=True)
    for thread in (*subscribers, watchdog):
        thread.start()
    try:
        yield
    finally:
        stopping.set()
        watchdog.join()


def retry_delays() -> Iterator[float]:
    """Doubling, with jitter, so that a site's radios are not all called at the same moment."""
    delay = FIRST_RETRY
    while True:
        yield delay * random.uniform(0.8, 1.0)
        delay = min(2 * delay, LONGEST_RETRY)


def _by_origin(target: GnmiTarget) -> list[GnmiTarget]:
    """A request's prefix must hold the origin, so each origin gets a subscription of its own."""
    origins = dict.fromkeys(link.origin for link in target.links)
    return [
        target.replace(links=[link for link in target.links if link.origin == origin])
        for origin in origins
    ]


class _Subscriber(threading.Thread):
    def __init__(
        self, sink: Sink, target: GnmiTarget, folder: Path, stopping: threading.Event
    ) -> None:
        super().__init__(name=f"gnmi {target.address}", daemon=True)
        self._sink, self._device, self._folder = sink, target, folder
        self._origin = target.links[0].origin
        self._stopping = stopping
        self._valid_for = PERIODS_UNTIL_STALE * target.interval or None
        self._pace = limits.Pace(limits.REPORTS_PER_SECOND)
        self._call: Any = None
        self._answered_at = self._silent_at = math.inf

    def run(self) -> None:
        with suppress(FlowthinError):  # the sink has stopped
            self._subscribe_for_ever()

    def _subscribe_for_ever(self) -> None:
        delays = retry_delays()
        while True:
            cause = self._subscribe_once()
            if self._stopping.is_set():
                return
            if time.monotonic() - self._answered_at > _STEADY_SECONDS:
                delays = retry_delays()
            self._complain("gnmi_connection", f"{cause}; subscribing again")
            if self._stopping.wait(next(delays)):
                return

    def hang_up_if_due(self) -> None:
        if (call := self._call) and (self._stopping.is_set() or time.monotonic() > self._silent_at):
            call.cancel()

    def _subscribe_once(self) -> str:
        """Follow one subscription to its end, and say what ended it."""
        leaves = [Leaf(link, self._valid_for, self._complain) for link in self._device.links]
        tree = LeafTree(leaves)
        self._answered_at, self._silent_at = math.inf, time.monotonic() + _FIRST_ANSWER_SECONDS
        try:
            with self._responses(leaves) as responses:
                for response in responses:
                    self._answered_at = min(self._answered_at, time.monotonic())
                    self._take(response, tree)
            return "the device ended the subscription"
        except grpc.RpcError as error:
            if error.code() == grpc.StatusCode.CANCELLED and time.monotonic() > self._silent_at:
                return "the device has fallen silent"
            return f"{error.code().name}: {(error.details() or '')[:300]}"
        except FlowthinError as error:
            return str(error)
        except Exception as bug:  # were this thread to end, the device would never be heard again
            return f"an answer could not be handled: {bug!r}"
        finally:
            answered = self._answered_at < math.inf
            # Values that are never repeated are only as good as the subscription.
            if answered and self._valid_for is None and not self._stopping.is_set():
                self._sink.report([leaf.report(None) for leaf in leaves])

    @contextmanager
    def _responses(self, leaves: list[Leaf]) -> Iterator[Any]:
        """Files are read anew each time, so that renewed certificates and passwords are used."""
        target, address = self._device, str(parse_address(self._device.address))
        login, credentials = _login(target, self._folder), _credentials(target, self._folder)
        options = list(_OPTIONS)
        if target.tls and target.tls.server_name:
            options.append(("grpc.ssl_target_name_override", target.tls.server_name))
        over = threading.Event()

        def requests() -> Iterator[Any]:
            yield _request(target, leaves)
            over.wait()  # some devices end a subscription whose client has closed its side

        with ExitStack() as stack:
            channel = stack.enter_context(
                grpc.secure_channel(address, credentials, options)
                if credentials
                else grpc.insecure_channel(address, options)
            )
            stack.callback(over.set)
            self._call = gnmi_pb2_grpc.gNMIStub(channel).Subscribe(requests(), metadata=login)
            yield self._call

    def _take(self, response: Any, tree: LeafTree) -> None:
        news = News(response.update, self._origin)
        reports = tree.synced() if response.sync_response else tree.read(news)
        if reports or response.sync_response:
            self._silent_at = time.monotonic() + (self._valid_for or math.inf)
        if reports:
            self._sink.report(reports)
        self._pace.take(max(1, len(reports)))

    def _complain(self, kind: str, cause: str) -> None:
        self._sink.count_error(kind, f"gNMI target {self._device.address}: {cause}")


def _request(target: GnmiTarget, leaves: list[Leaf]) -> Any:
    mode, encoding = (name.upper().replace("-", "_") for name in (target.mode, target.encoding))
    repeat = "sample_interval" if target.mode == "sample" else "heartbeat_interval"
    # To a device, a sample interval of 0 means as often as it can.
    seconds = target.interval or (_USUAL_SAMPLE_SECONDS if target.mode == "sample" else 0)
    interval = {repeat: round(seconds * 1e9)}
    # Several links may read one leaf.
    paths = list({each.elements: each.path for leaf in leaves for each in leaf.carriers}.values())
    prefix = None
    if target.target:
        prefix = gnmi_pb2.Path(target=target.target, origin=paths[0].origin)
        paths = [gnmi_pb2.Path(elem=path.elem) for path in paths]
    return gnmi_pb2.SubscribeRequest(
        subscribe=gnmi_pb2.SubscriptionList(
            prefix=prefix,
            mode="STREAM",
            encoding=encoding,
            subscription=[gnmi_pb2.Subscription(path=p, mode=mode, **interval) for p in paths],
        )
    )


def _credentials(target: GnmiTarget, folder: Path) -> grpc.ChannelCredentials | None:
    if not (tls := target.tls):
        return None
    return client_credentials(*(path and folder / path for path in (tls.cert, tls.key, tls.ca)))


def _login(target: GnmiTarget, folder: Path) -> tuple[tuple[str, str], ...]:
    if target.username is None:
        return ()
    what = f"password for gNMI target {target.address}"
    password = read_secret(what, target.password_file, target.password_env, folder)
    return ("username", target.username), ("password", password)
