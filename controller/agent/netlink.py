"""A pyroute2 socket that reads counters quickly: every second, an agent reads all of its own."""

import struct
from typing import Any, NamedTuple

from pyroute2 import IPRoute
from pyroute2.netlink import NLM_F_ECHO, NLM_F_REQUEST
from pyroute2.netlink.rtnl import RTM_GETQDISC, RTM_NEWQDISC, RTM_NEWTCLASS
from pyroute2.netlink.rtnl.marshal import MarshalRtnl
from pyroute2.netlink.rtnl.tcmsg import tcmsg

_INDEX_AND_HANDLE = struct.Struct("20xII8x")  # in the netlink header and struct tcmsg
_ATTRIBUTE = struct.Struct("HH")  # its length and its type
_OWN_SEQUENCE = 1  # pyroute2 numbers its requests from 255
_TCA_STATS = 3
_STATS = struct.Struct("=4xQ4xI")  # bytes and drops, in the attribute that holds struct tc_stats


class ClassCount(NamedTuple):
    sent_bytes: int = 0
    dropped_packets: int = 0


def open_netlink() -> IPRoute:
    """For use by the calling thread only."""
    netlink = IPRoute()
    netlink.set_marshal(_CountersOnly())
    return netlink


def class_counts(netlink: IPRoute, index: int) -> dict[int, ClassCount]:
    """By handle, for every class of an interface."""
    return {each["handle"]: each["count"] for each in netlink.get_classes(index)}


def qdisc_drops(netlink: IPRoute, index: int, handle: int) -> int:
    """Of one queue: a dump would list those of every interface."""
    request = tcmsg()
    request["index"], request["handle"] = index, handle
    netlink.put(request, RTM_GETQDISC, NLM_F_REQUEST | NLM_F_ECHO, msg_seq=_OWN_SEQUENCE)
    return sum(reply["count"].dropped_packets for reply in netlink.get(msg_seq=_OWN_SEQUENCE))


class _CountersOnly(MarshalRtnl):  # type: ignore[misc]
    """Decoding a whole class takes pyroute2 several times as long."""

    def parse_one_message(
        self, key: int, flags: int, sequence_number: int, data: bytes, offset: int, length: int
    ) -> Any:
        if key not in (RTM_NEWTCLASS, RTM_NEWQDISC):
            return super().parse_one_message(key, flags, sequence_number, data, offset, length)
        (index, handle), count = _INDEX_AND_HANDLE.unpack_from(data, offset), ClassCount()
        place = offset + _INDEX_AND_HANDLE.size
        while place < offset + length:
            size, kind = _ATTRIBUTE.unpack_from(data, place)
            if kind == _TCA_STATS:
                count = ClassCount(*_STATS.unpack_from(data, place))
            place += (size + 3) & ~3
        header = {"type": key, "flags": flags}
        return {"header": header, "index": index, "handle": handle, "count": count}
