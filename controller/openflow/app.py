"""The os-ken application: it turns what switches say into events for the core."""

import asyncio
from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from os_ken.base.app_manager import OSKenApp
from os_ken.controller import ofp_event
from os_ken.controller.handler import MAIN_DISPATCHER, set_ev_cls
from os_ken.ofproto import ofproto_v1_5 as ofp

from controller.core.agents import Interface
from controller.core.entries import Stages
from controller.core.sites import Table
from controller.core.state_machine import Core
from controller.core.status import SwitchState
from controller.openflow.connection import Connection
from controller.openflow.encode import packet_out
from controller.openflow.generations import Claimant
from controller.openflow.multipart import (
    MultipartQuery,
    counter_requests,
    is_live,
    label_request,
    table_requests,
)
from controller.openflow.neighbours import ask_for_receiver, hear_site
from controller.openflow.roles import Roles
from controller.openflow.text import describe
from controller.telemetry import ethbn
from planner.errors import FlowthinError, InputError

LABELS_EVERY = 5
"""One poll in so many also counts what has arrived at the ends of the tunnels."""
PROBE_SECONDS = 0.5
"""How long an old connection has to answer when a new one claims its datapath id."""
OVERHEARD_SECONDS, OVERHEARD_RADIOS = 10.0, 16
"""While a switch is not ours, each radio's last frame is kept, in case its owner has died."""


