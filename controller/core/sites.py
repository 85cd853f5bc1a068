"""The entries that face a customer site: admission, gateway answers and delivery."""

from collections.abc import Iterable, Iterator
from enum import IntEnum
from functools import lru_cache
from ipaddress import IPv4Network, IPv6Network
from typing import NamedTuple

from controller.core.entries import (
    ARRIVAL_PORT,
    CONTROLLER_PORT,
    Action,
    CopyField,
    FieldValue,
    Flow,
    Meter,
    Output,
    Police,
    SetField,
    Tables,
    ToGroup,
    match,
)
from controller.inventory import Site, Switch

IPV4, ARP, IPV6, MPLS, OAM = 0x0800, 0x0806, 0x86DD, 0x8847, 0x8902
OAM_MULTICAST = ("01:80:c2:00:00:30", "ff:ff:ff:ff:ff:f8")
"""The addresses, one for each maintenance level, to which radios send their notifications."""
ETHERTYPE = {4: IPV4, 6: IPV6}

_ARP_REQUEST, _ARP_REPLY = 1, 2
_ICMPV6, _SOLICITATION, _ADVERTISEMENT = 58, 135, 136
_PREFIX_PRIORITY, _NEIGHBOUR_PRIORITY = 100, 300

SITE_METER = Meter(id=1, kbps=64, burst_kbits=64)
"""Bounds what a site can send to the controller."""


class Table(IntEnum):
    ENTER = 0
    LANE = 1
    BYPASS = 2
    LABEL = 3
    DELIVER = 4
    DISCARD = 5
    CLASS = 6


class Entrance(NamedTuple):
    """Where admitted packets go: to a select group, or to the entries that tell classes apart."""

    id: int
    by_class: bool


_TO_CONTROLLER = (Police(SITE_METER.id), Output(CONTROLLER_PORT))


def admission(site: Site, prefix: IPv4Network | IPv6Network, to: Entrance | None) -> Flow:
    """Send on what `site` has for `prefix`, or discard it. The longest prefix wins."""
    priority = _PREFIX_PRIORITY + prefix.prefixlen
    fields = match(in_port=site.port, **_towards(prefix))
    if to is None:
        return Flow(Table.ENTER, priority, fields, goto=Table.DISCARD)
    if to.by_class:
        return Flow(Table.ENTER, priority, fields, (SetField("metadata", to.id),), Table.CLASS)
    return Flow(Table.ENTER, priority, fields, (ToGroup(to.id),))


@lru_cache(maxsize=2**16)
def _towards(prefix: IPv4Network | IPv6Network) -> dict[str, FieldValue]:
    """The match for `prefix`, in the form in which a switch gives it back."""
    address = str(prefix.network_address)
    value = address if prefix.num_addresses == 1 else (address, str(prefix.netmask))
    destination = {f"ipv{prefix.version}_dst": value} if prefix.prefixlen else {}
    return {"eth_type": ETHERTYPE[prefix.version], **destination}


def gateway(switch: Switch, site: Site) -> Iterator[Flow]:
    """Answer ARP in the switch, and show the controller what it must answer or learn from."""
    if site.gateway:
        address = str(site.gateway)
        asked: dict[str, FieldValue] = {"in_port": site.port, "eth_type": ARP, "arp_tpa": address}
        learn = () if site.mac else _TO_CONTROLLER
        reply = (*learn, *_arp_reply(switch.gateway_mac, address))
        yield Flow(Table.ENTER, _NEIGHBOUR_PRIORITY, match(arp_op=_ARP_REQUEST, **asked), reply)
        if learn:
            yield Flow(Table.ENTER, _NEIGHBOUR_PRIORITY, match(arp_op=_ARP_REPLY, **asked), learn)
    if site.gateway6:
        for kind in (_SOLICITATION, _ADVERTISEMENT):
            fields = match(in_port=site.port, eth_type=IPV6, ip_proto=_ICMPV6, icmpv6_type=kind)
            yield Flow(Table.ENTER, _NEIGHBOUR_PRIORITY, fields, _TO_CONTROLLER)


def _arp_reply(mac: str, address: str) -> Iterable[Action]:
    return (
        CopyField("eth_src", "eth_dst", 48),
        CopyField("arp_sha", "arp_tha", 48),
        CopyField("arp_spa", "arp_tpa", 32),
        SetField("eth_src", mac),
        SetField("arp_sha", mac),
        SetField("arp_spa", address),
        SetField("arp_op", _ARP_REPLY),
        Output(ARRIVAL_PORT),
    )


def delivery(switch: Switch, site: Site, learned_mac: str | None) -> Flow:
    """Hand packets to the neighbour or, while it is unknown, to the controller to look for it."""
    actions: tuple[Action, ...] = _TO_CONTROLLER
    if mac := site.mac or learned_mac:
        actions = (
            SetField("eth_src", switch.gateway_mac),
            SetField("eth_dst", mac),
            Output(site.port),
        )
    return Flow(Table.DELIVER, 0, match(), actions)


def learned_mac_in(tables: Tables) -> str | None:
    """The neighbour that a switch already delivers to."""
    flow = tables.get(Flow(Table.DELIVER, 0, match()).key)
    for action in flow.actions if isinstance(flow, Flow) else ():
        if isinstance(action, SetField) and action.field == "eth_dst":
            return str(action.value)
    return None
