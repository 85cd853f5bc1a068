"""One interface's queues in the kernel, set through netlink.

    HTB f1:              frames without a label pass at once
    └ class f1:1         the link's rate
      └ HTB f2:          u32 filters on the label
        └ class f2:1     lends without limit
          └ a class and a queue for each lane

The outer class alone limits the link. So no order of changes to the floors can overload it, and
floors may add up to more than the link, as those of lanes that wait for a failover do.
"""

import errno
import logging
from collections.abc import Iterator
from contextlib import suppress
from itertools import count

from pyroute2 import IPRoute, NetlinkError
from pyroute2.netlink.rtnl.tcmsg import plugins

from controller.agent.netlink import ClassCount, class_counts, qdisc_drops
from controller.agent.shaping import FRAME_BYTES, Match, Queue, Shaping
from controller.core.agent_messages import QueueCount

FQ_CODEL, HEAD_DROP = "fq_codel", "pfifo_head_drop"
"""Both drop at the head. After a drop at the tail, Open vSwitch abandons the rest of its batch."""

_ROOT = 0xFFFFFFFF
_OUTER, _INNER = 0xF1 << 16, 0xF2 << 16
_LINK_CLASS, _LENDER = _OUTER | 1, _INNER | 1
_OTHERS = -1
"""The number of the queue for unknown labels."""
_FIRST_MINOR, _FIRST_LEAF_MAJOR = 0x10, 0x100
_MPLS = 0x8847
_LABEL_AND_BOTTOM_BIT, _BOTTOM_BIT = 0xFFFFF100, 0x100
_LEAST_RISE = 0.005
"""A smaller one is not worth a message: radios report such changes many times a second."""
_TABLE_BITS = 0xFFF00000
_UNLIMITED_BPS = 400 * 10**9
_LINK_BURST_SECONDS, _QUEUE_BURST_SECONDS = 0.002, 0.02
_CODEL_TARGET_SECONDS, _CODEL_INTERVAL_SECONDS = 0.005, 0.1
_CODEL_SPARE_LENGTH, _CODEL_SPARE_FRAMES = 4, 64

plugins.setdefault(HEAD_DROP, plugins["pfifo"])  # pyroute2 lacks it, and the options are the same
logging.getLogger(plugins[FQ_CODEL].__name__).setLevel(logging.ERROR)  # it warns of every option


class PortError(Exception):
    """The port cannot be shaped."""


