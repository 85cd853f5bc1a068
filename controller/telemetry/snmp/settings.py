"""The inventory's `telemetry.snmp` section."""

import re
from ipaddress import IPv6Address
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from controller.api.addresses import Address, parse_address
from controller.core.damping import PERIODS_UNTIL_STALE
from controller.telemetry.secrets import Login
from controller.telemetry.snmp.profiles import Factor
from planner.errors import InputError
from planner.model.record import Name

SOURCE = "snmp"
USUAL_PORT = 161
MOST_RADIOS = 10_000
_MAC = re.compile(r"[0-9a-f]{2}([:-][0-9a-f]{2}){5}", re.IGNORECASE)


def _version(value: object) -> object:
    name = str(value).strip().lower().removeprefix("v")
    return "2c" if name == "2" else name


def _algorithm(value: object) -> object:
    """`SHA-256` is `sha256`, and net-snmp's `SHA` and `AES` are `sha1` and `aes128`."""
    name = str(value).strip().lower().replace("-", "")
    return {"sha": "sha1", "aes": "aes128"}.get(name, name)


def _row(text: str) -> str:
    if not (_MAC.fullmatch(text) or re.fullmatch(r"[0-9]{1,10}(\.[0-9]{1,10})*", text)):
        raise ValueError(f"{text!r} is neither a row's index, such as 1.2, nor a MAC address")
    return text


Version = Annotated[Literal["1", "2c", "3"], BeforeValidator(_version)]
Auth = Annotated[
    Literal["md5", "sha1", "sha224", "sha256", "sha384", "sha512"], BeforeValidator(_algorithm)
]
Privacy = Annotated[Literal["des", "aes128", "aes192", "aes256"], BeforeValidator(_algorithm)]
Rows = Annotated[tuple[Annotated[Name, AfterValidator(_row)], ...], Field(max_length=32)]
Interval = Annotated[float, Field(ge=0.05, le=3600)]
Timeout = Annotated[float, Field(ge=0.05, le=60)]


def radio_address(text: str) -> Address:
    """`HOST`, `HOST:PORT`, an IPv6 address, or `[IPv6]:PORT`."""
    text = text.strip()
    try:
        if text.count(":") > 1 and "]:" not in text:
            return Address(str(IPv6Address(text.strip("[]"))), USUAL_PORT)
        address = parse_address(text if ":" in text else f"{text}:{USUAL_PORT}")
        if text and address.port and not text.isdigit():
            return address
    except ValueError:
        pass
    raise InputError(
        f"{text[:100]!r} is no radio's address", remedy="write HOST, HOST:PORT or [IPv6]:PORT"
    )


def is_row(index: str, wanted: str) -> bool:
    """Whether a row's index starts with `wanted`, or holds the MAC address `wanted`."""
    if _MAC.fullmatch(wanted):
        numbers = ".".join(str(int(byte, 16)) for byte in re.split("[:-]", wanted))
        return f".{numbers}." in f".{index}."
    return f"{index}.".startswith(f"{wanted}.")


class SnmpLogin(Login):
    """A community for versions 1 and 2c, or a user for version 3. With neither: `public`.

    Each secret stands in a file, or in the environment variable that its `_env` key names.
    """

    version: Version | None = None
    """If absent: 3 for a user, and otherwise whichever of 2c and 1 the radio answers."""
    community_file: Path | None = None
    community_env: Name | None = None
    username: str | None = Field(default=None, pattern=r"^[ -~]{1,32}$")
    auth: Auth | None = None
    """sha1 if absent."""
    auth_password_file: Path | None = None
    auth_password_env: Name | None = None
    privacy: Privacy | None = None
    """aes128 if absent."""
    privacy_password_file: Path | None = None
    privacy_password_env: Name | None = None

    def secret(self, name: str) -> tuple[Path | None, str | None] | None:
        """The file and the variable of `community`, `auth_password` or `privacy_password`."""
        places = getattr(self, f"{name}_file"), getattr(self, f"{name}_env")
        return places if any(places) else None

    @model_validator(mode="after")
    def _check_secrets(self) -> Self:
        for name in ("community", "auth_password", "privacy_password"):
            if all(self.secret(name) or [None]):
                raise ValueError(f"give `{name}_file` or `{name}_env`, not both")
        for name in ("auth", "privacy"):
            if getattr(self, name) and not self.secret(f"{name}_password"):
                raise ValueError(f"`{name}` needs `{name}_password_file` or `{name}_password_env`")
        if self.secret("privacy_password") and not self.secret("auth_password"):
            raise ValueError("a privacy password needs an auth password beside it")
        if self.secret("auth_password") and not self.username:
            raise ValueError("an auth password needs a `username`")
        if self.username and self.secret("community"):
            raise ValueError("give a community or a `username`, not both")
        return self


class SnmpRadio(SnmpLogin):
    """One radio, and the link that it serves. A chassis is listed once for each of its links."""

    address: str
    link: Name
    sender: Name | None = None
    """The end at which it stands. If absent, both directions get the lower of its two rates."""
    profile: Name | None = None
    """Found by asking the radio, if absent."""
    rows: Rows = ()
    """The rows of its table that belong to this link; all if absent."""
    factor: Factor | None = None
    """In place of the profile's."""
    interval: Interval | None = None
    timeout: Timeout | None = None

    @field_validator("address")
    @classmethod
    def _check_address(cls, address: str) -> str:
        radio_address(address)
        return address


class Snmp(SnmpLogin):
    """The radios, and the login and the times of those that give none themselves."""

    radios: tuple[SnmpRadio, ...] = Field(default=(), max_length=MOST_RADIOS)
    profiles: Path | None = None
    """A file with more profiles."""
    interval: Interval = 1.0
    """Seconds between polls."""
    timeout: Timeout = 2.0
    """Seconds to wait for each answer."""

    def login_of(self, radio: SnmpRadio) -> SnmpLogin:
        has_own = radio.username or radio.secret("community")
        fields = (radio if has_own else self).field_values(SnmpLogin)
        return SnmpLogin(**fields | {"version": radio.version or fields["version"]})

    def validity_of(self, radio: SnmpRadio) -> float:
        """Seconds for which one of its readings lasts."""
        interval, timeout = radio.interval or self.interval, radio.timeout or self.timeout
        return PERIODS_UNTIL_STALE * interval + timeout
