"""One switch's OpenFlow connection, as the datapath that os-ken's handlers expect.

os-ken's own datapath takes three threads, and blocks its sender when a switch stops reading.
This one lives on the event loop and never blocks.
"""

import asyncio
import itertools
import struct
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, cast

from os_ken.controller.handler import DEAD_DISPATCHER, HANDSHAKE_DISPATCHER
from os_ken.ofproto import ofproto_v1_5 as ofp
from os_ken.ofproto import ofproto_v1_5_parser as parser

from controller.core.entries import Change, Stages
from controller.openflow.encode import HEADER, barrier, encode, serialised

ANSWER_WITHIN = 5.0
"""Seconds after which a switch that owes an answer counts as hung."""
MOST_UNSENT_BYTES = 64 * 2**20
_ROLE = struct.Struct("!I4xQ")
"""The body of a role request, of its reply, and of a role status."""


class Role(NamedTuple):
    kind: int
    generation: int = 0


class Listener(Protocol):
    def opened(self, connection: "Connection") -> None: ...

    def received(self, connection: "Connection", message: bytes) -> None: ...

    def state_changed(self, connection: "Connection") -> None: ...


class Connection(asyncio.Protocol):
    ofproto, ofproto_parser = ofp, parser
    supported_ofp_version = frozenset({ofp.OFP_VERSION})

    def __init__(self, listener: Listener) -> None:
        self.id: int | None = None
        self.ports: dict[int, Any] = {}
        self.state: str = HANDSHAKE_DISPATCHER
        self.address = ""
        self.close_reason = "it closed the connection"
        self.unconfirmed: dict[int, Change] = {}
        """The changes of the write under way, by transaction id."""
        self.role: Role | None = None
        """Ours, with the switch's generation id, as it last told them."""
        self.demoted: Callable[[], None] = lambda: None
        self._listener, self._loop = listener, asyncio.get_running_loop()
        self._unread = bytearray()
        self._xids = itertools.count(1)
        self._awaited: dict[int, tuple[float, Callable[[], None]]] = {}
        self._opened_at = self._loop.time()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        peer = transport.get_extra_info("peername")
        self.address = f"{peer[0]}:{peer[1]}" if isinstance(peer, tuple) else "a Unix socket"
        self.local_address: tuple[str, int] | str = transport.get_extra_info("sockname")
        self.send_msg(parser.OFPHello(self))
        self._listener.opened(self)

    def data_received(self, data: bytes) -> None:
        self._unread += data
        while len(self._unread) >= HEADER.size and self.state != DEAD_DISPATCHER:
            _, kind, length, xid = HEADER.unpack_from(self._unread)
            if length < HEADER.size:
                self.close("it does not speak OpenFlow")
            elif length > len(self._unread):
                return
            else:
                message = bytes(self._unread[:length])
                del self._unread[:length]
                if kind in (ofp.OFPT_ROLE_REPLY, ofp.OFPT_ROLE_STATUS):
                    self._take_role(kind, message)
                elif kind != ofp.OFPT_BARRIER_REPLY:
                    self._listener.received(self, message)
                elif awaited := self._awaited.pop(xid, None):
                    awaited[1]()

    def connection_lost(self, exc: Exception | None) -> None:
        self.set_state(DEAD_DISPATCHER)

    def close(self, close_reason: str) -> None:
        if self.state != DEAD_DISPATCHER:
            self.close_reason = close_reason
            self._transport.abort()
            self.set_state(DEAD_DISPATCHER)

    def write(self, stages: Stages, then: Callable[[], None]) -> None:
        """Send `stages` with a barrier after each, and call `then` at the last one's reply."""
        self.unconfirmed = {}
        messages: list[bytes] = []
        for stage in stages:
            if messages:
                messages.append(barrier(self._next_xid()))
            for change in stage:
                self.unconfirmed[xid := self._next_xid()] = change
                messages.append(encode(change, xid))
        self.send_barrier(then, b"".join(messages))

    def send_barrier(self, then: Callable[[], None], before: bytes = b"") -> None:
        """Call `then` once the switch has dealt with all that it was sent."""
        xid = self._next_xid()
        self._awaited[xid] = self._loop.time(), then
        self._send(before + barrier(xid))

    def request_roles(self, roles: Sequence[Role], then: Callable[[], None]) -> None:
        """Call `then` once each has been granted or refused."""
        head = ofp.OFP_VERSION, ofp.OFPT_ROLE_REQUEST, HEADER.size + _ROLE.size
        requests = (HEADER.pack(*head, self._next_xid()) + _ROLE.pack(*role) for role in roles)
        self.send_barrier(then, b"".join(requests))

    def close_if_hung(self) -> None:
        owing = self._opened_at if self.id is None else None
        since = min((since for since, _ in self._awaited.values()), default=owing)
        if since is not None and self._loop.time() > since + ANSWER_WITHIN:
            self.close(f"it has not answered for {ANSWER_WITHIN:g} s")

    # What os-ken asks of a datapath

    def send_msg(self, message: Any, close_socket: bool = False) -> int:
        xid = self._next_xid() if message.xid is None else int(message.xid)
        self._send(serialised(message, xid))
        if close_socket:  # os-ken's answer to a hello without a common version
            self.close_reason = "it does not offer OpenFlow 1.5"
            self._transport.close()
        return xid

    def set_state(self, state: str) -> None:
        if state != self.state != DEAD_DISPATCHER:
            self.state = state
            self._listener.state_changed(self)

    def set_version(self, version: int) -> None:
        """Only one is offered."""

    def acknowledge_echo_reply(self, xid: int) -> None:
        """Barriers, not echoes, show that a switch is alive."""

    def _take_role(self, kind: int, message: bytes) -> None:
        if len(message) < HEADER.size + _ROLE.size:
            self.close(f"it sent a malformed message of type {kind}")
            return
        self.role = Role(*_ROLE.unpack_from(message, HEADER.size))
        if kind == ofp.OFPT_ROLE_STATUS:
            self.demoted()

    def _next_xid(self) -> int:
        return next(self._xids) % 2**32

    def _send(self, data: bytes) -> None:
        if not self._transport.is_closing():
            self._transport.write(data)
            if self._transport.get_write_buffer_size() > MOST_UNSENT_BYTES:
                self.close("it does not read what it is sent")
