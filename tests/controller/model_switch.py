"""An OpenFlow 1.5 switch on paper: it takes real messages, and walks packets through its tables.

It shares no code with the controller's encoder, and is as strict as Open vSwitch where that
matters: unknown meters and groups, a rate of 0, deletes that cascade, output to the arrival port.
"""

import struct
import threading
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from ipaddress import ip_address
from typing import NamedTuple

from os_ken.ofproto import ofproto_v1_5 as ofp
from os_ken.ofproto import ofproto_v1_5_parser as parser

MPLS = 0x8847


class RefusedError(Exception):
    pass


class Packet(NamedTuple):
    fields: dict
    labels: tuple = ()
    meters: tuple = ()

    def with_fields(self, **fields):
        return Packet(self.fields | fields, self.labels, self.meters)

    def get(self, name):
        if name == "mpls_label":
            return self.labels[-1] if self.labels else None
        return self.fields.get(name, 0 if name == "metadata" else None)


@dataclass
class FlowEntry:
    table: int
    priority: int
    match: dict
    actions: list
    goto: int | None
    wire: tuple[bytes, bytes]


@dataclass
class GroupEntry:
    type: int
    buckets: list
    """(weight or watched port, actions)"""
    wire: tuple[bytes, bytes]


def message(kind, xid, body=b""):
    return struct.pack("!BBHI", ofp.OFP_VERSION, kind, 8 + len(body), xid) + body


def refusal(request, kind, code):
    xid = int.from_bytes(request[4:8])
    return message(ofp.OFPT_ERROR, xid, struct.pack("!HH", kind, code) + request[:64])


def split(data, length_at):
    while data:
        (length,) = struct.unpack_from("!H", data, length_at)
        yield data[:length]
        data = data[length:]


def parse_actions(data):
    return [
        parser.OFPAction.parser(action, 0)
        for action in split(data, 2)
        if action[1] != ofp.OFPAT_COPY_FIELD
    ]


