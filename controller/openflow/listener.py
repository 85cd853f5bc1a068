"""Accepts switches and hands their messages to os-ken applications: os-ken has no launcher."""

import asyncio
import ssl
import struct
from collections.abc import Callable
from pathlib import Path

from os_ken.controller import ofp_event
from os_ken.controller.handler import DEAD_DISPATCHER, MAIN_DISPATCHER, register_instance
from os_ken.controller.ofp_handler import OFPHandler
from os_ken.ofproto import ofproto_parser
from os_ken.ofproto import ofproto_v1_5 as ofp

from controller.api.addresses import Address, require_free
from controller.api.tls import server_context
from controller.openflow.app import ThinningApp
from controller.openflow.connection import ANSWER_WITHIN, Connection
from controller.openflow.decode import decode_reply
from controller.openflow.encode import HEADER
from controller.settings import Tls
from planner.errors import InputError

MOST_HANDSHAKES = 256
"""Connections that have yet to say which switch they are. The oldest makes way for a new one."""


class Listener:
    def __init__(self, app: ThinningApp, count_error: Callable[[str, str], None]) -> None:
        self._app, self._count_error = app, count_error
        self._applications = (OFPHandler(), app)  # the first does the handshake and echoes
        for application in self._applications:
            register_instance(application)
        self._open: dict[Connection, None] = {}
        self._server: asyncio.Server | None = None
        self._socket_file: Path | None = None

    async def listen(self, address: Address, tls: Tls | None) -> Address:
        """Start to accept switches. Returns `address` with its real port."""
        loop, context = asyncio.get_running_loop(), server_context(tls) if tls else None
        if context:
            context.sslobject_class = _reporting_to(self._count_error)
        patience = ANSWER_WITHIN if context else None
        require_free(address, "`openflow=`")
        try:
            if address.path is not None:
                self._server = await loop.create_unix_server(
                    self._accept, address.path, ssl=context, ssl_handshake_timeout=patience
                )
                self._socket_file = Path(address.path)
                return address
            self._server = await loop.create_server(
                self._accept,
                address.host,
                address.port,
                ssl=context,
                ssl_handshake_timeout=patience,
            )
        except OSError as error:
            cause = f"cannot listen on {address}: {error.strerror or error}"
            raise InputError(cause, place="`openflow=`", remedy="choose another address") from None
        return Address(address.host, self._server.sockets[0].getsockname()[1])

    def close_hung(self) -> None:
        for connection in list(self._open):
            connection.close_if_hung()

    def close(self) -> None:
        if self._server:
            self._server.close()
        if self._socket_file:
            self._socket_file.unlink(missing_ok=True)
        for connection in list(self._open):
            connection.close("the controller stopped")

    def opened(self, connection: Connection) -> None:
        self._open[connection] = None
        in_handshake = [other for other in self._open if other.id is None]
        if len(in_handshake) > MOST_HANDSHAKES:
            in_handshake[0].close("too many connections were opened at once")

    def state_changed(self, connection: Connection) -> None:
        if connection.state == MAIN_DISPATCHER:
            self._app.arrived(connection)
        elif connection.state == DEAD_DISPATCHER:
            self._open.pop(connection, None)
            self._app.left(connection)
            if connection.id is None:
                self._count_error("handshake_failed", f"a peer left: {connection.close_reason}")

    def received(self, connection: Connection, data: bytes) -> None:
        version, kind, length, xid = HEADER.unpack_from(data)
        if kind != ofp.OFPT_HELLO and version != ofp.OFP_VERSION:
            connection.close("it does not offer OpenFlow 1.5")
            return
        try:
            if kind == ofp.OFPT_MULTIPART_REPLY:
                (subject,) = struct.unpack_from("!H", data, HEADER.size)
                body, counts = (
                    data[ofp.OFP_MULTIPART_REPLY_SIZE :],
                    self._app.counts(connection, xid),
                )
                if (found := decode_reply(subject, body, counts)) is not None:
                    self._app.answered(connection, xid, subject, found)
                    return
            message = ofproto_parser.msg(connection, ofp.OFP_VERSION, kind, length, xid, data)
        except (struct.error, ValueError, ofproto_parser.exception.OSKenException):
            message = None
        if message is None:
            connection.close(f"it sent a malformed message of type {kind}")
            return
        message.version = version
        event = ofp_event.ofp_msg_to_ev(message)
        state = connection.state
        for application in self._applications:
            for handler in application.get_handlers(event, state):
                handler(event)

    def _accept(self) -> Connection:
        return Connection(self)


def _reporting_to(count_error: Callable[[str, str], None]) -> type[ssl.SSLObject]:
    """asyncio drops a failed TLS handshake in silence."""

    class Reporting(ssl.SSLObject):
        def do_handshake(self) -> None:
            try:
                super().do_handshake()
            except ssl.SSLError as error:
                if not isinstance(error, ssl.SSLWantReadError | ssl.SSLWantWriteError):
                    count_error("handshake_failed", f"TLS with a peer failed: {error.reason}")
                raise

    return Reporting
