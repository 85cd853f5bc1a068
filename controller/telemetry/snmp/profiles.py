"""Profiles: where each kind of radio keeps its capacity, and in what unit."""

import re
from functools import cache
from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from controller.telemetry.units import Unit
from planner.errors import InputError, unknown
from planner.formats.documents import read_record
from planner.model.record import Fraction, Name, Rate, Record

_ENTERPRISE = re.compile(r"1\.3\.6\.1\.4\.1\.(\d+)")


def _oid(text: str) -> str:
    oid = re.sub(r"^iso\.", "1.", text.strip().lstrip("."))
    if not re.fullmatch(r"1\.[0-3](\.[0-9]{1,9}){2,100}", oid):
        raise ValueError(f"{text[:100]!r} is no numeric OID, such as 1.3.6.1.4.1.41112.1.3.2.1.6")
    return oid


Columns = Annotated[tuple[Annotated[str, AfterValidator(_oid)], ...], Field(max_length=8)]
Factor = Annotated[Fraction, Field(gt=0)]


class Profile(Record):
    title: Name
    tx: Columns = Field(min_length=1)
    """The OIDs, without an index, of the rates at which the radio transmits."""
    rx: Columns = ()
    """The same for what it receives, one for each of `tx`; if it says so."""
    unit: Unit
    factor: Factor = 1.0
    """The share of the rate that traffic can use. Below 1 for PHY rates."""
    link_index: int = Field(default=0, ge=0, le=100)
    """How many numbers at the start of a row's index tell one link from another.

    Rows that agree in them are carriers of one link, and are added up.
    """
    least_carrier: Rate = 0.0
    """Rows with a rate above 0 and below this many Mbit/s are no carriers."""
    caution: str = Field(default="", max_length=500)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.rx and len(self.rx) != len(self.tx):
            raise ValueError("`rx` needs one OID for each of `tx`")
        return self


class _ProfileFile(Record):
    profiles: dict[Name, Profile] = Field(max_length=200)


Profiles = dict[str, Profile]


def read_profiles(own_file: Path | None = None) -> Profiles:
    """The profiles in `own_file`, and then the built-in ones of other names."""
    own = read_record(own_file, _ProfileFile).profiles if own_file else {}
    return own | {name: profile for name, profile in _built_in().items() if name not in own}


def only(profiles: Profiles, name: str | None) -> Profiles:
    """The profile of that name alone, or all if there is no name."""
    if name is None:
        return profiles
    if not (named := {key: p for key, p in profiles.items() if key.casefold() == name.casefold()}):
        remedy = f"the profiles are {', '.join(profiles)}"
        raise InputError(unknown("profile", name, profiles), remedy=remedy)
    return named


def likeliest_first(profiles: Profiles, system_oid: str) -> list[str]:
    """The user's own profiles, then those of the maker that `system_oid` names, then the rest."""

    def rank(name: str) -> tuple[bool, bool]:
        profile = profiles[name]
        return profile is _built_in().get(name), _maker(profile.tx[0]) != _maker(system_oid)

    return sorted(profiles, key=rank)


def _maker(oid: str) -> str | None:
    return match[1] if (match := _ENTERPRISE.match(oid)) else None


@cache
def _built_in() -> Profiles:
    return read_record(Path(__file__).with_suffix(".yaml"), _ProfileFile).profiles