class ThinningApp(OSKenApp):  # type: ignore[misc]
    """Everything here runs on the event loop. `wake` asks for the core's next step."""

    OFP_VERSIONS = (ofp.OFP_VERSION,)

    def __init__(
        self,
        core: Core,
        clock: Callable[[], float],
        wake: Callable[[], None],
        count_error: Callable[[str, str], None],
        claimant: Claimant | None,
        give_up: Callable[[FlowthinError], None],
    ) -> None:
        super().__init__()
        self.roles = Roles(self, claimant, give_up)
        self._core, self._clock, self._wake, self._count_error = core, clock, wake, count_error
        self._node_with = {switch.dpid: node for node, switch in core.switches.items()}
        self._connections: dict[str, Connection] = {}
        self._queries: dict[tuple[Connection, int], MultipartQuery] = {}
        self._polling: set[Connection] = set()
        self._polls: Counter[str] = Counter()
        self._eth_bn = ethbn.Listener()
        self._overheard: dict[tuple[str, str], dict[object, tuple[float, bytes]]] = defaultdict(
            dict
        )

    def stand_by(self, core: Core) -> None:
        """Keep the connections, for another core and without any claim."""
        self._core, self._eth_bn = core, ethbn.Listener()
        self.roles.claim_as(None)

    # What the core asks for

    def write(self, node: str, stages: Stages) -> None:
        if connection := self._held(node):

            def confirm() -> None:
                if connection.unconfirmed is changes:
                    self._core.confirmed(node)
                    self._wake()

            connection.write(stages, confirm)
            changes = connection.unconfirmed

    def read(self, node: str) -> None:
        if connection := self._held(node):
            self._ask(
                connection,
                table_requests(connection),
                lambda query: self._core.read(node, query.dump(), self._clock()),
            )

    def poll_counters(self, node: str) -> None:
        """Its barrier also shows that a switch with nothing to do is still alive."""
        connection = self._held(node)
        if connection is None or connection in self._polling:
            return

        def count(query: MultipartQuery) -> None:
            self._polling.discard(connection)
            meters, discarded = query.meter_counts(), query.discarded_packets()
            self._core.counted(node, meters, discarded, self._clock())
            self._core.ports_counted(node, query.received_bytes(), self._clock())
            if of_labels:
                self._core.labels_counted(node, query.label_bytes(), self._clock())

        self._polling.add(connection)
        has_polled_radios = bool(self._core.scheduler.active.inventory.telemetry.snmp.radios)
        requests = counter_requests(connection, has_polled_radios)
        self._polls[node] += 1
        if of_labels := self._polls[node] % LABELS_EVERY == 1:
            requests.append(label_request(connection))
        self._ask(connection, requests, count, counts=True)

    # Switches coming and going

    def arrived(self, connection: Connection) -> None:
        node = self._node_with.get(connection.id or 0)
        if node is None:
            self._refuse(connection, "unknown_switch", "which is not in the inventory")
        elif existing := self._connections.get(node):
            self._resolve_duplicate(node, existing, connection)
        else:
            self._connections[node] = connection
            self.roles.arrived(node, connection)

    def left(self, connection: Connection) -> None:
        self._polling.discard(connection)
        self._queries = {key: s for key, s in self._queries.items() if key[0] is not connection}
        if node := self._node_at(connection):
            del self._connections[node]
            self.roles.left(node)

    def granted(self, node: str, misses_reports: bool) -> None:
        now = self._clock()
        self._see_interfaces(node, self._connections[node])
        self._core.connected(node, now, misses_reports)
        for link in self._core.scheduler.active.inventory.switches[node].ports:
            for heard, frame in self._overheard.pop((node, link), {}).values():
                if now < heard + OVERHEARD_SECONDS:
                    self._hear_radio(frame, link, node)
        self._wake()

    def withdrawn(self, node: str, why: str) -> None:
        self._core.disconnected(node, why)
        self._wake()

    def kept_out(self, node: str, why: str, fault: str | None = None) -> None:
        self._core.switches[node].detail = why
        if fault:
            self._count_error(fault, f"switch {node}: {why}")

    def _resolve_duplicate(self, node: str, existing: Connection, newcomer: Connection) -> None:
        """If the old connection answers, two switches share an id; if not, one has reconnected."""

        def replace() -> None:
            if newcomer.state == MAIN_DISPATCHER:
                existing.close("it connected again")
                self.arrived(newcomer)

        def keep() -> None:
            self._refuse(newcomer, "duplicate_datapath_id", f"which switch {node} already has")

        asyncio.get_running_loop().call_later(PROBE_SECONDS, replace)
        existing.send_barrier(keep)

    def _refuse(self, connection: Connection, kind: str, why: str) -> None:
        self._count_error(kind, f"a switch offers datapath id {connection.id:#x}, {why}")
        connection.close("it was turned away")

    def _see_interfaces(self, node: str, connection: Connection) -> None:
        interfaces = {
            number: Interface(port.name.decode(errors="replace"), port.hw_addr)
            for number, port in connection.ports.items()
        }
        self._core.agents.see_interfaces(node, interfaces)

    def _held(self, node: str) -> Connection | None:
        return self._connections[node] if self.roles.holds(node) else None

    def _node_of(self, connection: Connection) -> str | None:
        """None unless we are the primary controller of that switch."""
        node = self._node_at(connection)
        return node if node and self.roles.holds(node) else None

    def _node_at(self, connection: Connection) -> str | None:
        node = self._node_with.get(connection.id or 0)
        return node if node and self._connections.get(node) is connection else None

    # What switches say

    def _ask(
        self,
        connection: Connection,
        requests: list[Any],
        then: Callable[[MultipartQuery], None],
        counts: bool = False,
    ) -> None:
        query = MultipartQuery(connection, requests, counts)
        self._queries.update({(connection, xid): query for xid in query.xids})

        def finish() -> None:
            for xid in query.xids:
                del self._queries[connection, xid]
            then(query)
            self._wake()

        connection.send_barrier(finish)

    def counts(self, connection: Connection, xid: int) -> bool:
        """Whether the reply with this `xid` is wanted for its counters alone."""
        query = self._queries.get((connection, xid))
        return query is not None and query.counts

    def answered(self, connection: Connection, xid: int, kind: int, records: list[Any]) -> None:
        if query := self._queries.get((connection, xid)):
            query.take(kind, records)

    @set_ev_cls(  # type: ignore[untyped-decorator]
        [
            ofp_event.EventOFPGroupFeaturesStatsReply,
            ofp_event.EventOFPMeterStatsReply,
            ofp_event.EventOFPPortStatsReply,
            ofp_event.EventOFPAggregateStatsReply,
        ],
        MAIN_DISPATCHER,
    )
    def on_statistics(self, event: Any) -> None:
        reply = event.msg
        records = reply.body if isinstance(reply.body, list) else [reply.body]
        self.answered(reply.datapath, reply.xid, reply.type, records)

    @set_ev_cls(ofp_event.EventOFPPortStatus, MAIN_DISPATCHER)  # type: ignore[untyped-decorator]
    def on_port_status(self, event: Any) -> None:
        change = event.msg
        if node := self._node_of(change.datapath):
            live = change.reason != ofp.OFPPR_DELETE and is_live(change.desc)
            self._see_interfaces(node, change.datapath)
            self._core.ports_changed(node, {change.desc.port_no: live}, self._clock())
            self._wake()

    @set_ev_cls(ofp_event.EventOFPErrorMsg, MAIN_DISPATCHER)  # type: ignore[untyped-decorator]
    def on_error(self, event: Any) -> None:
        error, connection = event.msg, event.msg.datapath
        node, change = self._node_of(connection), connection.unconfirmed.get(error.xid)
        if node and change:
            connection.unconfirmed = {}
            code = getattr(error, "code", None)
            why = "an error" if code is None else ofp.ofp_error_code_to_str(error.type, code)
            what = f"{change.verb} {describe(change.entry)}"
            self._core.rejected(node, f"it answered {why} to: {what}", self._clock())
            self._wake()

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)  # type: ignore[untyped-decorator]
    def on_packet(self, event: Any) -> None:
        message = event.msg
        node = self._node_of(message.datapath)
        if node is None or self._core.switches[node].state is SwitchState.ABSENT:
            self._overhear(message)
            return
        switch, frame = self._core.scheduler.active.inventory.switches[node], bytes(message.data)
        port, answer = message.match.get("in_port"), None
        if switch.site and message.table_id == Table.DELIVER:
            answer = ask_for_receiver(frame, switch.site, switch.gateway_mac)
        elif switch.site and port == switch.site.port:
            heard = hear_site(frame, switch.site, switch.gateway_mac)
            answer = heard.answer
            if heard.neighbour and not switch.site.mac:
                self._core.neighbour_seen(node, heard.neighbour, self._clock())
        elif link := next((link for link, p in switch.ports.items() if p == port), None):
            self._hear_radio(frame, link, node)
        if switch.site and answer:
            message.datapath.send_msg(packet_out(switch.site.port, answer))
        self._wake()

    def _overhear(self, message: Any) -> None:
        if node := self._node_at(message.datapath):
            for link, port in self._core.scheduler.active.inventory.switches[node].ports.items():
                if port == message.match.get("in_port") and message.table_id != Table.DELIVER:
                    self._keep_frame(self._overheard[node, link], bytes(message.data))

    def _keep_frame(self, by_radio: dict[object, tuple[float, bytes]], frame: bytes) -> None:
        with suppress(InputError):  # the switch's owner gets it too, and counts it
            if heard := ethbn.decode(frame):
                radio = heard.source_mac, heard.port, heard.level, heard.vlan
                by_radio.pop(radio, None)
                by_radio[radio] = self._clock(), frame
                if len(by_radio) > OVERHEARD_RADIOS:
                    del by_radio[next(iter(by_radio))]

    def _hear_radio(self, frame: bytes, link: str, node: str) -> None:
        active = self._core.scheduler.active
        if link in active.plan.link_index:
            settings, now = active.inventory.telemetry.eth_bn, self._clock()
            try:
                self._core.hear(self._eth_bn.hear(frame, link, node, settings, now), now)
            except ethbn.VendorFrameError as error:
                self._count_error("eth_bn_vendor_frame", f"switch {node}, link {link}: {error}")
            except InputError as error:
                self._count_error("bad_eth_bn", f"switch {node}, link {link}: {error}")
