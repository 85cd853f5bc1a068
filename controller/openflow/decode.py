"""A switch's description of its tables, as entries.

os-ken's parsers for OpenFlow 1.5 groups, buckets and copy actions read past the ends of their
records, so the records are cut apart here and os-ken sees them one at a time.
"""

import struct
from collections.abc import Callable, Iterator
from typing import Any

from os_ken.ofproto import ofproto_v1_5 as ofp
from os_ken.ofproto import ofproto_v1_5_parser as parser

from controller.core.entries import (
    Action,
    Bucket,
    CopyField,
    Entry,
    Flow,
    Foreign,
    Group,
    GroupKind,
    Match,
    Meter,
    Output,
    Police,
    PopLabel,
    PushLabel,
    Resubmit,
    SetField,
    ToGroup,
    match,
)
from controller.openflow.encode import GROUP_TYPES, HASH_ALL_PORTS, METER_FLAGS

UNLIMITED_KBPS = 2**32 - 1
"""What a meter counts as if it is not of our kind."""

_FLOW = struct.Struct("!H2xBxHHHHHQ")
_GROUP = struct.Struct("!HBxIH6x")
_METER = struct.Struct("!HHI")
_BAND = struct.Struct("!HHII4x")
_MPLS_LABEL = struct.pack("!HBB", ofp.OFPXMC_OPENFLOW_BASIC, 34 << 1, 4)
_BASIC = struct.pack("!H", ofp.OFPXMC_OPENFLOW_BASIC)
_PACKET_TYPE = _BASIC + bytes([44 << 1])
"""The last of the basic fields, and yet a prerequisite of others."""
_BYTE_COUNT = struct.pack("!HBB", ofp.OFPXSC_OPENFLOW_BASIC, 5 << 1, 8)
_GROUP_KINDS = {number: kind for kind, number in GROUP_TYPES.items()}
_ACTIONS: dict[type, Callable[[Any], Action]] = {
    parser.OFPActionOutput: lambda action: Output(action.port),
    parser.OFPActionGroup: lambda action: ToGroup(action.group_id),
    parser.OFPActionMeter: lambda action: Police(action.meter_id),
    parser.OFPActionPushMpls: lambda action: PushLabel(),
    parser.OFPActionPopMpls: lambda action: PopLabel(action.ethertype),
    parser.OFPActionSetField: lambda action: SetField(action.key, action.value),
    parser.NXActionResubmitTable: lambda action: Resubmit(action.table_id),
}


def records(data: bytes, length_at: int = 0) -> Iterator[bytes]:
    """Cut `data` into records that each state their own length, `length_at` bytes in."""
    offset = 0
    while offset < len(data):
        (length,) = struct.unpack_from("!H", data, offset + length_at)
        if not 4 <= length <= len(data) - offset:
            raise ValueError(f"a record of {length} bytes at offset {offset} of {len(data)}")
        yield data[offset : offset + length]
        offset += _padded(length)


def decode_flow(record: bytes) -> Flow:
    _, table, priority, idle_timeout, hard_timeout, *_ = _FLOW.unpack_from(record)
    (match_length,) = struct.unpack_from("!2xH", record, _FLOW.size)
    statistics = _FLOW.size + _padded(match_length)
    (statistics_length,) = struct.unpack_from("!2xH", record, statistics)
    actions: list[Action] = [Foreign("a timeout")] if idle_timeout or hard_timeout else []
    goto = None
    for instruction in records(record[statistics + _padded(statistics_length) :], 2):
        kind = _type_of(instruction)
        if kind == ofp.OFPIT_APPLY_ACTIONS:
            actions += map(decode_action, records(instruction[8:], 2))
        elif kind == ofp.OFPIT_GOTO_TABLE:
            goto = instruction[4]
        else:
            actions.append(Foreign(f"instruction {kind}"))
    fields = _match(record[_FLOW.size : _FLOW.size + match_length])
    return Flow(table, priority, fields, tuple(actions), goto)


def _match(encoded: bytes) -> Match:
    """One with other fields than the basic ones is kept as it came, to be deleted by those bytes.

    os-ken would write such fields before their prerequisites, and cannot read all of them.
    """
    if all(header < _PACKET_TYPE and header[:2] == _BASIC for header, _ in _fields(encoded)):
        return match(**dict(parser.OFPMatch.parser(encoded, 0).items()))
    return match(foreign=encoded)


