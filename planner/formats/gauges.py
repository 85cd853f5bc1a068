"""Files of rain and of visibility."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from planner.arrays import Floats
from planner.errors import InputError, unknown
from planner.formats.cells import CellParser
from planner.formats.datafile import DataFile
from planner.formats.documents import blaming, plain_key
from planner.formats.files import PathName
from planner.formats.geography import KM_PER
from planner.formats.headings import is_among, unit_of
from planner.formats.series import Series
from planner.formats.series_reader import Quantity, read_series
from planner.model.quantities import parse_number, split_unit
from planner.weather.trace import Readings

_RAIN = Quantity("rain rain_rate rainfall precip precipitation value | p01i p01m", False)
_VISIBILITY = Quantity("visibility visib vis value | vsby", False)
_MM_PER = {"mm/h": 1.0, "mm/hr": 1.0, "in/h": 25.4, "in/hr": 25.4, "mm": 1.0, "in": 25.4}
_AIRPORT_UNITS = {"p01i": "in", "p01m": "mm", "vsby": "mi"}
"""Of the columns of airports' reports. Their rain adds up from one hourly report to the next."""
_HOUR = 3600.0
_HEAVIEST_MM = 900.0
"""More than falls in an hour, even at the rate of a cloudburst, and less than 999."""
_FARTHEST_VIEW_KM = 300


@dataclass(frozen=True)
class Gauge:
    """A file of weather readings, and which of them to take."""

    path: PathName
    column: str | None = None
    station: str | None = None
    unit: str | None = None


def read_rain(gauge: Gauge) -> Series:
    """In mm/h, without missing cells."""
    series, units = _read(gauge, _RAIN, _MM_PER, "mm/h")
    series.drop(lambda mm: (mm < 0) | (mm > _HEAVIEST_MM), "rain")
    irregular = False
    for name, readings in series.columns():
        if "/" not in units[name]:
            adds_up = plain_key(series.heading or name) in _AIRPORT_UNITS
            irregular |= _as_rates(series.times, readings, adds_up)
    if irregular:
        series.notes.append("as reports are irregular, each amount fell since the report before")
    with blaming(gauge.path):
        if np.sum(series.values > _HEAVIEST_MM) > np.sum(series.values > 0) / 2:
            cause = f"it makes rain of over {_HEAVIEST_MM:g} mm/h"
            raise InputError(cause, remedy="check `unit=`, and the unit of the times")
        series.drop(lambda rates: rates > _HEAVIEST_MM, "rain in mm/h")
        series.fill()
    if any(_only_rises(readings) for readings in series.values.T):
        series.notes.append("the rain never eases: if it is a running total, give its differences")
    return series


def read_visibility(gauge: Gauge) -> Series:
    """In km, without missing cells."""
    series, _ = _read(gauge, _VISIBILITY, {unit: km for unit, km in KM_PER.items() if unit}, "km")
    with blaming(gauge.path):
        if np.sum(series.values > _FARTHEST_VIEW_KM) > np.sum(series.values <= _FARTHEST_VIEW_KM):
            raise InputError("nobody sees that many kilometres", remedy='pass `unit="m"`')
        series.drop(lambda km: (km < 0) | (km > _FARTHEST_VIEW_KM), "visibility")
        series.fill()
    return series


def _scaled(cell: str, decimal: str, unit: str, scales: Mapping[str, float]) -> float:
    """A reading in its own unit, or else in `unit`, times that unit's scale."""
    number, own = split_unit(cell)
    if not number:
        raise ValueError(f"{cell!r} is not a number")
    if (own or unit).lower() not in scales:
        raise ValueError(f"the unit in {cell!r} or above it is none of {', '.join(scales)}")
    return parse_number(number, decimal) * scales[(own or unit).lower()]


def _read(
    gauge: Gauge, quantity: Quantity, scales: Mapping[str, float], usual: str
) -> tuple[Series, dict[str, str]]:
    """Readings, scaled, and the unit that each name's were in."""
    file, units = DataFile.of(gauge.path), dict[str, str]()
    given = gauge.unit or file.units.get("reading")

    def parse(unit: str, cell: str, decimal: str) -> float:
        if quantity is _RAIN and cell.strip().lower() in ("t", "tr", "trace"):
            return 0.0  # too little to measure
        return _scaled(cell, decimal, unit, scales)

    def parser_for(name: str, stated: str) -> CellParser:
        in_heading = unit_of(name).lower()
        is_unit = in_heading in scales or is_among(name, quantity.headings)
        units[name] = given or stated or (in_heading if is_unit else "")
        return partial(parse, units[name] or usual)

    if given and given not in scales:
        raise InputError(unknown("unit", given, scales), remedy=f"use {', '.join(scales)}")
    if file.silence not in (None, "hold"):
        raise InputError("a silent gauge says nothing of links", remedy="leave out `silence=`")
    series = read_series(file, parser_for, quantity, gauge.column)
    if gauge.station is not None:
        if gauge.station not in series.names:
            raise InputError(unknown("station", gauge.station, series.names), file=gauge.path)
        series.keep([gauge.station])
    for name, readings in series.columns():
        known = _AIRPORT_UNITS.get(plain_key(series.heading or name), "")
        if not units[name] and known in scales:
            units[name] = known
            readings *= scales[known]
    if not all(units[name] for name in series.names):
        series.notes.append(f"numbers without a unit are read as {usual}; `unit=` changes that")
    return series, {name: unit or usual for name, unit in units.items()}


def _as_rates(all_times: Floats, readings: Readings, adds_up: bool) -> bool:
    """Turn the amounts of one gauge into mm/h, and tell whether its reports are irregular.

    A regular amount stands for its own step. Steps that differ must get the rain that fell in them.
    """
    if not len(rows := np.flatnonzero(~np.isnan(readings))):
        return False
    times, amounts = all_times[rows], readings[rows].astype(float)
    is_alone = len(rows) > len(all_times) / 2  # so an empty cell is a report of its own
    steps = np.diff(all_times if is_alone else times)
    usual = float(np.quantile(steps, 0.5, method="lower")) if len(steps) else 60.0
    usual = _HOUR if adds_up else usual
    is_regular = np.mean(np.abs(steps - usual) <= 0.1 * usual) > 0.5 if len(steps) else True
    if is_regular and (steps > 0.5 * usual).all():
        readings[rows] = amounts * _HOUR / usual
        return False
    spans = np.diff(times, prepend=times[0] - usual)
    if adds_up:
        amounts = _since_last_report(times, amounts)
    rates = amounts * _HOUR / (np.minimum(spans, 1.1 * usual) if is_regular or adds_up else spans)
    readings[rows] = np.append(rates[1:], rates[-1])
    return True


def _since_last_report(times: Floats, totals: Floats) -> Floats:
    """Special reports give the rain since the routine one, which comes at one minute each hour."""
    routine = np.bincount((times % _HOUR // 60).astype(int)).argmax()
    hours = np.ceil((times // 60 - routine) / 60)
    carried = np.append(0.0, np.where(np.diff(hours) == 0, totals[:-1], 0.0))
    amounts: Floats = np.maximum(totals - carried, 0.0)
    return amounts


def _only_rises(rates: Readings) -> bool:
    changes = np.diff(rates)
    return bool((changes >= 0).all() and (changes > 0).sum() > 3)
