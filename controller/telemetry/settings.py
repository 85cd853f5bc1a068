"""The inventory's `telemetry` section: where capacities come from, and how they are damped."""

from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import AfterValidator, Field, model_validator

from controller.api.addresses import parse_address
from controller.core.damping import Damping
from controller.telemetry.paths import parse_path
from controller.telemetry.secrets import Login
from controller.telemetry.snmp.settings import Snmp
from controller.telemetry.units import Unit, mbps_per
from planner.errors import InputError, unknown
from planner.model.network import Network
from planner.model.record import Name, Rate, Record, require_unique


class EthBn(Record):
    """Bandwidth notifications that arrive on link ports. `eth_bn: false` turns them off."""

    enabled: bool = True
    level: int | None = Field(default=None, ge=0, le=7)
    """Heed only this maintenance level; any if absent."""
    vlan: int | None = Field(default=None, ge=0, le=4094)
    """Heed only this outer VLAN, where 0 is untagged; any if absent."""
    both_directions: bool = False
    """Take a radio's transmit rate for its receive rate too, as when only one end reports."""
    expect: tuple[Name, ...] = ()
    """Links whose radios repeat their frames even at full rate, so that silence is a fault."""

    @model_validator(mode="before")
    @classmethod
    def _from_switch(cls, value: object) -> object:
        return {"enabled": value} if isinstance(value, bool | str) else value


def _leaf_path(path: str) -> str:
    parse_path(path)
    return path


_LeafPath = Annotated[str, Field(max_length=1000), AfterValidator(_leaf_path)]


class GnmiLink(Record):
    """The leaf that gives a link's capacity: a number in `unit`, or one of `modulations`."""

    link: Name
    sender: Name | None = None
    """The end whose transmit direction is meant; both directions if absent."""
    path: _LeafPath | None = None
    unit: Unit | None = None
    """Mbit/s if absent."""
    modulations: dict[Name, Rate] = Field(default_factory=dict)
    """Mbit/s by the name of the modulation."""
    carriers: tuple[_LeafPath, ...] = Field(default=(), max_length=16)
    """In place of `path`: a leaf for each carrier. Their rates are added up."""

    @property
    def paths(self) -> tuple[str, ...]:
        return (self.path,) if self.path else self.carriers

    @property
    def origin(self) -> str:
        return parse_path(self.paths[0]).origin

    @property
    def mbps_per_unit(self) -> float:
        return 1.0 if self.unit is None else mbps_per(self.unit)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.unit and self.modulations:
            raise ValueError("give a `unit` or `modulations`, not both")
        if bool(self.path) == bool(self.carriers):
            raise ValueError("give either a `path`, or `carriers` with a path for each")
        if len(set(map(parse_path, self.paths))) < len(self.paths):
            raise ValueError("a carrier is listed twice")
        if any(parse_path(path).origin != self.origin for path in self.paths):
            raise ValueError("the carriers of a link must have the same origin")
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


class GnmiTarget(Login):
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


class _Entry(NamedTuple):
    place: str
    link: str
    sender: str | None


class Telemetry(Record):
    damping: Damping = Field(default_factory=Damping)
    eth_bn: EthBn = Field(default_factory=EthBn)
    gnmi: tuple[GnmiTarget, ...] = Field(default=(), max_length=1000)
    snmp: Snmp = Field(default_factory=Snmp)

    def check_against(self, plan: Network) -> None:
        """Refuse entries for links that the plan lacks, and two of a source for one direction."""
        for source, entries in self._entries().items():
            directions = [
                f"{entry.link} from {sender}"
                for entry in entries
                for sender in _senders(entry, plan)
            ]
            try:
                require_unique("link", directions)
            except ValueError as error:
                place = f"telemetry.{source.replace('-', '_')}"
                raise InputError(str(error), place=place, remedy=_ONCE[source]) from None
        for entry in self._entries()["snmp"]:
            if not entry.sender and plan.link(entry.link).back_ratio != 1:
                cause = f"link {entry.link!r} has two rates, so its radio needs a `sender`"
                raise InputError(cause, place=f"telemetry.{entry.place}")

    def expected_sources(self, plan: Network) -> dict[tuple[str, str], list[str]]:
        """By link and sender, the sources that are set up to report that direction."""
        expected: dict[tuple[str, str], list[str]] = {}
        for source, entries in self._entries().items():
            for entry in entries:
                # A radio that is polled speaks for both directions.
                covered = entry._replace(sender=None) if source == "snmp" else entry
                for sender in _senders(covered, plan):
                    expected.setdefault((entry.link, sender), []).append(source)
        return expected

    def at(self, node: str, plan: Network) -> Self:
        """Only the devices that are needed to follow what `node` can send."""
        own = {link.id for link in plan.links if node in (link.a, link.b)}
        targets = [
            target.replace(links=leaves)
            for target in self.gnmi
            if (leaves := [e for e in target.links if e.link in own and e.sender in (None, node)])
        ]
        radios = [radio for radio in self.snmp.radios if radio.link in own]
        near = {radio.link for radio in radios if radio.sender == node}
        radios = [radio for radio in radios if radio.sender == node or radio.link not in near]
        return self.replace(gnmi=targets, snmp=self.snmp.replace(radios=radios))

    def _entries(self) -> dict[str, list[_Entry]]:
        listened_for = self.eth_bn.expect if self.eth_bn.enabled else ()
        return {
            "eth-bn": [_Entry("eth_bn.expect", link, None) for link in listened_for],
            "gnmi": [
                _Entry(f"gnmi[{number}].links", leaf.link, leaf.sender)
                for number, target in enumerate(self.gnmi)
                for leaf in target.links
            ],
            "snmp": [
                _Entry(f"snmp.radios[{number}]", radio.link, radio.sender)
                for number, radio in enumerate(self.snmp.radios)
            ],
        }


_ONCE = {
    "eth-bn": "list each link once",
    "gnmi": "give each direction one path or its `carriers`, and each its `sender`",
    "snmp": "give each end of a link one radio, and each radio its `sender`",
}


def _senders(entry: _Entry, plan: Network) -> list[str]:
    """The ends whose transmit directions `entry` names."""
    place = f"telemetry.{entry.place}"
    if entry.link not in plan.link_index:
        raise InputError(unknown("link", entry.link, plan.link_index), place=place)
    link = plan.link(entry.link)
    if entry.sender not in (None, link.a, link.b):
        raise InputError(
            f"{entry.sender!r} is no end of link {link.id!r}",
            place=place,
            remedy=f"the sender is {link.a!r} or {link.b!r}",
        )
    return [entry.sender] if entry.sender else [link.a, link.b]
