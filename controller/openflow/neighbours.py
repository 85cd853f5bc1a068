"""What a site says to its gateway: ARP to learn from, and IPv6 neighbour discovery to answer."""

from dataclasses import dataclass
from ipaddress import IPv6Address
from typing import Any

from os_ken.lib.packet import arp, ethernet, icmpv6, ipv4, ipv6, packet

from controller.core.sites import ARP, IPV6
from controller.inventory import Site

_ICMPV6, _ON_LINK_HOPS = 58, 255
_ROUTER, _SOLICITED, _OVERRIDE = 0b100, 0b010, 0b001
_ALL_NODES = "ff02::1"


@dataclass(frozen=True)
class Heard:
    neighbour: str | None = None
    """The MAC address of whoever spoke to the gateway."""
    answer: bytes | None = None
    """A frame to send to the site."""


def hear_site(frame: bytes, site: Site, gateway_mac: str) -> Heard:
    """Make sense of a frame that came in from the site."""
    layers = _parsed(frame)
    link, network = layers.get_protocol(ethernet.ethernet), layers.get_protocol(ipv6.ipv6)
    if link is None or int(link.src[:2], 16) & 1:  # a group address is nobody's own
        return Heard()
    if layers.get_protocol(arp.arp):
        return Heard(link.src)
    message = layers.get_protocol(icmpv6.icmpv6)
    if not (network and message and isinstance(message.data, icmpv6.nd_neighbor)):
        return Heard()
    if network.hop_limit != _ON_LINK_HOPS:
        return Heard()
    if message.type_ == icmpv6.ND_NEIGHBOR_ADVERT:
        return Heard(link.src if IPv6Address(network.dst) == site.gateway6 else None)
    if IPv6Address(message.data.dst) != site.gateway6:
        return Heard()
    probing = IPv6Address(network.src).is_unspecified
    flags = _ROUTER | _OVERRIDE | (0 if probing else _SOLICITED)
    body = icmpv6.nd_neighbor(flags, message.data.dst, icmpv6.nd_option_tla(hw_src=gateway_mac))
    answer = _discovery(
        (gateway_mac, link.src),
        (message.data.dst, _ALL_NODES if probing else network.src),
        icmpv6.icmpv6(icmpv6.ND_NEIGHBOR_ADVERT, data=body),
    )
    return Heard(None if probing else link.src, answer)


def ask_for_receiver(frame: bytes, site: Site, gateway_mac: str) -> bytes | None:
    """The question that finds the neighbour, for a packet that could not be delivered."""
    layers = _parsed(frame)
    if (undelivered := layers.get_protocol(ipv4.ipv4)) and site.gateway:
        return _frame(
            ethernet.ethernet("ff:ff:ff:ff:ff:ff", gateway_mac, ARP),
            arp.arp_ip(
                arp.ARP_REQUEST,
                gateway_mac,
                str(site.gateway),
                "00:00:00:00:00:00",
                undelivered.dst,
            ),
        )
    if (undelivered := layers.get_protocol(ipv6.ipv6)) and site.gateway6:
        tail = IPv6Address(undelivered.dst).packed[-3:]
        group = IPv6Address("ff02::1:ff00:0") + int.from_bytes(tail)
        body = icmpv6.nd_neighbor(0, undelivered.dst, icmpv6.nd_option_sla(hw_src=gateway_mac))
        return _discovery(
            (gateway_mac, f"33:33:ff:{tail.hex(':')}"),
            (str(site.gateway6), str(group)),
            icmpv6.icmpv6(icmpv6.ND_NEIGHBOR_SOLICIT, data=body),
        )
    return None


def _parsed(frame: bytes) -> Any:
    try:
        return packet.Packet(frame)
    except Exception:  # a site may send anything, and os-ken's parsers raise anything
        return packet.Packet()


def _discovery(macs: tuple[str, str], addresses: tuple[str, str], message: Any) -> bytes:
    """Both pairs are (from, to)."""
    return _frame(
        ethernet.ethernet(src=macs[0], dst=macs[1], ethertype=IPV6),
        ipv6.ipv6(nxt=_ICMPV6, hop_limit=_ON_LINK_HOPS, src=addresses[0], dst=addresses[1]),
        message,
    )


def _frame(*layers: Any) -> bytes:
    frame = packet.Packet(protocols=list(layers))
    frame.serialize()
    return bytes(frame.data)
