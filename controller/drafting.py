"""A first inventory for a plan, with the commands that set up its switches."""

import json
import re
import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from ipaddress import IPv4Network

from controller.api.addresses import parse_address
from controller.inventory import Inventory, Site, Switch
from planner.errors import InputError
from planner.model.network import CORE, Link
from planner.model.plan import Plan

SITE_PORT = 1
_MOST_SITES = 2**16 - 1
_LINK_PORT_SETTINGS = "mtu_request=1508 bfd:enable=true bfd:min_tx=100 bfd:min_rx=100"
_PLAIN_NAME = re.compile(r"(?!(?i:null|true|false|yes|no|on|off)$)[A-Za-z][\w.-]*", re.ASCII)
_HEAD = """\
# A draft. Port numbers, prefixes and interface names are made up: put in your own.
# Shadow mode needs only the `telemetry` section at the end.
# Above each switch stand the commands that set it up to match.
"""
_SECTORS = """\
# Each link of a sector needs a switch port of its own at the mast, such as a VLAN to the radio.
"""
_CORE = """\
# What lies behind the gateways. Their sites face it, and it has no switch of its own.
core: {prefixes: [0.0.0.0/0]}
"""
_TELEMETRY = """\
telemetry:
  snmp:
    # community_file: radios.community
    # Give each radio its address and remove the `#`; `flowthin probe` shows what else it needs.
    # One radio for each link is enough. The sender is the node at which it stands.
    radios:"""


@dataclass(frozen=True)
class InventoryDraft:
    inventory: Inventory
    commands: dict[str, list[str]]
    """By node, what to run on its switch."""
    text: str
    """The inventory as YAML, with the commands and a line for each radio as comments."""


def draft_inventory(plan: Plan, openflow: str = "127.0.0.1:6653") -> InventoryDraft:
    """`openflow` is the address at which the switches reach the controller."""
    address = parse_address(openflow, "`openflow=`")
    if address.host in ("0.0.0.0", "::") or not (address.port or address.path):
        raise InputError(
            f"a switch cannot connect to {address}",
            place="`openflow=`",
            remedy="give the controller's own address and port",
        )
    target = str(address) if address.path else f"tcp:{address}"
    inventory = bare_inventory(plan)
    switches = inventory.switches
    commands = {node: _commands(switch, target) for node, switch in switches.items()}
    lines = [_HEAD + (_SECTORS if plan.sector_members else ""), "switches:"]
    for node, switch in switches.items():
        lines += (f"  # {command}" for command in commands[node])
        lines += _switch_lines(node, switch)
    lines += [_CORE] if inventory.core else []
    lines += [_TELEMETRY, *(_radio_line(plan, e) for e in plan.links if e.fades and e.capacity)]
    return InventoryDraft(inventory, commands, "\n".join(lines) + "\n")


def bare_inventory(plan: Plan) -> Inventory:
    """Made-up switches that can carry `plan`, and no telemetry."""
    return _without_core_switch(Inventory(switches=_switches(plan)), plan)


def _switches(plan: Plan) -> dict[str, Switch]:
    """A switch for each node, a port for each link that is built, and a site where demands end."""
    ports: dict[str, dict[str, int]] = {node.id: {} for node in plan.nodes}
    if len(ports) > _MOST_SITES:
        raise InputError(f"an inventory can be drafted for at most {_MOST_SITES:,} nodes")
    in_use = {link for tunnel in plan.tunnels for link in tunnel.links}
    in_use |= {link for backup in plan.backups for link in backup.links}
    for link in plan.links:
        for end in (link.a, link.b) if link.capacity or link.id in in_use else ():
            ports[end][link.id] = SITE_PORT + 1 + len(ports[end])
    sites = {end for demand in plan.demands for end in (demand.source, demand.target)}
    return {
        node: Switch(dpid=number, ports=own, site=_site(number) if node in sites else None)
        for number, (node, own) in enumerate(ports.items(), 1)
        if own or node in sites
    }


def _without_core_switch(inventory: Inventory, plan: Plan) -> Inventory:
    """With the gateways facing the core through their sites, if the plan can run that way."""
    if not plan.core_links:
        return inventory
    switches = {node: switch for node, switch in inventory.switches.items() if node != CORE}
    for gateway in switches.keys() & plan.gateways:
        switch = switches[gateway]
        ports = {link: port for link, port in switch.ports.items() if link not in plan.core_links}
        switches[gateway] = switch.replace(ports=ports, site=_site(switch.dpid))
    without = inventory.replace(switches=switches, core={"prefixes": ["0.0.0.0/0"]})
    try:
        without.check_against(plan)
    except InputError:
        return inventory
    return without


def _site(number: int) -> Site:
    prefix = IPv4Network(f"10.{number // 256}.{number % 256}.0/24")
    return Site(port=SITE_PORT, prefixes=(prefix,), gateway=prefix[-2])


def _commands(switch: Switch, target: str) -> list[str]:
    def add_port(name: str, port: int) -> str:
        return f"--may-exist add-port br0 {name} -- set interface {name} ofport_request={port}"

    arguments = [
        "--may-exist add-br br0 -- set bridge br0 protocols=OpenFlow15 fail_mode=secure "
        f"other-config:datapath-id={switch.dpid:016x}",
        "set Open_vSwitch . other_config:vlan-limit=2",
        *([add_port("site0", switch.site.port)] if switch.site else []),
        *(
            f"{add_port(f'link{port}', port)} {_LINK_PORT_SETTINGS}"
            for port in switch.ports.values()
        ),
        f"set-controller br0 {shlex.quote(target)}",
        "set controller br0 connection_mode=out-of-band max_backoff=1000",
    ]
    unmerged = ["ethtool -K site0 gro off lro off"] if switch.site else []
    return [f"ovs-vsctl {each}" for each in arguments] + unmerged


def _switch_lines(node: str, switch: Switch) -> Iterator[str]:
    ports = ", ".join(f"{_name(link)}: {port}" for link, port in switch.ports.items())
    yield from (f"  {_name(node)}:", f"    dpid: {switch.dpid}", f"    ports: {{{ports}}}")
    if site := switch.site:
        prefixes = ", ".join(map(str, site.prefixes))
        yield f"    site: {{port: {site.port}, prefixes: [{prefixes}], gateway: {site.gateway}}}"
    yield ""


def _radio_line(plan: Plan, link: Link) -> str:
    """A sector's links are read at the mast's radio, which has a row for each peer."""
    sender = plan.sector_members[link.sector].mast if link.sector else link.a
    rows = ", rows: [PEER_MAC]" if link.sector else ""
    return f"      # - {{address: HOST, link: {_name(link.id)}, sender: {_name(sender)}{rows}}}"


def _name(name: str) -> str:
    """On one line, so that it cannot leave a comment."""
    if _PLAIN_NAME.fullmatch(name):
        return name
    return json.dumps(name, ensure_ascii=not name.isprintable())