class TrafficControl:
    """Changes queues in place, so that none loses a packet; those of an earlier agent too."""

    def __init__(self, netlink: IPRoute, interface: str, mac: str | None) -> None:
        self._netlink = netlink
        self._index = _index_of(netlink, interface, mac)
        self.discipline = FQ_CODEL
        self._rate: tuple[int, int] | None = None
        classes = self._classes()
        self._is_built = {_LINK_CLASS, _LENDER} <= classes.keys()
        self._queues: dict[int, Queue | None] = dict.fromkeys(_numbers(classes))
        """None for one whose settings are unknown."""
        self._filters: dict[Match, tuple[int, int]] = {}
        """The handle of each match's filter, and the number of its queue."""
        # An earlier agent's filters go on working until ours, in a list of their own, are whole.
        self._old_lists = set(self._filter_lists()) if self._is_built else set()
        self._list = next(number for number in count(1) if number not in self._old_lists)
        self._is_connected = False
        self._counted: dict[int, tuple[ClassCount, int]] = {}
        """Each class's last counts, with the drops of its queue. An idle one is not asked again."""

    def limit(self, rate: int, overhead_bytes: int) -> None:
        """Set the link's rate, in bit/s. This one message is all that a fade needs at once."""
        before, overhead = self._rate or (0, None)
        is_close = overhead == overhead_bytes and before <= rate <= before * (1 + _LEAST_RISE)
        if self._is_built and not is_close:
            self._set_link_class(rate, overhead_bytes)

    def changes(self, wanted: Shaping) -> Iterator[None]:
        """Bring the queues to `wanted`, pausing after each message. It may be given up at a pause.

        Floors fall before any rises, and a label is only ever sent to a queue that exists.
        """
        if not self._is_built:
            self._build(wanted)
        queues = wanted.queues | {_OTHERS: wanted.others}
        due = [
            number
            for number, queue in queues.items()
            if not queue.is_close_to(self._queues.get(number))
        ]
        for number in sorted(due, key=lambda number: self._rise(number, queues[number])):
            self._set_queue(number, queues[number])
            yield
        yield from self._change_filters(wanted.matches)
        for number in self._queues.keys() - queues.keys():
            self._tc("del-class", None, _class_id(number))
            del self._queues[number]
            yield
        if not self._is_connected:
            self._connect()

    def counts(self) -> list[QueueCount]:
        """Of the queues that have had traffic. PortError if someone has removed the queues."""
        classes = self._classes()
        expected = {_LINK_CLASS, _LENDER, *map(_class_id, self._queues)}
        if self._is_built and not expected <= classes.keys():
            raise PortError("its queues were removed; in Open vSwitch, give it linux-noop QoS")
        lanes = ((n, classes.get(_class_id(n), ClassCount())) for n in self._queues if n != _OTHERS)
        return [
            QueueCount(number, counted.sent_bytes, self._drops(number, counted))
            for number, counted in lanes
            if any(counted)
        ]

    def remove(self) -> None:
        """Give the interface its default queue back, if it has ours."""
        if _LINK_CLASS in self._classes():
            self._tc("del", None, _OUTER, parent=_ROOT)

    def _build(self, wanted: Shaping) -> None:
        self.remove()
        self._queues.clear()
        self._tc("replace", "htb", _OUTER, default=0)
        self._set_link_class(wanted.rate, wanted.overhead_bytes)
        self._tc("add", "htb", _INNER, parent=_LINK_CLASS, default=_class_id(_OTHERS) & 0xFFFF)
        self._set_class(_LENDER, _INNER, _UNLIMITED_BPS, _UNLIMITED_BPS, _LINK_BURST_SECONDS)
        self._is_built = True

    def _connect(self) -> None:
        """Send labelled frames into the queues, now that those are whole."""
        if not any(self._netlink.get_filters(self._index, parent=_OUTER)):
            self._filter("add-filter", _OUTER, 1, 0, _LINK_CLASS, "0x0/0x0+0")
        self._is_connected = True

    def _rise(self, number: int, queue: Queue) -> int:
        before = self._queues.get(number)
        return queue.floor - (before.floor if before else 0)

    def _set_link_class(self, rate: int, overhead_bytes: int) -> None:
        self._set_class(
            _LINK_CLASS, _OUTER, rate, rate, _LINK_BURST_SECONDS, overhead=overhead_bytes
        )
        self._rate = rate, overhead_bytes

    def _set_queue(self, number: int, queue: Queue) -> None:
        before = self._queues.setdefault(number, None)
        self._set_class(
            _class_id(number),
            _LENDER,
            queue.floor,
            queue.ceiling or _UNLIMITED_BPS,
            _QUEUE_BURST_SECONDS,
            prio=queue.priority,
            quantum=queue.quantum,
        )
        if not before or self._leaf_options(before) != self._leaf_options(queue):
            self._set_leaf(number, queue)
        self._queues[number] = queue

    def _set_leaf(self, number: int, queue: Queue) -> None:
        handle, options = _leaf_handle(number), self._leaf_options(queue)
        try:
            self._tc("replace", self.discipline, handle, parent=_class_id(number), **options)
        except NetlinkError as error:
            # ENOENT: the kernel has no fq_codel. EINVAL: an earlier agent found the same.
            if self.discipline != FQ_CODEL or error.code not in (errno.ENOENT, errno.EINVAL):
                raise
            self.discipline = HEAD_DROP
            self._set_leaf(number, queue)

    def _leaf_options(self, queue: Queue) -> dict[str, int]:
        if self.discipline == HEAD_DROP:
            return {"limit": queue.frames}
        # On a slow lane one frame takes longer than the usual target (RFC 8289, section 4.3).
        target = max(_CODEL_TARGET_SECONDS, 1.5 * 8 * FRAME_BYTES / queue.floor)
        target = min(target, _CODEL_INTERVAL_SECONDS)  # the slowest live on what they borrow
        return {
            # CoDel is slow to tame a sender that ignores loss, so the length is bounded as well.
            "fqc_limit": _CODEL_SPARE_LENGTH * queue.frames + _CODEL_SPARE_FRAMES,
            "fqc_target": round(1e6 * target),
            "fqc_interval": round(1e6 * (_CODEL_INTERVAL_SECONDS - _CODEL_TARGET_SECONDS + target)),
        }

    def _set_class(
        self, class_id: int, parent: int, rate: int, ceiling: int, burst: float, **more: int
    ) -> None:
        """`rate` and `ceiling` are bit/s, and `burst` is seconds of each."""
        options = {
            "rate": rate // 8,
            "ceil": ceiling // 8,
            "burst": max(2 * FRAME_BYTES, round(rate / 8 * burst)),
            "cburst": max(2 * FRAME_BYTES, round(ceiling / 8 * burst)),
            "quantum": FRAME_BYTES,
        }
        self._tc("replace-class", "htb", class_id, parent=parent, **options | more)

    def _change_filters(self, wanted: dict[Match, int]) -> Iterator[None]:
        if unwanted := [m for m, (_, number) in self._filters.items() if wanted.get(m) != number]:
            table = self._filter_lists().get(self._list, 0)
            for match in unwanted:
                self._filter("del-filter", _INNER, self._list, table | self._filters.pop(match)[0])
                yield
        taken = {handle for handle, _ in self._filters.values()}
        free = (handle for handle in count(1) if handle not in taken)
        for match in [match for match in wanted if match not in self._filters]:
            value = match.label << 12 | _BOTTOM_BIT
            key = f"{value:#010x}/{_LABEL_AND_BOTTOM_BIT:#x}+{4 * match.depth}"
            # Beneath a packet's only label lies its payload, which must not pass for a second one.
            keys = [key, "0x00/0x01+2"] if match.depth else [key]
            handle, target = next(free), _class_id(wanted[match])
            self._filter("add-filter", _INNER, self._list, handle, target, *keys)
            self._filters[match] = handle, wanted[match]
            yield
        while self._old_lists:
            self._filter("del-filter", _INNER, self._old_lists.pop(), 0)

    def _filter(
        self, command: str, parent: int, prio: int, handle: int, target: int = 0, *keys: str
    ) -> None:
        options = {"prio": prio, "protocol": _MPLS, "target": target, "keys": list(keys)}
        self._tc(command, "u32", handle, parent=parent, **options)

    def _filter_lists(self) -> dict[int, int]:
        """For each list's priority, the part that the kernel puts into its filters' handles."""
        filters = self._netlink.get_filters(self._index, parent=_INNER)
        return {f["info"] >> 16: f["handle"] & _TABLE_BITS for f in filters}

    def _drops(self, number: int, counted: ClassCount) -> int:
        """CoDel drops as it dequeues, which the class above it does not count."""
        if self.discipline != FQ_CODEL:
            return counted.dropped_packets
        before, drops = self._counted.get(number, (None, 0))
        if counted != before:
            drops = qdisc_drops(self._netlink, self._index, _leaf_handle(number))
            self._counted[number] = counted, drops
        return drops

    def _classes(self) -> dict[int, ClassCount]:
        return class_counts(self._netlink, self._index)

    def _tc(self, command: str, kind: str | None, handle: int, **options: object) -> None:
        self._netlink.tc(command, kind, self._index, handle, **options)


