"""ETH-BN (ITU-T G.8013): the frames in which a radio tells its switch how fast it can send."""

import struct
from dataclasses import dataclass

from controller.core.damping import PERIODS_UNTIL_STALE
from controller.core.reports import Report
from controller.telemetry.settings import EthBn
from planner.errors import InputError

ETHERTYPE = 0x8902
SOURCE = "eth-bn"

_VLAN_TYPES = (0x8100, 0x88A8, 0x9100)
_MOST_TAGS = 2
_GENERIC_NOTIFICATION, _BANDWIDTH = 32, 1
_SECONDS_BY_CODE = {4: 1, 5: 10, 6: 60}
_CODE_BY_SECONDS = {seconds: code for code, seconds in _SECONDS_BY_CODE.items()}
_HEADER = struct.Struct("!BBBB")  # level and version, opcode, flags, offset of the first TLV
_BODY = struct.Struct("!BIII")  # sub-opcode, nominal, current, port
_MULTICAST = bytes.fromhex("0180c20000")
_SHORTEST_FRAME = 60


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
    tag = struct.pack("!HH", _VLAN_TYPES[0], notification.vlan) if notification.vlan else b""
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


def reports_from(frame: bytes, link_id: str, node: str, settings: EthBn) -> list[Report]:
    """What a frame says that `node` heard on its port of a link. InputError if it is damaged."""
    heard = decode(frame) if settings.enabled else None
    if not heard or settings.level not in (None, heard.level):
        return []
    if settings.vlan not in (None, heard.vlan):
        return []
    # A radio at its full rate need not repeat itself, so its silence then means nothing.
    at_full_rate = 0 < heard.nominal <= heard.current
    report = Report(
        link_id,
        capacity=float(heard.current),
        sender=None if settings.both_directions else node,
        source=SOURCE,
        valid_for=None if at_full_rate else PERIODS_UNTIL_STALE * heard.period,
    )
    return [report]


def _untagged(frame: bytes) -> tuple[int, int, bytes]:
    """The outer VLAN, the ethertype behind the tags, and the payload."""
    at = 12
    vlans: list[int] = []
    while (ethertype := int.from_bytes(frame[at : at + 2])) in _VLAN_TYPES:
        if len(vlans) == _MOST_TAGS:
            break
        vlans.append(int.from_bytes(frame[at + 2 : at + 4]) & 0xFFF)
        at += 4
    return (vlans[0] if vlans else 0), ethertype, frame[at + 2 :]


def _damaged(cause: str) -> InputError:
    return InputError(f"damaged ETH-BN frame: {cause}")