@dataclass
class ModelSwitch:
    dpid: int
    live: dict
    """Port number → whether it is up."""
    most_meters: int = 1000
    refuses: set = field(default_factory=set)
    """Message types that it answers with an error."""
    flows: dict = field(default_factory=dict)
    groups: dict = field(default_factory=dict)
    meters: dict = field(default_factory=dict)
    """Meter id → its flags and band, as they came."""
    tokens: dict = field(default_factory=dict)
    """Meter id → the kbit in its bucket."""
    passed_bytes: int = 0
    """What each meter says it has passed."""
    modifications: int = 0
    cache: dict = field(default_factory=dict)
    roles: dict = field(default_factory=dict)
    """By connection. One that is not listed is equal, and may write."""
    generation: int | None = None
    lock: threading.RLock = field(default_factory=threading.RLock)
    """Held by a connection while its message is handled."""

    def wipe(self):
        self.flows, self.groups, self.meters, self.cache = {}, {}, {}, {}

    def contents(self):
        return tuple(sorted(self.describe(kind)) for kind in self._DESCRIBED)

    def kbps(self, meter):
        return struct.unpack_from("!I", self.meters[meter][1], 4)[0]

    def bucket_kbits(self, meter):
        return struct.unpack_from("!I", self.meters[meter][1], 8)[0]

    def admit(self, meter, kbits, seconds):
        """How much passes of `kbits` that are offered to a meter over `seconds`."""
        tokens = self.tokens[meter] + self.kbps(meter) * seconds
        passed = min(kbits, tokens)
        self.tokens[meter] = min(tokens - passed, self.bucket_kbits(meter))
        return passed

    # OpenFlow

    _DESCRIBED = ofp.OFPMP_FLOW_DESC, ofp.OFPMP_GROUP_DESC, ofp.OFPMP_METER_DESC

    def handle(self, data, connection=None):
        """Apply one message, and return the answers. `connection.send` takes a role status."""
        _, kind, _, xid = struct.unpack_from("!BBHI", data)
        body = data[8:]
        modify = {
            ofp.OFPT_FLOW_MOD: self._flow_mod,
            ofp.OFPT_GROUP_MOD: self._group_mod,
            ofp.OFPT_METER_MOD: self._meter_mod,
        }.get(kind)
        if modify and self.roles.get(connection) == ofp.OFPCR_ROLE_SLAVE:
            return [refusal(data, ofp.OFPET_BAD_REQUEST, ofp.OFPBRC_IS_SLAVE)]
        if modify:
            try:
                require(kind not in self.refuses)
                modify(body)
            except RefusedError:
                return [refusal(data, ofp.OFPET_BAD_REQUEST, ofp.OFPBRC_EPERM)]
            self.modifications += 1
        elif kind == ofp.OFPT_ROLE_REQUEST:
            return [self._role_request(data, xid, connection)]
        elif kind == ofp.OFPT_BARRIER_REQUEST:
            return [message(ofp.OFPT_BARRIER_REPLY, xid)]
        elif kind == ofp.OFPT_FEATURES_REQUEST:
            features = struct.pack("!QIBB2xII", self.dpid, 0, 254, 0, 0, 0)
            return [message(ofp.OFPT_FEATURES_REPLY, xid, features)]
        elif kind == ofp.OFPT_MULTIPART_REQUEST:
            subject = int.from_bytes(body[:2])
            parts = self.describe(subject) or [b""]
            return [
                message(ofp.OFPT_MULTIPART_REPLY, xid, struct.pack("!HH4x", subject, more) + part)
                for more, part in zip([1] * (len(parts) - 1) + [0], parts, strict=True)
            ]
        return []

    def describe(self, subject):
        match subject:
            case ofp.OFPMP_FLOW_DESC:
                return [self._flow_desc(flow) for flow in self.flows.values()]
            case ofp.OFPMP_GROUP_DESC:
                return [self._group_desc(*item) for item in self.groups.items()]
            case ofp.OFPMP_METER_DESC:
                return [
                    struct.pack("!HHI", 8 + len(band), flags, meter) + band
                    for meter, (flags, band) in self.meters.items()
                ]
            case ofp.OFPMP_METER_STATS:
                counters = (0, 0, self.passed_bytes, 0, 0, 0, 0)
                return [struct.pack("!IH6xIQQIIQQ", m, 56, *counters) for m in self.meters]
            case ofp.OFPMP_METER_FEATURES:
                return [struct.pack("!IIIBB2x", self.most_meters, 0b10, 0b1111, 8, 0)]
            case ofp.OFPMP_GROUP_FEATURES:
                return [struct.pack("!II32x", 0b1111, 0b111)]
            case ofp.OFPMP_PORT_DESC:
                return [self.port_desc(port) for port in self.live]
            case ofp.OFPMP_AGGREGATE_STATS:
                return [struct.pack("!HHIQ", 0, 16, 0x8002 << 16 | 4 << 9 | 8, 7)]
        return []

    def port_desc(self, port):
        state = ofp.OFPPS_LIVE if self.live[port] else ofp.OFPPS_LINK_DOWN
        return struct.pack("!IH2x8x16sII", port, 40, b"port", 0, state)

    def _role_request(self, data, xid, connection):
        role, generation = struct.unpack_from("!I4xQ", data, 8)
        if ofp.OFPT_ROLE_REQUEST in self.refuses:
            return refusal(data, ofp.OFPET_ROLE_REQUEST_FAILED, ofp.OFPRRFC_UNSUP)
        if role in (ofp.OFPCR_ROLE_MASTER, ofp.OFPCR_ROLE_SLAVE):
            if self.generation is not None and (generation - self.generation) % 2**64 >> 63:
                return refusal(data, ofp.OFPET_ROLE_REQUEST_FAILED, ofp.OFPRRFC_STALE)
            self.generation = generation
        for other, held in list(self.roles.items()):
            if other is not connection and held == role == ofp.OFPCR_ROLE_MASTER:
                self.roles[other] = ofp.OFPCR_ROLE_SLAVE
                with suppress(OSError):
                    other.send(self._role_message(ofp.OFPT_ROLE_STATUS, 0, other))
        if role != ofp.OFPCR_ROLE_NOCHANGE:
            self.roles[connection] = role
        return self._role_message(ofp.OFPT_ROLE_REPLY, xid, connection)

    def _role_message(self, kind, xid, connection):
        role = self.roles.get(connection, ofp.OFPCR_ROLE_EQUAL)
        generation = 2**64 - 1 if self.generation is None else self.generation
        return message(kind, xid, struct.pack("!I4xQ", role, generation))

    def _flow_desc(self, flow):
        body = flow.wire[0] + struct.pack("!HH4x", 0, 4) + flow.wire[1]
        return struct.pack("!H2xBxH16x", 24 + len(body), flow.table, flow.priority) + body

    def _group_desc(self, number, group):
        buckets, properties = group.wire
        length = 16 + len(buckets) + len(properties)
        return struct.pack("!HBxIH6x", length, group.type, number, len(buckets)) + b"".join(
            group.wire
        )

    def _flow_mod(self, body):
        self.cache = {}
        table, command, priority = struct.unpack_from("!16xBB4xH", body)
        match = parser.OFPMatch.parser(body, 40)
        end = 40 + (match.length + 7) // 8 * 8
        key = table, priority, frozenset(match.items())
        if command == ofp.OFPFC_DELETE_STRICT:
            self.flows.pop(key, None)
            return
        require(command == ofp.OFPFC_ADD)
        actions, goto = [], None
        for instruction in split(body[end:], 2):
            if instruction[1] == ofp.OFPIT_GOTO_TABLE:
                require((goto := instruction[4]) > table)
            else:
                actions = parse_actions(instruction[8:])
        for action in actions:
            require(getattr(action, "meter_id", None) in {None, *self.meters})
            require(getattr(action, "group_id", None) in {None, *self.groups})
        wire = body[40:end], body[end:]
        self.flows[key] = FlowEntry(table, priority, dict(match.items()), actions, goto, wire)

    def _group_mod(self, body):
        command, type_, number, length = struct.unpack_from("!HBxIH", body)
        if command == ofp.OFPGC_DELETE:
            self.groups.pop(number, None)
            self._delete_flows_with("group_id", number)
            return
        require((number in self.groups) == (command == ofp.OFPGC_MODIFY))
        buckets = []
        for bucket in split(body[16 : 16 + length], 0):
            end = 8 + int.from_bytes(bucket[2:4])
            setting = bucket[end + 4 : end + (6 if type_ == ofp.OFPGT_SELECT else 8)]
            buckets.append((int.from_bytes(setting), parse_actions(bucket[8:end])))
        wire = body[16 : 16 + length], body[16 + length :]
        self.groups[number] = GroupEntry(type_, buckets, wire)

    def _meter_mod(self, body):
        command, flags, number = struct.unpack_from("!HHI", body)
        if command == ofp.OFPMC_DELETE:
            self.meters.pop(number, None)
            self._delete_flows_with("meter_id", number)
            return
        require((number in self.meters) == (command == ofp.OFPMC_MODIFY))
        require(number <= self.most_meters and int.from_bytes(body[12:16]) > 0)
        self.meters[number] = flags, body[8:]
        self.tokens[number] = self.bucket_kbits(number)  # full again, even after a decrease

    def _delete_flows_with(self, attribute, number):
        self.cache = {}
        self.flows = {
            key: flow
            for key, flow in self.flows.items()
            if all(getattr(action, attribute, None) != number for action in flow.actions)
        }

    # Packets

    def forward(self, packet, table=0):
        """Every (port, packet) that can leave: one for each bucket of a select group."""
        if flow := self._look_up(table, packet):
            packet = yield from self._run(flow.actions, packet)
            if flow.goto is not None:
                yield from self.forward(packet, flow.goto)

    def _look_up(self, table, packet):
        key = table, packet.labels, *packet.fields.items()
        if key not in self.cache:
            hits = (f for f in self.flows.values() if f.table == table and matches(f.match, packet))
            self.cache[key] = max(hits, key=lambda flow: flow.priority, default=None)
        return self.cache[key]

    def _run(self, actions, packet):
        for action in actions:
            if isinstance(action, parser.OFPActionOutput):
                if action.port != packet.get("in_port"):
                    yield action.port, packet
            elif isinstance(action, parser.OFPActionGroup):
                for bucket in self._buckets_taken(self.groups[action.group_id]):
                    yield from self._run(bucket, packet)
            elif isinstance(action, parser.NXActionResubmitTable):
                yield from self.forward(packet, action.table_id)
            else:
                packet = self._rewritten(action, packet)
        return packet

    def _buckets_taken(self, group):
        if group.type == ofp.OFPGT_SELECT:
            return [actions for weight, actions in group.buckets if weight]
        return [actions for port, actions in group.buckets if self.live[port]][:1]

    def _rewritten(self, action, packet):
        if isinstance(action, parser.OFPActionMeter):
            return packet._replace(meters=(*packet.meters, (self, action.meter_id)))
        if isinstance(action, parser.OFPActionPushMpls):
            assert len(packet.labels) < 3
            return packet.with_fields(eth_type=MPLS)._replace(labels=(*packet.labels, 0))
        if isinstance(action, parser.OFPActionPopMpls):
            assert (action.ethertype == MPLS) == (len(packet.labels) > 1)
            return packet.with_fields(eth_type=action.ethertype)._replace(labels=packet.labels[:-1])
        if action.key == "mpls_label":
            return packet._replace(labels=(*packet.labels[:-1], action.value))
        return packet.with_fields(**{action.key.removesuffix("_nxm"): action.value})


def require(condition):
    if not condition:
        raise RefusedError


@cache
def as_number(address):
    return int(ip_address(address))


def matches(match, packet):
    for name, wanted in match.items():
        value = packet.get(name)
        if isinstance(wanted, tuple) and value is not None:
            if as_number(value) & as_number(wanted[1]) != as_number(wanted[0]):
                return False
        elif value != wanted:
            return False
    return True
