"""Changes as OpenFlow 1.5 messages.

Flows, matches and actions go through os-ken. Meters and groups are what thinning sends, hundreds
at a time, so their fixed frames are packed here around buckets that are serialised once.
"""

import struct
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from os_ken.ofproto import ofproto_v1_5 as ofp
from os_ken.ofproto import ofproto_v1_5_parser as parser
from os_ken.ofproto.ofproto_protocol import ProtocolDesc

from controller.core.entries import (
    Action,
    Bucket,
    Change,
    CopyField,
    Flow,
    Group,
    GroupKind,
    Meter,
    Output,
    Police,
    PopLabel,
    PushLabel,
    Resubmit,
    SetField,
    ToGroup,
    Verb,
)
from controller.core.sites import MPLS

PROTOCOL = ProtocolDesc(ofp.OFP_VERSION)
METER_FLAGS = ofp.OFPMF_KBPS | ofp.OFPMF_BURST | ofp.OFPMF_STATS
GROUP_TYPES = {GroupKind.SELECT: ofp.OFPGT_SELECT, GroupKind.FAILOVER: ofp.OFPGT_FF}
HASH_ALL_PORTS = struct.pack("!HHII4x16sQ", 0xFFFF, 40, 0x154D, 1, b"dp_hash", 0)
"""Open vSwitch's `selection_method=dp_hash`. Its default hash ignores UDP ports."""

HEADER = struct.Struct("!BBHI")
_METER_MOD = struct.Struct("!BBHI HHI HHII4x")
_GROUP_MOD = struct.Struct("!BBHI HBxIH2xI")
_BUCKET = struct.Struct("!HHI")
_BAND_BYTES = 16
_FLOW_MOD_BYTES = 48
"""Before its match."""
_METER_COMMANDS = {Verb.ADD: ofp.OFPMC_ADD, Verb.MODIFY: ofp.OFPMC_MODIFY}
_GROUP_COMMANDS = {Verb.ADD: ofp.OFPGC_ADD, Verb.MODIFY: ofp.OFPGC_MODIFY}


def encode(change: Change, xid: int) -> bytes:
    verb, entry = change
    if isinstance(entry, Flow):
        if entry.match and isinstance(foreign := entry.match[0][1], bytes):
            return _with_match(encode(Change(verb, entry._replace(match=())), xid), foreign)
        return serialised(_flow_mod(verb, entry), xid)
    if isinstance(entry, Meter):
        if verb is Verb.DELETE:
            return serialised(parser.OFPMeterMod(PROTOCOL, ofp.OFPMC_DELETE, 0, entry.id), xid)
        return _meter_mod(verb, entry, xid)
    if verb is Verb.DELETE:
        return serialised(parser.OFPGroupMod(PROTOCOL, ofp.OFPGC_DELETE, group_id=entry.id), xid)
    return _group_mod(verb, entry, xid)


def barrier(xid: int) -> bytes:
    return HEADER.pack(ofp.OFP_VERSION, ofp.OFPT_BARRIER_REQUEST, HEADER.size, xid)


def packet_out(port: int, frame: bytes) -> Any:
    origin = parser.OFPMatch(in_port=ofp.OFPP_CONTROLLER)
    return parser.OFPPacketOut(PROTOCOL, None, origin, [parser.OFPActionOutput(port)], frame)


def serialised(message: Any, xid: int) -> bytes:
    message.xid = xid
    message.serialize()
    return bytes(message.buf)


def _meter_mod(verb: Verb, meter: Meter, xid: int) -> bytes:
    header = ofp.OFP_VERSION, ofp.OFPT_METER_MOD, _METER_MOD.size, xid
    band = ofp.OFPMBT_DROP, _BAND_BYTES, meter.kbps, meter.burst_kbits
    return _METER_MOD.pack(*header, _METER_COMMANDS[verb], METER_FLAGS, meter.id, *band)


def _group_mod(verb: Verb, group: Group, xid: int) -> bytes:
    """Always with all buckets: Open vSwitch gives every hash slot to one that is inserted."""
    buckets = b"".join(map(_bucket, range(len(group.buckets)), group.buckets))
    body = buckets + HASH_ALL_PORTS if group.kind is GroupKind.SELECT else buckets
    header = ofp.OFP_VERSION, ofp.OFPT_GROUP_MOD, _GROUP_MOD.size + len(body), xid
    command = _GROUP_COMMANDS[verb], GROUP_TYPES[group.kind], group.id
    return _GROUP_MOD.pack(*header, *command, len(buckets), ofp.OFPG_BUCKET_ALL) + body


@lru_cache(maxsize=2**16)
def _bucket(number: int, bucket: Bucket) -> bytes:
    actions, properties = _action_list(bucket.actions), b""
    if bucket.weight is not None:
        properties += struct.pack("!HHH2x", ofp.OFPGBPT_WEIGHT, 8, bucket.weight)
    if bucket.watch_port is not None:
        properties += struct.pack("!HHI", ofp.OFPGBPT_WATCH_PORT, 8, bucket.watch_port)
    length = _BUCKET.size + len(actions) + len(properties)
    return _BUCKET.pack(length, len(actions), number) + actions + properties


@lru_cache(maxsize=2**15)
def _action_list(actions: Iterable[Action]) -> bytes:
    packed = bytearray()
    for action in actions:
        os_ken_action(action).serialize(packed, len(packed))
    return bytes(packed)


def _flow_mod(verb: Verb, flow: Flow) -> Any:
    instructions = []
    if flow.actions and verb is not Verb.DELETE:
        actions = [os_ken_action(action) for action in flow.actions]
        instructions.append(parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, actions))
    if flow.goto is not None and verb is not Verb.DELETE:
        instructions.append(parser.OFPInstructionGotoTable(flow.goto))
    return parser.OFPFlowMod(
        PROTOCOL,
        table_id=flow.table,
        # An add replaces the flow with the same match at once, and keeps its counters.
        command=ofp.OFPFC_DELETE_STRICT if verb is Verb.DELETE else ofp.OFPFC_ADD,
        priority=flow.priority,
        out_port=ofp.OFPP_ANY,
        out_group=ofp.OFPG_ANY,
        match=parser.OFPMatch(**dict(flow.match)),
        instructions=instructions,
    )


def _with_match(deletion: bytes, encoded_match: bytes) -> bytes:
    """A flow's `deletion` ends in its match, which is replaced."""
    version, kind, _, xid = HEADER.unpack_from(deletion)
    body = deletion[HEADER.size : _FLOW_MOD_BYTES] + encoded_match + bytes(-len(encoded_match) % 8)
    return HEADER.pack(version, kind, HEADER.size + len(body), xid) + body


def os_ken_action(action: Action) -> Any:
    match action:
        case Output(port):
            return parser.OFPActionOutput(port, ofp.OFPCML_NO_BUFFER)
        case ToGroup(group):
            return parser.OFPActionGroup(group)
        case Police(meter):
            return parser.OFPActionMeter(meter)
        case PushLabel():
            return parser.OFPActionPushMpls(MPLS)
        case PopLabel(uncovers):
            return parser.OFPActionPopMpls(uncovers)
        case SetField(field, value):
            return parser.OFPActionSetField(**{field: value})
        case CopyField(source, target, bits):
            return parser.OFPActionCopyField(bits, oxm_ids=[source, target])
        case Resubmit(table):
            return parser.NXActionResubmitTable(table_id=table)
    raise ValueError(f"{action} cannot be written")
