"""A pyroute2 socket that reads classes quickly: every second, an agent reads all of its own."""

import struct
from typing import Any, NamedTuple

from pyroute2 import IPRoute
from pyroute2.netlink.rtnl import RTM_NEWTCLASS
from pyroute2.netlink.rtnl.marshal import MarshalRtnl

_HANDLE = struct.Struct("24xI8x")  # in the netlink header and struct tcmsg
_ATTRIBUTE = struct.Struct("HH")  # its length and its type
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


class _CountersOnly(MarshalRtnl):  # type: ignore[misc]
    """Decoding a whole class takes pyroute2 several times as long."""

    def parse_one_message(
        self, key: int, flags: int, sequence_number: int, data: bytes, offset: int, length: int
    ) -> Any:
        if key != RTM_NEWTCLASS:
            return super().parse_one_message(key, flags, sequence_number, data, offset, length)
        (handle,), count = _HANDLE.unpack_from(data, offset), ClassCount()
        place = offset + _HANDLE.size
        while place < offset + length:
            size, kind = _ATTRIBUTE.unpack_from(data, place)
            if kind == _TCA_STATS:
                count = ClassCount(*_STATS.unpack_from(data, place))
            place += (size + 3) & ~3
        return {"header": {"type": key, "flags": flags}, "handle": handle, "count": count}
