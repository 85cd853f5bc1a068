"""Multipart requests for a switch's tables and counters, and the gathering of their replies."""

from collections import defaultdict
from typing import Any

from os_ken.ofproto import ofproto_v1_5 as ofp
from os_ken.ofproto import ofproto_v1_5_parser as parser

from controller.core.counters import MeterCount
from controller.core.entries import Entry, GroupKind, Tables
from controller.core.sites import Table
from controller.core.switch import Features, SwitchDump
from controller.openflow.connection import Connection
from controller.openflow.encode import GROUP_TYPES

MOST_RECORDS = 2_000_000
_NO_COUNTER = 2**64 - 1


class MultipartQuery:
    """Complete once a barrier sent after it is answered. A refused request yields no records."""

    def __init__(self, connection: Connection, requests: list[Any], counts: bool = False) -> None:
        self.counts = counts
        """Whether it asks for flows only to read their counters."""
        self.xids = {connection.send_msg(request) for request in requests}
        self._answers: dict[int, list[Any]] = defaultdict(list)
        self._connection = connection

    def take(self, kind: int, records: list[Any]) -> None:
        self._answers[kind] += records
        if len(self._answers[kind]) > MOST_RECORDS:
            self._connection.close(f"it describes more than {MOST_RECORDS:,} entries")

    def dump(self) -> SwitchDump:
        kinds = ofp.OFPMP_METER_DESC, ofp.OFPMP_GROUP_DESC, ofp.OFPMP_FLOW_DESC
        entries: list[Entry] = [entry for kind in kinds for entry in self._answers[kind]]
        tables: Tables = {entry.key: entry for entry in entries}
        ports = {number: is_live(port) for number, port in self._connection.ports.items()}
        meters = sum(self._answers[ofp.OFPMP_METER_FEATURES])
        return SwitchDump(tables, ports, Features(meters, self._group_kinds()))

    def meter_counts(self) -> dict[int, MeterCount]:
        return {meter.meter_id: _count(meter) for meter in self._answers[ofp.OFPMP_METER_STATS]}

    def received_bytes(self) -> dict[int, int]:
        """By port."""
        return {
            port.port_no: port.rx_bytes
            for port in self._answers[ofp.OFPMP_PORT_STATS]
            if port.rx_bytes != _NO_COUNTER
        }

    def label_bytes(self) -> dict[int, int]:
        return dict(self._answers[ofp.OFPMP_FLOW_DESC])

    def discarded_packets(self) -> int:
        totals = self._answers[ofp.OFPMP_AGGREGATE_STATS]
        return sum(total.stats.get("packet_count", 0) for total in totals)

    def _group_kinds(self) -> frozenset[GroupKind]:
        return frozenset(
            kind
            for features in self._answers[ofp.OFPMP_GROUP_FEATURES]
            for kind, number in GROUP_TYPES.items()
            if features.types & 1 << number
        )


def _count(meter: Any) -> MeterCount:
    packets = sum(band.packet_band_count for band in meter.band_stats)
    size = sum(band.byte_band_count for band in meter.band_stats)
    return MeterCount(meter.byte_in_count - size, packets, meter.packet_in_count - packets, size)


def table_requests(connection: Connection) -> list[Any]:
    return [
        parser.OFPMeterFeaturesStatsRequest(connection),
        parser.OFPGroupFeaturesStatsRequest(connection),
        parser.OFPMeterDescStatsRequest(connection),
        parser.OFPGroupDescStatsRequest(connection),
        parser.OFPFlowDescStatsRequest(connection),
    ]


def counter_requests(connection: Connection, of_ports: bool = False) -> list[Any]:
    anything = ofp.OFPP_ANY, ofp.OFPG_ANY, 0, 0, parser.OFPMatch()
    return [
        parser.OFPMeterStatsRequest(connection),
        parser.OFPAggregateStatsRequest(connection, 0, Table.DISCARD, *anything),
        *([parser.OFPPortStatsRequest(connection, 0, ofp.OFPP_ANY)] if of_ports else []),
    ]


def label_request(connection: Connection) -> Any:
    return parser.OFPFlowDescStatsRequest(connection, table_id=Table.LABEL)


def is_live(port: Any) -> bool:
    """The flag that fast failover follows: carrier, and BFD where it is set up."""
    return bool(port.state & ofp.OFPPS_LIVE) and not port.config & ofp.OFPPC_PORT_DOWN
