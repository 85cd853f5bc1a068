"""The inventory: where a plan meets real switches."""

import re
from enum import StrEnum
from functools import cached_property
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_network
from typing import Annotated, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    model_validator,
)

from controller.telemetry.settings import Telemetry
from planner.errors import InputError, unknown
from planner.formats.documents import read_record
from planner.formats.files import PathName
from planner.model.network import CORE
from planner.model.plan import Plan
from planner.model.record import Name, Record, require_unique


def _datapath_id(value: object) -> object:
    """Decimal, 0x-hexadecimal, or the 16 hexadecimal digits that switches print."""
    if not isinstance(value, str):
        return value
    digits = value.strip().lower().replace(":", "")
    try:
        return int(digits, 16 if len(digits) == 16 or digits.startswith("0x") else 10)
    except ValueError:
        raise ValueError(f"{value!r} is no datapath id, such as 7 or 0x2a") from None


def _mac(text: str) -> str:
    digits = re.sub(r"[:.-]", "", text.strip().lower())
    if not re.fullmatch(r"[0-9a-f]{12}", digits):
        raise ValueError(f"{text!r} is no MAC address, such as 02:00:00:00:01:01")
    return ":".join(re.findall("..", digits))


Port = Annotated[int, Field(ge=1, lt=0xFFFFFF00)]
Prefix = Annotated[
    IPv4Network | IPv6Network,
    PlainValidator(lambda value: ip_network(str(value).strip()), json_schema_input_type=str),
    PlainSerializer(str),
]


class Site(Record):
    """The customer side of a switch: one neighbour, a router or a host, and what lies behind it."""

    port: Port
    prefixes: tuple[Prefix, ...] = Field(min_length=1, max_length=1000)
    gateway: IPv4Address | None = None
    gateway6: IPv6Address | None = None
    mac: Annotated[str, AfterValidator(_mac)] | None = None
    """The neighbour's address; learned if absent."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.mac or self.gateway or self.gateway6):
            raise ValueError("a site needs a `mac`, or a `gateway` from which to learn it")
        return self


class Switch(Record):
    dpid: Annotated[int, BeforeValidator(_datapath_id), Field(ge=0, lt=2**64)]
    ports: dict[Name, Port] = Field(default_factory=dict)
    """Link id → OpenFlow port."""
    site: Site | None = None

    @property
    def gateway_mac(self) -> str:
        """The locally administered address under which the switch answers for its gateways."""
        return _mac(f"0266{self.dpid & 0xFFFFFFFF:08x}")

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_unique("port", [*self.ports.values(), *([self.site.port] if self.site else [])])
        return self


class Core(Record):
    """What lies behind the gateways, where no switch stands for it. Their sites face it."""

    prefixes: tuple[Prefix, ...] = Field(min_length=1, max_length=1000)


class Enforcement(StrEnum):
    METERS = "meters"
    """A tunnel's rate is its limit."""
    QUEUES = "queues"
    """A tunnel's rate is its floor, wherever agents shape all the ports on its route."""


class Dataplane(Record):
    """How rates are enforced."""

    burst_ms: float = Field(default=250, gt=0, le=10_000)
    """A meter's bucket holds this much of its rate. TCP needs a deep one."""
    frame_bytes: int = Field(default=1000, ge=60, le=65_535)
    """The mean frame size, from which the room for labels follows."""
    enforce: Enforcement = Enforcement.METERS
    queue_ms: float = Field(default=20, gt=0, le=10_000)
    """The longest wait in an agent's queue, unless it is fq_codel."""
    overhead_bytes: int = Field(default=4, ge=0, le=256)
    """What a link adds to each frame, which an agent must leave room for: the checksum at least."""


