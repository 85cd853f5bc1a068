"""The inventory's `telemetry` section: where capacities come from, and how they are damped."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from controller.api.addresses import parse_address
from controller.core.damping import Damping
from controller.telemetry.paths import parse_path
from planner.errors import InputError, unknown
from planner.model.plan import Plan
from planner.model.quantities import parse_rate
from planner.model.record import Name, Rate, Record, require_unique

Unit = Literal["bit/s", "kbit/s", "Mbit/s", "Gbit/s", "bps", "kbps", "Mbps", "Gbps"]


class EthBn(Record):
    """Bandwidth notifications that arrive on link ports. `eth_bn: false` turns them off."""

    enabled: bool = True
    level: int | None = Field(default=None, ge=0, le=7)
    """Heed only this maintenance level; any if absent."""
    vlan: int | None = Field(default=None, ge=0, le=4094)
    """Heed only this outer VLAN, where 0 is untagged; any if absent."""
    both_directions: bool = False
    """Take a radio's transmit rate for its receive rate too, as when only one end reports."""

    @model_validator(mode="before")
    @classmethod
    def _from_switch(cls, value: object) -> object:
        return {"enabled": value} if isinstance(value, bool | str) else value


class GnmiLink(Record):
    """The leaf that gives a link's capacity: a number in `unit`, or one of `modulations`."""

    link: Name
    sender: Name | None = None
    """The end whose transmit direction is meant; both directions if absent."""
    path: str = Field(max_length=1000)
    unit: Unit | None = None
    """Mbit/s if absent."""
    modulations: dict[Name, Rate] = Field(default_factory=dict)
    """Mbit/s by the name of the modulation."""

    @property
    def mbps_per_unit(self) -> float:
        return 1.0 if self.unit is None else parse_rate(f"1 {self.unit}")

    @field_validator("path")
    @classmethod
    def _check_path(cls, path: str) -> str:
        parse_path(path)
        return path

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.unit and self.modulations:
            raise ValueError("give a `unit` or `modulations`, not both")
        return self


class GnmiTls(Record):
    """PEM files. Without `ca`, the public authorities are trusted."""

    ca: Path | None = None
    cert: Path | None = None
    key: Path | None = None
    server_name: Name | None = None
    """The name in the device's certificate, if that is not its address."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.cert is None) != (self.key is None):
            raise ValueError("`cert` and `key` go together")
        return self


class GnmiTarget(Record):
    """A device to subscribe to."""

    address: str
    links: tuple[GnmiLink, ...] = Field(min_length=1, max_length=1000)
    tls: GnmiTls | None = None
    insecure: bool = False
    """Allow clear text beyond loopback."""
    username: str | None = Field(default=None, pattern=r"^[ -~]+$")
    password_file: Path | None = None
    password_env: Name | None = None
    """The environment variable that holds the password."""
    target: str = ""
    """The device's name, if `address` is a gateway to several."""
    mode: Literal["on-change", "sample", "target-defined"] = "on-change"
    interval: float = Field(default=10.0, ge=0, le=86_400)
    """Seconds between samples or heartbeats. With 0 none are asked for, and none expected."""
    encoding: Literal["json", "json-ietf", "proto", "ascii"] = "json-ietf"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (parse_address(self.address).is_local or self.tls or self.insecure):
            raise ValueError(
                f"{self.address} would be reached in clear text; add `tls`, or `insecure: true`"
            )
        passwords = (self.password_file is not None) + (self.password_env is not None)
        if passwords != (self.username is not None):
            raise ValueError("a `username` goes with either `password_file` or `password_env`")
        return self


class Telemetry(Record):
    damping: Damping = Field(default_factory=Damping)
    eth_bn: EthBn = Field(default_factory=EthBn)
    gnmi: tuple[GnmiTarget, ...] = Field(default=(), max_length=1000)

    def check_against(self, plan: Plan) -> None:
        """Refuse leaves for links that the plan lacks, and two leaves for one direction."""
        directions: list[str] = []
        for number, target in enumerate(self.gnmi):
            place = f"telemetry.gnmi[{number}].links"
            for leaf in target.links:
                if leaf.link not in plan.link_index:
                    raise InputError(unknown("link", leaf.link, plan.link_index), place=place)
                link = plan.link(leaf.link)
                if leaf.sender not in (None, link.a, link.b):
                    raise InputError(
                        f"{leaf.sender!r} is no end of link {link.id!r}",
                        place=place,
                        remedy=f"the sender is {link.a!r} or {link.b!r}",
                    )
                senders = [leaf.sender] if leaf.sender else [link.a, link.b]
                directions += (f"{link.id} from {sender}" for sender in senders)
        try:
            require_unique("link", directions)
        except ValueError as error:
            remedy = "give each direction one path, and each path its `sender`"
            raise InputError(str(error), place="telemetry.gnmi", remedy=remedy) from None
