"""The entries that carry one plan on its switches.

site port → the demand's select group → the lane's entry (meter, label) → failover group
→ label switching → pop → site
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from controller.core import sites
from controller.core.admission import Admission
from controller.core.buckets import FULL_DEPTH
from controller.core.classes import Classes
from controller.core.counters import Interval
from controller.core.entries import (
    CONTROLLER_PORT,
    Action,
    Bucket,
    Entry,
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
    Tables,
    ToGroup,
    match,
)
from controller.core.lanes import Choice, Lanes, RepairPoint, Route, Steering
from controller.core.sites import ETHERTYPE, MPLS, OAM, OAM_MULTICAST, Table
from controller.core.switch import Features
from controller.core.weights import MOST_SLOTS
from controller.inventory import Inventory
from planner.arrays import Bools, Floats, Ints
from planner.errors import InputError

BANKS = (0, 1)
"""Two plans share a switch during a swap: one takes the even ids, the other the odd ones."""
RADIO_METER = Meter(id=2, kbps=256, burst_kbits=256)
"""Bounds the bandwidth notifications that reach the controller."""
CLOSED_KBPS = 1
"""Switches refuse a meter of 0. A lane with this one is out of its group."""
OPEN_KBPS = 400_000_000
"""The meter of a lane that queues hold in check. It only counts."""

_FIRST_ID = 16  # MPLS reserves the labels below
_LAST_LABEL = 2**20 - 1
_LEAST_BURST_KBITS = 4 * 1522 * 8 // 1000
_LABEL_BYTES, _SMALLEST_FRAME = 4, 60
_FULL_FRAME, _LEAST_PAYLOAD = 1514, 1428
"""Of TCP with timestamps over IPv6."""
_NOTICEABLE = 0.005
"""A smaller change in the room for labels is not worth rewriting a meter."""
_PRIORITY = 10
_CLEAR_IN_PORT = SetField("in_port_nxm", 0)
"""A switch drops what leaves by its port of arrival, as traffic on a backup may have to."""


class MeterSettings(NamedTuple):
    """By lane."""

    kbps: Sequence[int]
    opened: Sequence[bool]
    bucket_kbits: Sequence[int]


class Pipeline:
    """Turns rates and steering into entries. All ids follow from the plan and the bank."""

    def __init__(self, lanes: Lanes, inventory: Inventory, scale: float, bank: int) -> None:
        self.lanes, self.inventory, self.scale, self.bank = lanes, inventory, scale, bank
        labels = 2 if any(point.arc is not None for point in lanes.repair_points) else 1
        self._label_bytes = labels * _LABEL_BYTES
        self.kbps_per_mbit = self._kbps_per_mbit(
            np.full(len(lanes), inventory.dataplane.frame_bytes)
        )
        """Per lane. Meters count frames before their labels are pushed, and links after."""
        self.head_of: list[str] = lanes.heads.tolist()
        self.lanes_at: dict[str, list[int]] = defaultdict(list)
        self.meter_ids: list[int] = []
        for lane, head in enumerate(self.head_of):
            self.meter_ids.append(self._id(len(self.lanes_at[head])))
            self.lanes_at[head].append(lane)
        self._classes = Classes(lanes)
        self._admission = Admission(lanes.plan, inventory)
        self._points_at: dict[str, list[RepairPoint]] = defaultdict(list)
        for point in lanes.repair_points:
            self._points_at[point.node].append(point)
        self._labels: dict[tuple[RepairPoint, int, int], int] = {}
        self._transit: dict[str, list[Flow]] = defaultdict(list)
        self.ending_at: dict[str, dict[int, int]] = defaultdict(dict)
        """By switch and label, the lanes that end there whichever of their routes they take."""
        self._label_lanes()
        self._label_bypasses()
        self._check_limits()

    @property
    def nodes(self) -> set[str]:
        """The switches that have work to do."""
        return {*self.lanes_at, *self._transit}

    def needs(self, node: str) -> Features:
        meters = [self.meter_ids[lane] for lane in self.lanes_at.get(node, ())]
        kinds = {GroupKind.SELECT} if meters else set()
        if any(point.arc is not None for point in self._points_at.get(node, ())):
            kinds.add(GroupKind.FAILOVER)
        return Features(max(meters, default=RADIO_METER.id), frozenset(kinds))

    def kbps(self, rates: Floats) -> Ints:
        """Meter settings for `rates`, rounded down."""
        kbps = (rates * self.kbps_per_mbit + 1e-6).astype(np.intp)
        kbps[kbps <= CLOSED_KBPS] = 0
        return kbps

    def follow_frames(self, lanes: Ints, interval: Interval) -> None:
        """Leave room in full lanes for what their meters do not count, and less once that shrinks.

        That is the labels of small frames, and the headers of the frames that an offloaded
        segment is split into after its meter.
        """
        usual, are_full = self.inventory.dataplane.frame_bytes, interval.dropped_packets > 0
        sizes = interval.frame_bytes.clip(_SMALLEST_FRAME, usual)
        old, new = self.kbps_per_mbit[lanes], self._kbps_per_mbit(sizes)
        largest = max(usual, _FULL_FRAME + 2 * _LABEL_BYTES)
        offloaded = interval.passed_bytes > largest * interval.passed_packets
        new[offloaded] = 1000 * self.scale * _LEAST_PAYLOAD / (_FULL_FRAME + self._label_bytes)
        changed = (are_full & (new < old * (1 - _NOTICEABLE))) | (new > old * (1 + _NOTICEABLE))
        self.kbps_per_mbit[lanes[changed]] = new[changed]

    def full_buckets(self, kbps: Ints) -> Ints:
        kbits = (kbps * self.inventory.dataplane.burst_ms).astype(np.intp) // 1000
        return np.maximum(kbits, _LEAST_BURST_KBITS)

    def settings(self, kbps: Ints, opened: Bools, buckets: Ints | None = None) -> MeterSettings:
        """For all lanes. Without `buckets`, each has its full depth."""
        full = self.full_buckets(kbps)
        kbits = full if buckets is None else np.where(buckets == FULL_DEPTH, full, buckets)
        return MeterSettings(kbps.tolist(), opened.tolist(), kbits.tolist())

    def labels_of(self, lane: int, option: int) -> list[int]:
        """Those of a lane's packets on its planned route (0), or on one of its backups."""
        point = RepairPoint(self.head_of[lane], lane=lane)
        return [self._labels[point, option, ethertype] for ethertype in self._ethertypes(lane)]

    def rate_entries(self, lanes: Sequence[int], settings: MeterSettings) -> Iterator[Entry]:
        """The meters of `lanes`, and then their select groups."""
        kbps, opened, buckets = settings
        for lane in lanes:
            if opened[lane]:
                yield Meter(self.meter_ids[lane], OPEN_KBPS, OPEN_KBPS // 100)
            else:
                yield Meter(self.meter_ids[lane], kbps[lane] or CLOSED_KBPS, buckets[lane])
        for first in sorted({self._classes.siblings[lane][0] for lane in lanes}):
            weights = self._classes.weights(first, kbps)
            choices = [_bucket(self.meter_ids[lane], weight) for lane, weight in weights]
            yield Group(self.meter_ids[first], GroupKind.SELECT, tuple(choices))

    def repair_entries(self, point: RepairPoint, choice: Choice) -> list[Entry]:
        """The entries that set a repair point to `choice`."""
        if point.lane is not None:
            return [*self._head_flows(point.lane, choice[0])]
        buckets = []
        for option in choice:
            port = self._port(self.lanes.repair_points[point][option][0])
            label = _labelled(self._labels[point, option, MPLS]) if option else ()
            buckets.append(Bucket((*label, Output(port)), watch_port=port))
        return [Group(self._failover_id(point), GroupKind.FAILOVER, tuple(buckets))]

    def forwarding_entries(
        self, node: str, settings: MeterSettings, steering: Steering
    ) -> Iterator[Entry]:
        """The meters, groups and label entries of this plan's tunnels at `node`."""
        yield from self._transit.get(node, ())
        yield from self.rate_entries(self.lanes_at.get(node, ()), settings)
        for lane in self.lanes_at.get(node, ()):
            if RepairPoint(node, lane=lane) not in steering:
                yield from self._head_flows(lane, 0)
        for point in self._points_at.get(node, ()):
            yield from self.repair_entries(point, steering[point])

    def edge_entries(self, node: str, learned_mac: str | None) -> Iterator[Entry]:
        """How packets enter and leave `node`. Writing these moves its traffic onto this plan."""
        switch = self.inventory.switches[node]
        yield Flow(Table.ENTER, 0, match(), goto=Table.DISCARD)
        yield Flow(Table.BYPASS, 0, match(), goto=Table.LABEL)
        yield Flow(Table.LABEL, 0, match(), goto=Table.DISCARD)
        yield Flow(Table.DISCARD, 0, match())
        listens = self.inventory.telemetry.eth_bn.enabled
        if listens:
            yield RADIO_METER
        for port in switch.ports.values():
            labelled = match(in_port=port, eth_type=MPLS)
            yield Flow(Table.ENTER, _PRIORITY, labelled, (_CLEAR_IN_PORT,), Table.BYPASS)
            if listens:
                to_us = (Police(RADIO_METER.id), Output(CONTROLLER_PORT))
                yield Flow(Table.ENTER, _PRIORITY, match(in_port=port, eth_type=OAM), to_us)
                # A switch sees the ethertype behind one tag only, and never behind type 0x9100.
                by_address = match(in_port=port, eth_dst=OAM_MULTICAST)
                yield Flow(Table.ENTER, _PRIORITY - 1, by_address, to_us)
        if switch.site:
            yield sites.SITE_METER
            yield sites.delivery(switch, switch.site, learned_mac)
            yield from sites.gateway(switch, switch.site)
            entrances, by_class = self._classes.entrances(
                self.lanes_at.get(node, ()), self.meter_ids
            )
            yield from by_class
            for prefix, entrance in self._admission.destinations(node, entrances).items():
                yield sites.admission(switch.site, prefix, entrance)

    def _kbps_per_mbit(self, frame_bytes: np.ndarray) -> Floats:
        return np.asarray(1000 * self.scale * frame_bytes / (frame_bytes + self._label_bytes))

    def _id(self, number: int) -> int:
        return _FIRST_ID + len(BANKS) * number + self.bank

    def _failover_id(self, point: RepairPoint) -> int:
        return self._id(len(self.lanes) + (point.arc or 0))

    def _port(self, arc: int) -> int:
        link, sender = self.lanes.arc_names[arc]
        return self.inventory.switches[sender].ports[link]

    def _onward(self, arc: int, repairable: bool) -> Action:
        """Only planned routes are repaired, so no set of cuts can make a loop."""
        point = RepairPoint(self.lanes.tails[arc], arc=arc)
        if repairable and point in self.lanes.repair_points:
            return ToGroup(self._failover_id(point))
        return Output(self._port(arc))

    def _ethertypes(self, lane: int) -> list[int]:
        prefixes = self.inventory.prefixes.get(self.lanes.ends(lane)[1], ())
        return sorted({ETHERTYPE[prefix.version] for prefix in prefixes})

    def _head_flows(self, lane: int, option: int) -> Iterator[Flow]:
        point, meter = RepairPoint(self.head_of[lane], lane=lane), self.meter_ids[lane]
        first_arc = self.lanes.switched(self.lanes.options(lane)[option])[0]
        onward = self._onward(first_arc, repairable=option == 0)
        traffic_class = self._classes.traffic_class(lane)
        marks = () if traffic_class is None else (SetField("mpls_tc", traffic_class),)
        for ethertype in self._ethertypes(lane):
            label = _labelled(self._labels[point, option, ethertype])
            actions = (Police(meter), *label, *marks, onward)
            yield Flow(Table.LANE, _PRIORITY, match(metadata=meter, eth_type=ethertype), actions)

    def _label_lanes(self) -> None:
        """MPLS does not say what it carries, so IPv4 and IPv6 get a label each."""
        for lane, head in enumerate(self.head_of):
            for option, route in enumerate(self.lanes.options(lane)):
                for ethertype in self._ethertypes(lane):
                    self._label_route(RepairPoint(head, lane=lane), option, route, ethertype)
            routes = list(map(self.lanes.switched, self.lanes.options(lane)))
            if len(ends := {self.lanes.tails[route[-1] ^ 1] for route in routes}) == 1:
                labels = (own for n in range(len(routes)) for own in self.labels_of(lane, n))
                self.ending_at[ends.pop()].update(dict.fromkeys(labels, lane))

    def _label_bypasses(self) -> None:
        for point, options in self.lanes.repair_points.items():
            if point.arc is not None:
                for option, route in enumerate(options[1:], 1):
                    self._label_route(point, option, route, MPLS)

    def _label_route(self, point: RepairPoint, option: int, route: Route, payload: int) -> None:
        """Give `route` a label, and the switches after its first their entries for it."""
        label = self._labels[point, option, payload] = self._id(len(self._labels))
        table, then = (
            (Table.BYPASS, Table.LABEL) if payload == MPLS else (Table.LABEL, Table.DELIVER)
        )
        fields, route = match(eth_type=MPLS, mpls_label=label), self.lanes.switched(route)
        for arc in route[1:]:
            hop = Flow(table, _PRIORITY, fields, (self._onward(arc, repairable=option == 0),))
            self._transit[self.lanes.tails[arc]].append(hop)
        last = Flow(table, _PRIORITY, fields, (PopLabel(payload),), then)
        self._transit[self.lanes.tails[route[-1] ^ 1]].append(last)

    def _check_limits(self) -> None:
        if self._id(len(self._labels)) > _LAST_LABEL:
            raise InputError(f"the plan needs {len(self._labels):,} labels, more than MPLS has")
        if max(map(len, self._classes.siblings), default=0) > MOST_SLOTS:
            raise InputError(
                f"two sites have more than {MOST_SLOTS} tunnels between them",
                remedy="plan with `max_tunnels=`",
            )
        fastest = (self.lanes.nominal * self.kbps_per_mbit).max(initial=0)
        if 0 < fastest < 2 * CLOSED_KBPS:
            raise InputError(
                "all tunnels are slower than a meter can be set", remedy="raise `scale=`"
            )
        if fastest >= 2**32:
            raise InputError("a tunnel is faster than a meter can be set", remedy="lower `scale=`")


def bank_in(tables: Tables) -> int | None:
    """The bank of the plan that a switch carries, if it carries just one."""
    ids = [e.id for e in tables.values() if isinstance(e, Meter) and e.id >= _FIRST_ID]
    for flow in (entry for entry in tables.values() if isinstance(entry, Flow)):
        ids += (v for name, v in flow.match if name == "mpls_label" and isinstance(v, int))
    banks = {number % len(BANKS) for number in ids}
    return banks.pop() if len(banks) == 1 else None


def _labelled(label: int) -> tuple[Action, ...]:
    return PushLabel(), SetField("mpls_label", label)


@lru_cache(maxsize=2**16)
def _bucket(meter: int, weight: int) -> Bucket:
    """A bucket cannot hold a meter, so it hands its packets to an entry that does."""
    return Bucket((SetField("metadata", meter), Resubmit(Table.LANE)), weight)
