"""Radios for a network whose file does not describe them."""

from typing import Any, TypeVar

from planner.climate.model import MOST_RAIN, is_radio
from planner.errors import InputError
from planner.model.equipment import Mode, parse_ghz, parse_polarisation
from planner.model.network import Network
from planner.weather.radios import Modulation

AnyNetwork = TypeVar("AnyNetwork", bound=Network)


def with_radios(
    network: AnyNetwork,
    *,
    ghz: float | str | None = None,
    polarisation: str | None = None,
    modulation: Modulation | None = None,
    rain_rate: float | None = None,
) -> AnyNetwork:
    """`network`, in which each radio link has these wherever it states none of its own.

    A plan that is made from the result keeps them, and so is replayed in the same climate.
    """
    given: dict[str, Any] = {"modes": modulation and _modes(modulation), "rain_rate": rain_rate}
    for name, value, parse in (
        ("ghz", ghz, parse_ghz),
        ("polarisation", polarisation, parse_polarisation),
    ):
        try:
            given[name] = None if value is None else parse(str(value))
        except ValueError as error:
            raise InputError(str(error), place=f"`{name}=`") from None
    if rain_rate is not None and not 0 <= rain_rate <= MOST_RAIN:
        raise InputError(f"it must be from 0 to {MOST_RAIN:g} mm/h", place="`rain_rate=`")
    if not (given := {name: value for name, value in given.items() if value is not None}):
        return network
    links = [
        link.replace(**{name: given[name] for name in given if getattr(link, name) in (None, ())})
        if is_radio(link)
        else link
        for link in network.links
    ]
    return network.replace(links=links)


def _modes(modulation: Modulation) -> tuple[Mode, ...]:
    if modulation.absolute:
        remedy = "give each mode its margin in dB below clear sky"
        raise InputError("it has thresholds in dBm", place="`modulation=`", remedy=remedy)
    modes = zip(modulation.thresholds, modulation.capacities, strict=True)
    return tuple(Mode(margin=abs(level), capacity=rate) for level, rate in modes if rate)