def decode_group(record: bytes) -> Group:
    _, type_, group_id, bucket_bytes = _GROUP.unpack_from(record)
    end = _GROUP.size + bucket_bytes
    kind = _GROUP_KINDS.get(type_, GroupKind.FOREIGN)
    if kind is GroupKind.SELECT and record[end:] != HASH_ALL_PORTS:
        kind = GroupKind.FOREIGN
    return Group(group_id, kind, tuple(map(_bucket, records(record[_GROUP.size : end]))))


def decode_meter(record: bytes) -> Meter:
    _, flags, meter_id = _METER.unpack_from(record)
    if flags == METER_FLAGS and len(record) == _METER.size + _BAND.size:
        kind, _, kbps, burst_kbits = _BAND.unpack_from(record, _METER.size)
        if kind == ofp.OFPMBT_DROP:
            return Meter(meter_id, kbps, burst_kbits)
    return Meter(meter_id, UNLIMITED_KBPS, 0)


def usable_meters(features: bytes) -> int:
    """Open vSwitch 3.1 sends the shorter record of OpenFlow 1.3, which os-ken refuses."""
    count, bands, capabilities = struct.unpack_from("!III", features)
    needed = ofp.OFPMF_KBPS | ofp.OFPMF_BURST
    return int(count) if bands & 1 << ofp.OFPMBT_DROP and capabilities & needed == needed else 0


def label_counts(body: bytes) -> Iterator[tuple[int, int]]:
    """Each flow's label, and the bytes that it has matched. Far quicker than `decode_flow`."""
    for record in records(body):
        (match_length,) = struct.unpack_from("!2xH", record, _FLOW.size)
        statistics = _FLOW.size + _padded(match_length)
        label = _field(record[_FLOW.size : _FLOW.size + match_length], _MPLS_LABEL)
        (length,) = struct.unpack_from("!2xH", record, statistics)
        size = _field(record[statistics : statistics + length], _BYTE_COUNT)
        if label is not None and size is not None:
            yield label, size


def _fields(encoded: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Of a match or statistics: after 4 bytes, headers that end in a length, and their values."""
    offset = 4
    while offset + 4 <= len(encoded):
        start, end = offset + 4, offset + 4 + encoded[offset + 3]
        yield encoded[offset:start], encoded[start:end]
        offset = end


def _field(encoded: bytes, wanted: bytes) -> int | None:
    for header, value in _fields(encoded):
        if header == wanted:
            return int.from_bytes(value)
    return None


def decode_reply(subject: int, body: bytes, counts: bool = False) -> list[Any] | None:
    """The records of a multipart reply, or None if it is one to leave to os-ken.

    With `counts`, flows are given as `label_counts`.
    """
    if counts and subject == ofp.OFPMP_FLOW_DESC:
        return list(label_counts(body))
    if subject == ofp.OFPMP_METER_FEATURES:
        return [usable_meters(body)]
    return list(map(DECODERS[subject], records(body))) if subject in DECODERS else None


DECODERS: dict[int, Callable[[bytes], Entry]] = {
    ofp.OFPMP_FLOW_DESC: decode_flow,
    ofp.OFPMP_GROUP_DESC: decode_group,
    ofp.OFPMP_METER_DESC: decode_meter,
}


def decode_action(record: bytes) -> Action:
    try:
        if _type_of(record) == ofp.OFPAT_COPY_FIELD:
            bits, source_offset, target_offset = struct.unpack_from("!4xHHH", record)
            source, rest = parser.OFPOxmId.parse(record[ofp.OFP_ACTION_COPY_FIELD_SIZE :])
            target, _ = parser.OFPOxmId.parse(rest)
            if source_offset == target_offset == 0:
                return CopyField(source.type, target.type, bits)
        action = parser.OFPAction.parser(record, 0)
        return _ACTIONS[type(action)](action)
    except Exception:  # os-ken fails in many ways on actions that it does not know
        return Foreign(record.hex())


def _bucket(record: bytes) -> Bucket:
    (action_bytes,) = struct.unpack_from("!2xH", record)
    end = ofp.OFP_BUCKET_SIZE + action_bytes
    actions = tuple(map(decode_action, records(record[ofp.OFP_BUCKET_SIZE : end], 2)))
    weight = watch_port = None
    for setting in records(record[end:], 2):
        if _type_of(setting) == ofp.OFPGBPT_WEIGHT:
            (weight,) = struct.unpack_from("!4xH", setting)
        elif _type_of(setting) == ofp.OFPGBPT_WATCH_PORT:
            (watch_port,) = struct.unpack_from("!4xI", setting)
    return Bucket(actions, weight, watch_port)


def _type_of(record: bytes) -> int:
    return int.from_bytes(record[:2])


def _padded(length: int) -> int:
    return -(-length // 8) * 8
