"""The live page's HTTP server."""

import logging
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from socketserver import ThreadingTCPServer
from typing import Any

from controller.api.addresses import LOOPBACK, Address, listening_address
from controller.interface import Observable
from flowthin.page.actions import Actuator
from flowthin.page.document import assemble
from flowthin.page.feed import Feed
from flowthin.page.handler import Handler, Site
from planner.errors import InputError

log = logging.getLogger(__name__)

MOST_CONNECTIONS = 64
_PLACE = "`address=`"
_REACHED_AT = {"0.0.0.0": LOOPBACK, "::": "::1"}


@contextmanager
def serve(
    address: str, source: Observable, *, actuator: Actuator | None = None, insecure: bool = False
) -> Iterator[str]:
    """Serve the page and `/metrics` for as long as the block lasts, and yield the page's URL.

    Without an `actuator` the page is read-only. Port 0 takes any free port.
    """
    wanted = listening_address(address, _PLACE, tls=None, insecure=insecure)
    if wanted.path is not None:
        raise InputError("a browser cannot open a Unix socket", place=_PLACE, remedy="give a port")
    names = {"localhost", wanted.host, *([] if wanted.is_local else [socket.gethostname()])}
    feed = Feed(source, writable=actuator is not None)
    document = assemble("live.js", "flowthin")
    site = Site(source, actuator, feed, document, frozenset(name.lower() for name in names))
    with _listen(wanted, site) as server, feed.running():
        accept = partial(server.serve_forever, poll_interval=0.1)
        threading.Thread(target=accept, name="page-server", daemon=True).start()
        try:
            host = _REACHED_AT.get(wanted.host, wanted.host)
            yield f"http://{Address(host, server.server_address[1])}/"
        finally:
            server.shutdown()


def _listen(address: Address, site: Site) -> "_Server":
    try:
        return _Server(address, site)
    except (OSError, TypeError) as error:  # a host name that cannot be encoded is a TypeError
        raise InputError(
            f"cannot listen on {address}: {getattr(error, 'strerror', None) or error}",
            place=_PLACE,
            remedy="choose another address, or port 0 for any free port",
        ) from None


class _Server(ThreadingTCPServer):
    """A thread for each connection, up to a limit."""

    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = MOST_CONNECTIONS

    def __init__(self, address: Address, site: Site) -> None:
        self.address_family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        self._open: set[socket.socket] = set()
        super().__init__((address.host, address.port), partial(Handler, site))

    def verify_request(self, request: Any, client_address: Any) -> bool:
        self._open.add(request)
        return len(self._open) <= MOST_CONNECTIONS

    def close_request(self, request: Any) -> None:
        self._open.discard(request)
        super().close_request(request)

    def server_close(self) -> None:
        super().server_close()
        for connection in self._open.copy():
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # a browser may leave at any moment
            log.exception("the page failed to answer a request")
