"""A radio's gNMI agent: a real gRPC server whose leaves are set by hand."""

import json
import math
import queue
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, Self

import grpc
from pygnmi.spec.v080 import gnmi_pb2, gnmi_pb2_grpc

from controller.api.addresses import listening_address, require_free
from controller.settings import Tls
from controller.telemetry.notifications import elements_of, path_message
from controller.telemetry.paths import Element, LeafPath, parse_path

Value = int | float | str
_MOST_SUBSCRIBERS = 64
_FIELD_BY_TYPE = {int: "int_val", float: "double_val", str: "string_val"}


class GnmiServer(gnmi_pb2_grpc.gNMIServicer):  # type: ignore[misc]
    """Serves streaming subscriptions to single leaves, on loopback or a Unix socket."""

    def __init__(
        self,
        address: str = "127.0.0.1:0",
        *,
        tls: Tls | None = None,
        login: tuple[str, str] | None = None,
    ) -> None:
        where = listening_address(address, "gNMI", tls=False, insecure=False)
        require_free(where, "gNMI")
        self._login = login
        self._lock = threading.Lock()
        self._values: dict[tuple[Element, ...], Value] = {}
        self._subscribers: list[_Subscriber] = []
        self._threads = ThreadPoolExecutor(_MOST_SUBSCRIBERS, thread_name_prefix="gnmi server")
        self._server = grpc.server(self._threads, options=[("grpc.so_reuseport", 0)])
        gnmi_pb2_grpc.add_gNMIServicer_to_server(self, self._server)
        if tls:
            keys = grpc.ssl_server_credentials([(tls.key.read_bytes(), tls.cert.read_bytes())])
            port = self._server.add_secure_port(str(where), keys)
        else:
            port = self._server.add_insecure_port(str(where))
        self.address = str(replace(where, port=port))

    def __enter__(self) -> Self:
        self._server.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.stop(None).wait()
        self._threads.shutdown()

    def set(self, path: str, value: Value | None) -> None:
        """Change a leaf, or delete it with None."""
        leaf = elements_of(path_message(parse_path(path)))
        with self._lock:
            if value is None:
                self._values.pop(leaf, None)
            else:
                self._values[leaf] = value
            for subscriber in self._subscribers:
                subscriber.changed(leaf, value)

    def Subscribe(  # noqa: N802 (named by gNMI)
        self, requests: Iterator[Any], context: grpc.ServicerContext
    ) -> Iterator[Any]:
        given = dict(context.invocation_metadata())
        if self._login and (given.get("username"), given.get("password")) != self._login:
            context.abort(grpc.StatusCode.UNAUTHENTICATED, "wrong user name or password")
        wanted = next(requests, gnmi_pb2.SubscribeRequest()).subscribe
        if wanted.mode != gnmi_pb2.SubscriptionList.STREAM or not wanted.subscription:
            context.abort(grpc.StatusCode.UNIMPLEMENTED, "only streams of leaves are served")
        subscriber = _Subscriber(wanted)
        if not context.add_callback(lambda: subscriber.outbox.put(None)):
            return
        with self._lock:
            subscriber.repeat(self._values)
            subscriber.outbox.put(gnmi_pb2.SubscribeResponse(sync_response=True))
            self._subscribers.append(subscriber)
        try:
            yield from iter(lambda: self._next_response(subscriber), None)
        finally:
            with self._lock:
                self._subscribers.remove(subscriber)

    def _next_response(self, subscriber: "_Subscriber") -> Any:
        while True:
            if (wait := subscriber.due - time.monotonic()) <= 0:
                with self._lock:
                    subscriber.repeat(self._values)
                continue
            try:
                return subscriber.outbox.get(timeout=min(wait, threading.TIMEOUT_MAX))
            except queue.Empty:
                continue


class _Subscriber:
    """All of its leaves are repeated at the shortest interval that any of them asks for."""

    def __init__(self, wanted: Any) -> None:
        self.outbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.due = math.inf
        self._encoding = wanted.encoding
        self._leaves = {elements_of(wanted.prefix, s.path): s for s in wanted.subscription}
        intervals = (s.sample_interval or s.heartbeat_interval for s in wanted.subscription)
        self._interval = max(0.01, min(filter(None, intervals), default=math.inf) / 1e9)

    def changed(self, leaf: tuple[Element, ...], value: Value | None) -> None:
        if leaf in self._leaves and (value is None or self._leaves[leaf].mode != gnmi_pb2.SAMPLE):
            self._send(leaf, value)

    def repeat(self, values: dict[tuple[Element, ...], Value]) -> None:
        self.due = time.monotonic() + self._interval
        for leaf in self._leaves:
            if leaf in values:
                self._send(leaf, values[leaf])

    def _send(self, leaf: tuple[Element, ...], value: Value | None) -> None:
        notification = gnmi_pb2.Notification(timestamp=time.time_ns())
        path = path_message(LeafPath(leaf))
        if value is None:
            notification.delete.append(path)
        else:
            notification.update.add(path=path, val=self._typed(value))
        self.outbox.put(gnmi_pb2.SubscribeResponse(update=notification))

    def _typed(self, value: Value) -> Any:
        match self._encoding:
            case gnmi_pb2.JSON:
                return gnmi_pb2.TypedValue(json_val=json.dumps(value).encode())
            case gnmi_pb2.JSON_IETF:  # which quotes 64-bit and decimal numbers
                return gnmi_pb2.TypedValue(json_ietf_val=json.dumps(str(value)).encode())
            case gnmi_pb2.ASCII:
                return gnmi_pb2.TypedValue(ascii_val=str(value))
        field = next(name for kind, name in _FIELD_BY_TYPE.items() if isinstance(value, kind))
        return gnmi_pb2.TypedValue(**{field: value})
