"""What a link is made of: its medium, the modes of its radio, and the sector that it shares."""

from enum import StrEnum
from typing import Annotated

from pydantic import BeforeValidator, Field

from planner.errors import unknown
from planner.model.quantities import parse_number, split_unit
from planner.model.record import Amount, Name, Rate, Record

LOWEST_GHZ, HIGHEST_GHZ = 1.0, 1000.0
"""The frequencies for which the loss in rain is known."""

_PER_GHZ = {"": 1.0, "ghz": 1.0, "mhz": 1e3, "hz": 1e9}
_POLARISATIONS = ("horizontal", "vertical", "circular")


class Medium(StrEnum):
    RADIO = "radio"
    LASER = "laser"
    FIBRE = "fibre"


_MEDIUM_WORDS = {
    Medium.RADIO: "radio microwave mw rf wireless wifi wi-fi mmwave e-band v-band ptp ptmp",
    Medium.LASER: "laser fso fsoc",
    Medium.FIBRE: "fibre fiber dark-fibre dark-fiber cable copper ethernet wired",
}
_MEDIA = {word: medium for medium, words in _MEDIUM_WORDS.items() for word in words.split()}


def parse_medium(text: str) -> Medium:
    """`Microwave` is a radio, and any cable counts as fibre: weather does not touch it."""
    if medium := _MEDIA.get("-".join(text.casefold().split())):
        return medium
    raise ValueError(f"{unknown('medium', text[:60], Medium)}: write radio, laser or fibre")


def parse_ghz(text: str, decimal: str = "", unit: str = "") -> float:
    number, own_unit = split_unit(text)
    per_ghz = _PER_GHZ.get((own_unit or unit).lower()) if number else None
    if not (
        per_ghz and LOWEST_GHZ <= (ghz := parse_number(number, decimal) / per_ghz) <= HIGHEST_GHZ
    ):
        raise ValueError(f"{text!r} is not a frequency from {LOWEST_GHZ:g} to {HIGHEST_GHZ:g} GHz")
    return ghz


def parse_polarisation(text: str) -> str:
    """`V`, `vert` and `Vertical` are all `vertical`."""
    for name in _POLARISATIONS:
        if text.strip() and name.startswith(text.strip().lower()):
            return name
    raise ValueError(f"{unknown('polarisation', text, _POLARISATIONS)}: write H, V or C")


def parse_decibels(text: str, decimal: str = "") -> float:
    number, unit = split_unit(text)
    return parse_number(number if unit.lower() in ("db", "dbm") else text, decimal)


AnyMedium = Annotated[Medium, BeforeValidator(lambda value: parse_medium(str(value)))]
Gigahertz = Annotated[float, BeforeValidator(lambda value: parse_ghz(str(value)))]
Polarisation = Annotated[str, BeforeValidator(lambda value: parse_polarisation(str(value)))]
"""`horizontal`, `vertical` or `circular`."""


class Mode(Record):
    """A modulation, which carries `capacity` until the signal is `margin` dB below clear sky."""

    margin: Annotated[Amount, BeforeValidator(lambda value: parse_decibels(str(value)))]
    capacity: Rate = Field(gt=0)


class Sector(Record):
    """One radio at a mast, which serves several links in turn."""

    id: Name
    capacity: Rate | None = Field(default=None, gt=0)
    """In each direction. If absent, that of its fastest link."""
