"""Tables about the links' equipment: its modes, and each link's band."""

import io
from dataclasses import replace

from planner.errors import InputError, unknown
from planner.formats.documents import blaming
from planner.formats.files import PathName, read_text
from planner.formats.headings import names_in
from planner.formats.sheets import LINK_ID, Parser
from planner.formats.tables import Table, clean, is_missing
from planner.model.equipment import parse_decibels, parse_ghz, parse_polarisation
from planner.model.network import Network
from planner.model.quantities import parse_rate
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


def read_radios(path: PathName, usual: Radio, network: Network | None = None) -> dict[str, Radio]:
    """A row for each link. Where a cell is empty, the link's own or the `usual` value holds.

    A name that is no link of `network` is a typing error, unless all radios have their rows.
    """
    links = {link.id: link for link in network.links} if network else {}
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
            radios[link] = replace(usual.on(links[link]) if link in links else usual, **given)
        absent = [name for name, link in links.items() if link.fades and name not in radios]
        if absent and (strangers := [link for link in radios if link not in links]):
            raise InputError(unknown("link", strangers[0], absent), remedy="rename or remove it")
    return radios


def _table(path: PathName, synonyms: dict[str, str], wanted: str) -> Table:
    return Table(
        io.StringIO(read_text(path)), lambda cells: len(names_in(cells, synonyms)) > 1, wanted
    )