class Inventory(Record):
    switches: dict[Name, Switch] = Field(default_factory=dict)
    """Shadow mode needs none."""
    dataplane: Dataplane = Field(default_factory=Dataplane)
    telemetry: Telemetry = Field(default_factory=Telemetry)
    core: Core | None = None

    @cached_property
    def prefixes(self) -> dict[str, tuple[IPv4Network | IPv6Network, ...]]:
        """By node, for those that traffic can be sent to."""
        owned = {
            node: switch.site.prefixes for node, switch in self.switches.items() if switch.site
        }
        return owned | ({CORE: self.core.prefixes} if self.core else {})

    def check_against(self, plan: Plan) -> None:
        """Refuse a plan that these switches cannot carry."""
        without_ports = frozenset() if CORE in self.switches else plan.core_links
        if without_ports:
            self._check_core(plan)
        for node, link_id in _ports_in_use(plan, without_ports):
            if node not in self.switches:
                raise InputError(
                    f"the plan needs an {unknown('switch', node, self.switches)}",
                    place="switches",
                    remedy="add it",
                )
            if link_id not in self.switches[node].ports:
                raise InputError(
                    f"the plan uses link {link_id!r}, which has no port here",
                    place=f"switches.{node}.ports",
                    remedy="add its OpenFlow port",
                )
        for tunnel in plan.tunnels:
            demand = plan.demand(tunnel.demand)
            for node, link_id in (
                (demand.source, tunnel.links[0]),
                (demand.target, tunnel.links[-1]),
            ):
                if link_id in without_ports:
                    node = plan.link(link_id).far_end(node)
                if self.switches[node].site is None:
                    raise InputError(
                        f"demand {demand.id!r} ends here, but there is no site",
                        place=f"switches.{node}",
                        remedy="add one with its port and prefixes",
                    )
        self._check_link_ends(plan)
        self.telemetry.check_against(plan)

    def needs_restart_for(self, newer: Self) -> str | None:
        """What differs in `newer` that a running controller cannot take over, if anything."""
        dpids, newer_dpids = ({n: s.dpid for n, s in i.switches.items()} for i in (self, newer))
        if dpids != newer_dpids:
            return "the switches or their dpids"
        if self.telemetry.snmp != newer.telemetry.snmp:
            return "the SNMP radios"
        return "the gNMI targets" if self.telemetry.gnmi != newer.telemetry.gnmi else None

    def _check_core(self, plan: Plan) -> None:
        """Without a switch at the core, a tunnel can only begin or end there, at one gateway."""
        as_switch = f"list the switch that joins the gateways as {CORE!r}"
        for tunnel in plan.tunnels:
            if not (crossed := plan.core_links.intersection(tunnel.links)):
                continue
            if len(crossed) > 1 or len(tunnel.links) == 1:
                cause = f"tunnel {tunnel.id!r} needs a switch at the core, and there is none"
                raise InputError(cause, place="switches", remedy=as_switch)
            if not self.core:
                remedy = f"add `core: {{prefixes: [0.0.0.0/0]}}`, or {as_switch}"
                raise InputError(f"demand {tunnel.demand!r} ends at the core", remedy=remedy)
        for backup in plan.backups:
            working = plan.tunnels[plan.tunnel_index[backup.tunnel]].links if backup.tunnel else ()
            same_gateway = plan.core_links.intersection(
                backup.links
            ) == plan.core_links.intersection(working)
            if not (same_gateway or backup.link in plan.core_links):
                raise InputError(
                    f"the backup of {backup.link or backup.tunnel!r} moves traffic to another "
                    "gateway, which takes a switch at the core",
                    place="switches",
                    remedy=as_switch,
                )

    def _check_link_ends(self, plan: Plan) -> None:
        for node, switch in self.switches.items():
            for link in (plan.link(name) for name in switch.ports if name in plan.link_index):
                if node not in (link.a, link.b):
                    raise InputError(
                        f"link {link.id!r} joins {link.a!r} and {link.b!r}",
                        place=f"switches.{node}.ports",
                        remedy="list it at those two only",
                    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.core and CORE in self.switches:
            raise ValueError(f"{CORE!r} is a switch, so its prefixes belong to that switch's site")
        require_unique("dpid", (switch.dpid for switch in self.switches.values()))
        require_unique("prefix", (str(prefix) for own in self.prefixes.values() for prefix in own))
        return self


def read_inventory(path: PathName) -> Inventory:
    return read_record(path, Inventory)


def _ports_in_use(plan: Plan, without_ports: frozenset[str]) -> list[tuple[str, str]]:
    """Both ends of each link that a tunnel or a backup crosses, as (node, link id)."""
    used = {link_id for tunnel in plan.tunnels for link_id in tunnel.links}
    used |= {e for backup in plan.backups if backup.link not in without_ports for e in backup.links}
    used -= without_ports
    return [(end, link.id) for link in plan.links if link.id in used for end in (link.a, link.b)]
