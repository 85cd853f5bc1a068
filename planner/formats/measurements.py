"""Traces from what was measured, or invented: signal levels, rain, visibility, a storm."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from planner.arrays import Floats
from planner.errors import InputError
from planner.formats.datafile import DataFile
from planner.formats.documents import blaming
from planner.formats.draft import counted
from planner.formats.files import PathName
from planner.formats.gauges import Gauge as Gauge
from planner.formats.gauges import read_rain, read_visibility
from planner.formats.geography import USUAL_HOP_KM, link_km, positions_km
from planner.formats.headings import split_heading
from planner.formats.levels import FADED_DB, read_fades
from planner.formats.series import Series, without_channel
from planner.formats.traces import as_trace
from planner.model.equipment import Medium
from planner.model.network import Link, Network
from planner.parameters import require_amount
from planner.weather.attenuation import LASER_IN_RAIN, fog_loss, rain_coefficients, rain_loss
from planner.weather.radios import GENERIC_LASER, GENERIC_RADIO, Modulation, Radio
from planner.weather.storm import Storm, rain_along
from planner.weather.trace import MOST_CELLS, Trace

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


def trace_from_levels(
    received: PathName,
    equipment: Equipment,
    network: Network | None = None,
    transmitted: PathName | None = None,
    column: str | None = None,
) -> Trace:
    """Capacities from received levels in dBm, or from path losses or signal to noise in dB."""
    silence = DataFile.of(received).silence
    series, clear_levels = read_fades(
        received, network, transmitted, column, lambda link: equipment.radio(link).clear_level
    )
    links = list(map(without_channel, series.names))
    modulations = equipment.modulations(links, network, Medium.RADIO, series.notes)
    with blaming(received):
        series.heed_silence(silence, lambda loss: loss >= FADED_DB, down=np.inf)
        for link, loss, clear in zip(links, series.values.T, clear_levels, strict=True):
            if not np.isnan(loss).all():
                share = _share(modulations[link], link, loss, clear)
                loss[:] = np.where(np.isnan(loss), np.nan, share)
        series.take_worse_channels()
        return as_trace(series, network, hints_at_silence=silence is None)


def trace_from_rain(gauge: Gauge, network: Network, equipment: Equipment) -> Trace:
    """Capacities from rain rates, by ITU-R P.838 and P.530."""
    series = read_rain(gauge)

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
    series = read_visibility(gauge)

    def loss(link: Link, visibility: Floats) -> Floats:
        return fog_loss(visibility, _km(network, link), nanometres)

    with blaming(gauge.path):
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
    return f"generic modes are assumed ({generic.spelled()}); `modulation=` gives yours"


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
