"""Traces from what was measured, or invented: signal levels, rain, visibility, a storm."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from planner.arrays import Floats
from planner.errors import InputError, unknown
from planner.formats.cells import CellParser
from planner.formats.documents import blaming
from planner.formats.draft import counted
from planner.formats.files import PathName
from planner.formats.geography import USUAL_HOP_KM, link_km, positions_km
from planner.formats.headings import recognise, split_heading, unit_of
from planner.formats.series import Series, read_series
from planner.formats.sheets import KM_PER
from planner.formats.traces import as_trace, link_of
from planner.model.equipment import Medium, parse_decibels
from planner.model.network import Link, Network
from planner.model.quantities import parse_number, split_unit
from planner.parameters import require_amount
from planner.weather.attenuation import LASER_IN_RAIN, fog_loss, rain_coefficients, rain_loss
from planner.weather.radios import GENERIC_LASER, GENERIC_RADIO, Modulation, Radio
from planner.weather.storm import Storm, rain_along
from planner.weather.trace import MOST_CELLS, Trace, durations

_LEVELS = "rsl level rx rx_level rssi loss tsl tx tx_level value"
_RAIN = "rain rain_rate rainfall precip precipitation value"
_VISIBILITY = "visibility visib vis value"
_MM_PER = {"mm/h": 1.0, "mm/hr": 1.0, "in/h": 25.4, "in/hr": 25.4, "mm": 1.0, "in": 25.4}
_FARTHEST_VIEW_KM = 300
_LONGEST_HOP_KM = 50
_GENERIC = GENERIC_RADIO, GENERIC_LASER


@dataclass(frozen=True)
class Equipment:
    """The links' radios or lasers, as far as the network does not tell.

    A link's own modes go before `modulation`, and without either generic ones are assumed.
    """

    modulation: Modulation | None = None
    usual: Radio = field(default_factory=Radio)
    radios: Mapping[str, Radio] = field(default_factory=dict)
    """The links that differ from the `usual`, or from what the network says of them."""

    def radio(self, link_id: str, network: Network | None = None) -> Radio:
        if link_id in self.radios:
            return self.radios[link_id]
        known = network and link_id in network.link_index
        return self.usual.on(network.link(link_id)) if network and known else self.usual

    def modulations(
        self, names: Sequence[str], network: Network | None, usual: Medium, notes: list[str]
    ) -> dict[str, Modulation]:
        """For each of the links `names`. Those of no stated medium are of the `usual` one."""
        links = {link.id: link for link in network.links} if network else {}
        found, assumed = {}, set()
        for name in names:
            link = links.get(name)
            if not (modulation := (link and Modulation.of(link)) or self.modulation):
                is_laser = ((link and link.medium) or usual) is Medium.LASER
                assumed.add(modulation := GENERIC_LASER if is_laser else GENERIC_RADIO)
            found[name] = modulation
        notes += [_generic_modes(generic) for generic in _GENERIC if generic in assumed]
        return found


@dataclass(frozen=True)
class Gauge:
    """A file of weather readings, and which of them to take."""

    path: PathName
    column: str | None = None
    station: str | None = None
    unit: str | None = None


def trace_from_levels(
    received: PathName,
    equipment: Equipment,
    network: Network | None = None,
    transmitted: PathName | None = None,
    column: str | None = None,
) -> Trace:
    """Capacities from received levels in dBm, or from path losses in dB. The median is clear."""
    series = _levels(received, network, column)
    if transmitted is not None:
        _at_full_power(series, transmitted, _levels(transmitted, network, None))
    modulations = equipment.modulations(series.names, network, Medium.RADIO, series.notes)
    known = [(name, levels) for name, levels in series.columns() if not np.isnan(levels).all()]
    medians = [float(np.nanmedian(levels)) for _, levels in known]
    if are_losses := bool(medians) and min(medians) > 0:
        series.notes.append("the readings are positive, so they are taken for path losses in dB")
    with blaming(received):
        for (name, levels), median in zip(known, medians, strict=True):
            if median > 0 and not are_losses:
                raise InputError(
                    f"the levels of {name!r} are positive, and those of others are not"
                )
            loss = levels - median if are_losses else median - levels
            clear = equipment.radio(name).clear_level if are_losses else median
            share = _share(modulations[name], name, loss, clear)
            levels[:] = np.where(np.isnan(levels), np.nan, share)
        return as_trace(series, network)


def trace_from_rain(gauge: Gauge, network: Network, equipment: Equipment) -> Trace:
    """Capacities from rain rates, by ITU-R P.838 and P.530."""
    series, units = _weather(gauge, _RAIN, _MM_PER, "mm/h")
    for name, readings in series.columns():
        if "/" not in units[name]:  # an amount, which fell within one step
            readings *= 3600 / (series.period or durations(series.times, None, series.dated, []))

    def loss(link: Link, rain: Floats) -> Floats:
        if link.medium is Medium.LASER:
            factor, exponent = LASER_IN_RAIN
            return factor * rain**exponent * _km(network, link)
        radio = equipment.radio(link.id, network)
        return rain_loss(rain, _km(network, link), radio.ghz, radio.polarisation)

    _note_radios(equipment, network, series.notes)
    with blaming(gauge.path):
        return _weather_trace(series, network, _exposed(network), equipment, Medium.RADIO, loss)


def trace_from_visibility(
    gauge: Gauge, network: Network, equipment: Equipment, nanometres: float = 1550.0
) -> Trace:
    """Capacities of laser links from visibility. Fog takes nothing from a link known as a radio."""
    series, _ = _weather(gauge, _VISIBILITY, {k: v for k, v in KM_PER.items() if k}, "km")

    def loss(link: Link, visibility: Floats) -> Floats:
        return fog_loss(visibility, _km(network, link), nanometres)

    with blaming(gauge.path):
        if np.median(series.values) > _FARTHEST_VIEW_KM:
            raise InputError("nobody sees that many kilometres", remedy='pass `unit="m"`')
        lasers = [link for link in _exposed(network) if not _is_radio(link)]
        return _weather_trace(series, network, lasers, equipment, Medium.LASER, loss)


def trace_from_storm(
    network: Network, storm: Storm, equipment: Equipment, seconds: float, step: float = 60.0
) -> Trace:
    """Capacities while invented storms cross the map, one after another for `seconds`."""
    require_amount(seconds, "seconds", above_zero=True)
    require_amount(step, "step", above_zero=True)
    if seconds / step * len(network.links) > MOST_CELLS:
        raise InputError(f"that makes over {MOST_CELLS:,} readings", remedy="take longer steps")
    if not (links := _exposed(network)):
        raise InputError("no link can fade, so a storm changes nothing")
    names, times, notes = [link.id for link in links], np.arange(0, seconds, step), list[str]()
    modulations = equipment.modulations(names, network, Medium.RADIO, notes)
    _note_radios(equipment, network, notes)
    place = positions_km(network, notes)
    ends = np.array([(place[link.a], place[link.b]) for link in links])
    spans = np.hypot(*(ends[:, 1] - ends[:, 0]).T)
    lengths = np.array([link_km(network, e) or s for e, s in zip(links, spans, strict=True)])
    if (usual := float(np.median(lengths))) > _LONGEST_HOP_KM:
        ends, lengths = ends * USUAL_HOP_KM / usual, lengths * USUAL_HOP_KM / usual
        notes.append(f"no radio spans {usual:,.0f} km, so hops are shrunk to {USUAL_HOP_KM:g} km")
    radios = [equipment.radio(name, network) for name in names]
    factors, exponents = np.array(list(map(_rain_coefficients, links, radios))).T
    values = rain_along(storm, ends, times, exponents)
    for name, radio, factor, km, rain in zip(
        names, radios, factors, lengths, values.T, strict=True
    ):
        rain[:] = _share(modulations[name], name, factor * rain * km, radio.clear_level)
    return as_trace(Series(times, False, names, values, notes, step), network)


def _exposed(network: Network) -> list[Link]:
    """The links that weather touches."""
    return [link for link in network.links if link.medium is not Medium.FIBRE]


def _is_radio(link: Link) -> bool:
    return link.medium is Medium.RADIO or (link.medium is None and link.ghz is not None)


def _rain_coefficients(link: Link, radio: Radio) -> tuple[float, float]:
    if link.medium is Medium.LASER:
        return LASER_IN_RAIN
    return rain_coefficients(radio.ghz, radio.polarisation)


def _levels(path: PathName, network: Network | None, column: str | None) -> Series:
    series = read_series(path, lambda name, unit: parse_decibels, _LEVELS, column)
    names = [link_of(name, network)[0] if network else name for name in series.names]
    series.names = [
        n if "db" not in split_heading(n)[1].lower() else split_heading(n)[0] for n in names
    ]
    return series


def _at_full_power(received: Series, path: PathName, sent: Series) -> None:
    """Make the levels what they would be if each radio always sent at its highest power."""
    with blaming(path):
        sent.fill()
        if sent.times[0] > received.times[-1] or sent.times[-1] < received.times[0]:
            raise InputError("its times do not overlap those of the received levels")
    steps = np.maximum(np.searchsorted(sent.times, received.times, side="right") - 1, 0)
    powers = dict(sent.columns())
    for name, levels in received.columns():
        if name in powers:
            levels += powers[name].max() - powers[name][steps]
    if steady := [name for name in received.names if name not in powers]:
        received.notes.append(f"constant transmit power is assumed for {counted('link', steady)}")


def _weather(
    gauge: Gauge, headings: str, scales: Mapping[str, float], usual: str
) -> tuple[Series, dict[str, str]]:
    """Readings without missing cells, scaled, and the unit that each name's were in."""
    units: dict[str, str] = {}

    def parse(unit: str, cell: str, decimal: str) -> float:
        number, own = split_unit(cell)
        if (own or unit).lower() not in scales:
            raise ValueError(f"the unit in {cell!r} or above it is none of {', '.join(scales)}")
        if (value := parse_number(number, decimal)) < 0:
            raise ValueError(f"{cell!r} is negative: leave a missing reading empty")
        return value * scales[(own or unit).lower()]

    def parser_for(name: str, stated: str) -> CellParser:
        in_heading = unit_of(name).lower()
        is_unit = in_heading in scales or recognise(name, {"value": headings})
        units[name] = gauge.unit or stated or (in_heading if is_unit else "")
        return partial(parse, units[name] or usual)

    if gauge.unit and gauge.unit not in scales:
        raise InputError(unknown("unit", gauge.unit, scales), remedy=f"use {', '.join(scales)}")
    series = read_series(gauge.path, parser_for, headings, gauge.column)
    with blaming(gauge.path):
        if gauge.station is not None:
            if gauge.station not in series.names:
                raise InputError(unknown("station", gauge.station, series.names))
            series.keep([gauge.station])
        series.fill()
    if not all(units.values()):
        series.notes.append(f"numbers without a unit are read as {usual}; --unit changes that")
    return series, {name: unit or usual for name, unit in units.items()}


