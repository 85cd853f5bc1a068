"""ETH-BN (ITU-T G.8013): the frames in which a radio tells its switch how fast it can send."""

import struct
from dataclasses import dataclass, replace
from typing import NamedTuple

from controller.core.damping import PERIODS_UNTIL_STALE
from controller.core.reports import Report
from controller.telemetry.settings import EthBn
from planner.errors import InputError

ETHERTYPE = 0x8902
SOURCE = "eth-bn"

VLAN_TYPES = (0x8100, 0x88A8, 0x9100)
_MOST_TAGS = 2
_GENERIC_NOTIFICATION, _BANDWIDTH, _VENDOR_SPECIFIC = 32, 1, 51
_SECONDS_BY_CODE = {4: 1, 5: 10, 6: 60}
_CODE_BY_SECONDS = {seconds: code for code, seconds in _SECONDS_BY_CODE.items()}
_HEADER = struct.Struct("!BBBB")  # level and version, opcode, flags, offset of the first TLV
_BODY = struct.Struct("!BIII")  # sub-opcode, nominal, current, port
_MULTICAST = bytes.fromhex("0180c20000")
_SHORTEST_FRAME = 60
_MOST_RADIOS = 16
_FULL_RATE_SECONDS = PERIODS_UNTIL_STALE * max(_CODE_BY_SECONDS)
"""How long a radio at its full rate still limits the others on its port."""


class VendorFrameError(InputError):
    """A maker's own kind of message, which may well announce a fade that goes unheeded."""


@dataclass(frozen=True)
class Notification:
    """Rates are whole Mbit/s, in the direction away from the switch that hears it."""

    nominal: int
    current: int
    period: int = 1
    """Seconds until it is repeated: 1, 10 or 60."""
    level: int = 0
    port: int = 0
    vlan: int = 0
    """The outer tag; 0 for none."""
    source_mac: bytes = b"\x02\x00\x00\x00\x00\x01"


def encode(notification: Notification) -> bytes:
    """A whole Ethernet frame, padded, without its checksum."""
    tag = struct.pack("!HH", VLAN_TYPES[0], notification.vlan) if notification.vlan else b""
    period = _CODE_BY_SECONDS[notification.period]
    parts = (
        _MULTICAST + bytes([0x30 + notification.level]),
        notification.source_mac,
        tag,
        ETHERTYPE.to_bytes(2),
        _HEADER.pack(notification.level << 5, _GENERIC_NOTIFICATION, period, _BODY.size),
        _BODY.pack(_BANDWIDTH, notification.nominal, notification.current, notification.port),
    )
    # The first byte of the padding is the End TLV.
    return b"".join(parts).ljust(_SHORTEST_FRAME, b"\0")


def decode(frame: bytes) -> Notification | None:
    """The notification in `frame`; None for any other frame; InputError for a damaged one."""
    vlan, ethertype, message = _untagged(frame)
    if ethertype == ETHERTYPE and message[1:2] == bytes([_VENDOR_SPECIFIC]):
        raise VendorFrameError(
            f"a vendor-specific frame (OUI {message[4:7].hex(':') or 'missing'}) is not read",
            remedy="if it gives the bandwidth, set the radio to the format of G.8013",
        )
    if ethertype != ETHERTYPE or message[1:2] != bytes([_GENERIC_NOTIFICATION]):
        return None
    if len(message) > _HEADER.size and message[_HEADER.size] != _BANDWIDTH:
        return None
    if len(message) < _HEADER.size + _BODY.size:
        raise _damaged(f"it ends after {len(message)} bytes")
    level_and_version, _, flags, first_tlv = _HEADER.unpack_from(message)
    _, nominal, current, port = _BODY.unpack_from(message, _HEADER.size)
    source_mac = bytes(frame[6:12])
    if not _BODY.size <= first_tlv <= len(message) - _HEADER.size:
        raise _damaged(f"its first TLV cannot be at offset {first_tlv}")
    if (period := _SECONDS_BY_CODE.get(flags & 0b111)) is None:
        raise _damaged(f"{flags & 0b111} is the code of no period")
    if source_mac[0] & 1 or not any(source_mac):
        raise _damaged(f"{source_mac.hex(':')} is no station's address")
    return Notification(nominal, current, period, level_and_version >> 5, port, vlan, source_mac)


class _Said(NamedTuple):
    report: Report
    expires: float


class Listener:
    """Hears the ports of one or more switches.

    Radios behind one port are told apart by address and port id. They may be hops in a row, so the
    lowest rate holds.
    """

    def __init__(self) -> None:
        self._said: dict[tuple[str, str | None], dict[tuple[str, bytes, int], _Said]] = {}

    def hear(
        self, frame: bytes, link_id: str, node: str, settings: EthBn, now: float
    ) -> list[Report]:
        """What follows from a frame on `node`'s port of a link. InputError if it is unreadable."""
        heard = decode(frame) if settings.enabled else None
        if not heard or settings.level not in (None, heard.level):
            return []
        if settings.vlan not in (None, heard.vlan):
            return []
        # A radio at its full rate need not repeat itself, so its silence then means nothing.
        may_rest = 0 < heard.nominal <= heard.current and link_id not in settings.expect
        report = Report(
            link_id,
            capacity=float(heard.current),
            sender=None if settings.both_directions else node,
            source=SOURCE,
            valid_for=None if may_rest else PERIODS_UNTIL_STALE * heard.period,
        )
        return [self._lowest(report, (node, heard.source_mac, heard.port), now)]

    def _lowest(self, report: Report, radio: tuple[str, bytes, int], now: float) -> Report:
        direction = report.link, report.sender
        said = self._said.get(direction, {})
        said[radio] = _Said(report, now + (report.valid_for or _FULL_RATE_SECONDS))
        fresh = [entry for entry in said.items() if entry[1].expires > now]
        fresh.sort(key=lambda entry: (entry[1].report.capacity, -entry[1].expires))
        self._said[direction] = dict(fresh[:_MOST_RADIOS])
        lowest, expires = fresh[0][1]
        if lowest is report or lowest.valid_for is None:
            return lowest
        return replace(lowest, valid_for=expires - now)


def reports_from(frame: bytes, link_id: str, node: str, settings: EthBn) -> list[Report]:
    """What one frame says by itself."""
    return Listener().hear(frame, link_id, node, settings, 0.0)


def _untagged(frame: bytes) -> tuple[int, int, bytes]:
    """The outer VLAN, the ethertype behind the tags, and the payload."""
    at = 12
    vlans: list[int] = []
    while (ethertype := int.from_bytes(frame[at : at + 2])) in VLAN_TYPES:
        if len(vlans) == _MOST_TAGS:
            break
        vlans.append(int.from_bytes(frame[at + 2 : at + 4]) & 0xFFF)
        at += 4
    return (vlans[0] if vlans else 0), ethertype, frame[at + 2 :]


def _damaged(cause: str) -> InputError:
    return InputError(f"damaged ETH-BN frame: {cause}")
