"""What the page's server answers, and whom it refuses."""

import ipaddress
import logging
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any
from urllib.parse import urlsplit

from controller.api import metrics
from controller.interface import Observable
from flowthin.page.actions import Action, Actuator
from flowthin.page.document import Document
from flowthin.page.feed import Feed
from planner.errors import FlowthinError, InputError
from planner.model.risks import links_at_risk

log = logging.getLogger(__name__)

MOST_STREAMS = 16
LONGEST_BODY = 4096
PATIENCE_SECONDS = 10
"""A peer that neither sends nor reads for this long is dropped."""


@dataclass(frozen=True)
class Site:
    """All that requests share."""

    source: Observable
    actuator: Actuator | None
    feed: Feed
    document: Document
    names: frozenset[str]
    """The host names by which it may be called, besides numeric addresses."""
    streams: threading.Semaphore = field(default_factory=lambda: threading.Semaphore(MOST_STREAMS))
    acting: threading.Lock = field(default_factory=threading.Lock)


class _RefusedError(Exception):
    def __init__(self, status: HTTPStatus, reason: str) -> None:
        super().__init__(reason)
        self.status = status


class Handler(BaseHTTPRequestHandler):
    timeout = PATIENCE_SECONDS
    disable_nagle_algorithm = True

    def __init__(self, site: Site, *arguments: Any) -> None:
        self.site = site
        super().__init__(*arguments)

    def do_GET(self) -> None:
        self._answer({"/": self._page, "/events": self._stream, "/metrics": self._metrics})

    def do_POST(self) -> None:
        self._answer({"/actions": self._act})

    def version_string(self) -> str:
        return "flowthin"

    def log_message(self, format: str, *args: object) -> None:
        log.debug("%r", format % args)

    def _answer(self, routes: dict[str, Callable[[], None]]) -> None:
        try:
            self._require_own_host()
            route = routes.get(self.path.partition("?")[0])
            if route is None:
                raise _RefusedError(HTTPStatus.NOT_FOUND, f"try {', '.join(routes)}")
            route()
        except _RefusedError as refusal:
            self._send(refusal.status, f"{refusal}\n".encode())
        except InputError as error:
            self._send(HTTPStatus.BAD_REQUEST, f"{error}\n".encode())
        except FlowthinError as error:
            self._send(HTTPStatus.SERVICE_UNAVAILABLE, f"{error}\n".encode())

    def _page(self) -> None:
        self._send(HTTPStatus.OK, self.site.document.html.encode(), "text/html; charset=utf-8")

    def _metrics(self) -> None:
        self._send(HTTPStatus.OK, metrics.render(self.site.source.status()), metrics.CONTENT_TYPE)

    def _stream(self) -> None:
        if not self.site.streams.acquire(blocking=False):
            raise _RefusedError(
                HTTPStatus.SERVICE_UNAVAILABLE, f"{MOST_STREAMS} pages are open; close one"
            )
        try:
            self._begin(HTTPStatus.OK, "text/event-stream")
            self.end_headers()
            for event in self.site.feed.events():
                self.wfile.write(event)
        finally:
            self.site.streams.release()

    def _act(self) -> None:
        body = self._body()
        if self.site.actuator is None:
            raise _RefusedError(HTTPStatus.FORBIDDEN, "only an emulated network can be changed")
        self._require_own_origin()
        action, plan = Action.parse(body), self.site.source.plan()
        with self.site.acting:
            action.apply(self.site.actuator, plan.link_index, links_at_risk(plan))
        self._send(HTTPStatus.OK, b"done\n")

    def _body(self) -> bytes:
        length = self.headers.get("Content-Length", "")
        if not length.isdecimal():
            raise _RefusedError(HTTPStatus.LENGTH_REQUIRED, "give a Content-Length")
        if float(length) > LONGEST_BODY:
            raise _RefusedError(
                HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"an action has at most {LONGEST_BODY} bytes"
            )
        return self.rfile.read(int(float(length)))

    def _require_own_host(self) -> None:
        """Against DNS rebinding, where another site points its own host name at this address."""
        try:
            host = urlsplit("//" + self.headers.get("Host", "")).hostname or ""
            if host not in self.site.names:
                ipaddress.ip_address(host)
        except ValueError:
            raise _RefusedError(
                HTTPStatus.MISDIRECTED_REQUEST,
                "unknown host name; use the numeric address, or serve the page on that name",
            ) from None

    def _require_own_origin(self) -> None:
        """Against cross-site requests: browsers send `Origin`, and need CORS to post JSON."""
        host, origin = self.headers["Host"], self.headers.get("Origin")
        if origin not in (None, f"http://{host}", f"https://{host}"):
            raise _RefusedError(HTTPStatus.FORBIDDEN, "actions from other origins are refused")
        if self.headers.get_content_type() != "application/json":
            raise _RefusedError(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "send application/json")

    def _send(
        self, status: HTTPStatus, body: bytes, kind: str = "text/plain; charset=utf-8"
    ) -> None:
        self._begin(status, kind)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def _begin(self, status: HTTPStatus, kind: str) -> None:
        self.send_response(status)
        for name, value in {
            "Content-Type": kind,
            "Content-Security-Policy": f"{self.site.document.policy}; frame-ancestors 'none'",
            "Cache-Control": "no-store",
            "Cross-Origin-Resource-Policy": "same-origin",
            "Referrer-Policy": "same-origin",
            "X-Content-Type-Options": "nosniff",
        }.items():
            self.send_header(name, value)