def _weather_trace(
    series: Series,
    network: Network,
    affected: Sequence[Link],
    equipment: Equipment,
    usual: Medium,
    loss: Callable[[Link, Floats], Floats],
) -> Trace:
    """Each link under its own weather, else the worse of its ends', else the only one there is."""
    modulations = equipment.modulations([e.id for e in affected], network, usual, series.notes)
    readings = {split_heading(name)[0]: column for name, column in series.columns()}
    readings |= dict(series.columns())
    is_local = not readings.keys().isdisjoint([*network.link_index, *network.node_index])
    if not is_local and len(series.names) > 1:
        cause = f"none of {counted('name', series.names)} is a link or a node"
        raise InputError(cause, remedy="choose one for all links with `station=`")
    shares = {}
    for link in network.links:
        near = [link.id] if link.id in readings else [link.a, link.b] if is_local else series.names
        if link.id not in modulations:
            shares[link.id] = np.ones(len(series.times), np.float32)
        elif losses := [loss(link, readings[n].astype(float)) for n in near if n in readings]:
            clear = equipment.radio(link.id).clear_level
            share = _share(modulations[link.id], link.id, np.max(losses, axis=0), clear)
            shares[link.id] = share.astype(np.float32)
    if affected and shares.keys().isdisjoint(modulations):
        raise InputError("it has readings for no link")
    series.names, series.values = list(shares), np.column_stack(list(shares.values()))
    return as_trace(series, network)


