"""Tables about the links' equipment: its modes, and each link's band."""

import io
from collections.abc import Collection

from planner.errors import InputError, unknown
from planner.formats.documents import blaming
from planner.formats.files import PathName, read_text
from planner.formats.headings import names_in
from planner.formats.sheets import LINK_ID, Parser
from planner.formats.tables import Table, clean, is_missing
from planner.model.quantities import parse_number, parse_rate, split_unit
from planner.weather.attenuation import HIGHEST_GHZ, LOWEST_GHZ, TILTS
from planner.weather.radios import Modulation, Radio

_MODE_COLUMNS = {
    "capacity": "capacity rate throughput mbps",
    "threshold": "threshold sensitivity rsl level min_rsl rsl_threshold",
    "margin": "margin fade_margin fade",
}
_RADIO_COLUMNS = {
    "link": LINK_ID,
    "ghz": "ghz frequency freq",
    "polarisation": "polarisation polarization pol",
    "clear_level": "clear_level",
}
_PER_GHZ = {"": 1.0, "ghz": 1.0, "mhz": 1e3, "hz": 1e9}


def read_modulation(path: PathName) -> Modulation:
    """A row for each mode: its `capacity`, and its `threshold` in dBm or its `margin` in dB."""
    with blaming(path):
        table = _table(path, _MODE_COLUMNS, "capacity, and threshold or margin")
        columns = table.columns(_MODE_COLUMNS, ["capacity"])
        if (absolute := "threshold" in columns) == ("margin" in columns):
            raise InputError("it needs one column of thresholds (dBm) or of margins (dB)")
        level_at = columns["threshold" if absolute else "margin"].position
        rate_at, mbits = columns["capacity"].position, table.mbits_per(columns["capacity"])
        thresholds, capacities = [], []
        for line, cells in table:
            level = table.parse(line, level_at, cells[level_at], parse_decibels)
            rate = table.parse(
                line, rate_at, cells[rate_at], lambda t, d: parse_rate(t.rstrip(" %"), d, mbits)
            )
            if rate < 0 or (level < 0 and not absolute):
                raise InputError("capacities and margins cannot be negative", place=f"line {line}")
            thresholds.append(level if absolute else -level)
            capacities.append(rate)
        if not any(capacities):
            raise InputError("it lists no mode with any capacity")
    return Modulation(tuple(thresholds), tuple(capacities), absolute)


def read_radios(path: PathName, usual: Radio, links: Collection[str] = ()) -> dict[str, Radio]:
    """A row for each link. Where a cell is empty, the `usual` value holds.

    A name that is not among `links` is a typing error, unless all of them have their rows.
    """
    with blaming(path):
        table = _table(path, _RADIO_COLUMNS, "link, and ghz, polarisation or clear_level")
        columns = table.columns(_RADIO_COLUMNS, ["link"])
        link_at, radios = columns.pop("link").position, dict[str, Radio]()
        parsers: dict[str, Parser] = {
            "ghz": lambda text, decimal: parse_ghz(text, decimal, columns["ghz"].unit),
            "polarisation": lambda text, _: parse_polarisation(text),
            "clear_level": parse_decibels,
        }
        for line, cells in table:
            if (link := clean(cells[link_at])) in radios:
                raise InputError(f"link {link!r} is listed twice", place=f"line {line}")
            given = {
                name: table.parse(line, at, cells[at], parsers[name])
                for name, (at, _) in columns.items()
                if not is_missing(cells[at])
            }
            radios[link] = Radio(**vars(usual) | given)
        absent = [link for link in links if link not in radios]
        if absent and (strangers := [link for link in radios if link not in links]):
            raise InputError(unknown("link", strangers[0], absent), remedy="rename or remove it")
    return radios


def parse_decibels(text: str, decimal: str = "") -> float:
    number, unit = split_unit(text)
    return parse_number(number if unit.lower() in ("db", "dbm") else text, decimal)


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
    for name in TILTS:
        if text.strip() and name.startswith(text.strip().lower()):
            return name
    raise ValueError(f"{unknown('polarisation', text, TILTS)}: write H, V or C")


def _table(path: PathName, synonyms: dict[str, str], wanted: str) -> Table:
    return Table(
        io.StringIO(read_text(path)), lambda cells: len(names_in(cells, synonyms)) > 1, wanted
    )