def remove_all(netlink: IPRoute) -> list[str]:
    """Take an agent's queues off every interface that has them. Returns their names."""
    shaped = {qdisc["index"] for qdisc in netlink.get_qdiscs() if qdisc["handle"] == _OUTER}
    names = [
        link.get_attr("IFLA_IFNAME") for link in netlink.get_links() if link["index"] in shaped
    ]
    for name in names:
        TrafficControl(netlink, name, None).remove()
    return names


def _index_of(netlink: IPRoute, interface: str, mac: str | None) -> int:
    with suppress(NetlinkError):
        (link,) = netlink.link("get", ifname=interface)
        if mac not in (None, found := link.get_attr("IFLA_ADDRESS")):
            raise PortError(f"it has the address {found} here, and the switch's port has {mac}")
        return int(link["index"])
    raise PortError("there is no such interface on the agent's machine")


def _class_id(number: int) -> int:
    return _INNER | _FIRST_MINOR + number


def _leaf_handle(number: int) -> int:
    return (_FIRST_LEAF_MAJOR + 1 + number) << 16


def _numbers(classes: dict[int, ClassCount]) -> list[int]:
    lanes = (handle for handle in classes if handle & ~0xFFFF == _INNER and handle != _LENDER)
    return [(handle & 0xFFFF) - _FIRST_MINOR for handle in lanes]