def _generic_modes(generic: Modulation) -> str:
    return f"generic modes are assumed ({generic.spelled()}); --modulation gives yours"


def _note_radios(equipment: Equipment, network: Network, notes: list[str]) -> None:
    """What is assumed for the radios that state no band, or no polarisation."""
    usual = equipment.usual
    radios = [
        e
        for e in _exposed(network)
        if e.medium is not Medium.LASER and e.id not in equipment.radios
    ]
    for stated, assumed in (
        ((False, False), f"{usual.ghz:g} GHz, {usual.polarisation},"),
        ((False, True), f"{usual.ghz:g} GHz"),
        ((True, False), f"{usual.polarisation} polarisation"),
    ):
        if names := [e.id for e in radios if (bool(e.ghz), bool(e.polarisation)) == stated]:
            notes.append(f"{assumed} for {counted('link', names)}")


def _share(modulation: Modulation, link_id: str, loss: np.ndarray, clear: float | None) -> Floats:
    try:
        return modulation.share(loss, clear)
    except ValueError as error:
        remedy = "give the table as margins in dB" + (", or pass `clear_level=`" * (clear is None))
        raise InputError(str(error), place=f"link {link_id!r}", remedy=remedy) from None


def _km(network: Network, link: Link) -> float:
    if (km := link_km(network, link)) is None:
        remedy = "give it `km` in the network file, or give its ends `lon` and `lat`"
        raise InputError(f"link {link.id!r} has no length", remedy=remedy)
    return km
