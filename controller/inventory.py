"""The inventory: where a plan meets real switches."""

import re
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


class Dataplane(Record):
    """How rates become meters."""

    burst_ms: float = Field(default=250, gt=0, le=10_000)
    """A meter's bucket holds this much of its rate. TCP needs a deep one."""
    frame_bytes: int = Field(default=1000, ge=60, le=65_535)
    """The mean frame size, from which the room for labels follows."""


class Inventory(Record):
    switches: dict[Name, Switch] = Field(default_factory=dict)
    """Shadow mode needs none."""
    dataplane: Dataplane = Field(default_factory=Dataplane)
    telemetry: Telemetry = Field(default_factory=Telemetry)

    def check_against(self, plan: Plan) -> None:
        """Refuse a plan that these switches cannot carry."""
        for node, link_id in _ports_in_use(plan):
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
        for demand in (plan.demand(tunnel.demand) for tunnel in plan.tunnels):
            for node in (demand.source, demand.target):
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
        sites = [switch.site for switch in self.switches.values() if switch.site]
        require_unique("dpid", (switch.dpid for switch in self.switches.values()))
        require_unique("prefix", (str(prefix) for site in sites for prefix in site.prefixes))
        return self


def read_inventory(path: PathName) -> Inventory:
    return read_record(path, Inventory)


def _ports_in_use(plan: Plan) -> list[tuple[str, str]]:
    """Both ends of each link that a tunnel or a backup crosses, as (node, link id)."""
    used = {link_id for tunnel in plan.tunnels for link_id in tunnel.links}
    used |= {link_id for backup in plan.backups for link_id in backup.links}
    return [(end, link.id) for link in plan.links if link.id in used for end in (link.a, link.b)]
