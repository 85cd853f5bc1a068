"""Tables about the links' equipment: its modes, and each link's band."""

import io
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from planner.errors import InputError, unknown
from planner.formats.documents import blaming
from planner.formats.files import PathName, read_text
from planner.formats.tables import Table, clean, heads_list, sheet_fit
from planner.formats.vocabulary import MODES, RADIOS, Schema
from planner.model.equipment import parse_decibels, parse_ghz, parse_polarisation
from planner.model.network import Network
from planner.model.quantities import parse_rate
from planner.weather.radios import Modulation, Radio


def read_modulation(path: PathName) -> Modulation:
    """A row for each mode: its `capacity`, and its `threshold` in dBm or its `margin` in dB."""
    with blaming(path):
        table = _table(path, MODES)
        columns = table.columns(["capacity"])
        if (absolute := "threshold" in columns) == ("margin" in columns):
            raise InputError("it needs one column of thresholds (dBm) or of margins (dB)")
        level_at = columns["threshold" if absolute else "margin"].position
        rate_at = columns["capacity"].position
        mbits = table.mbits_per(columns["capacity"], "capacity")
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
        table = _table(path, RADIOS)
        columns = table.columns(["link"])
        link_at, radios = columns.pop("link").position, dict[str, Radio]()
        parsers: dict[str, Callable[[str, str], Any]] = {
            "ghz": lambda text, decimal: parse_ghz(text, decimal, columns["ghz"].unit),
            "polarisation": lambda text, _: parse_polarisation(text),
            "clear_level": parse_decibels,
        }
        for line, cells in table:
            if (link := clean(cells[link_at])) in radios:
                raise InputError(f"link {link!r} is listed twice", place=f"line {line}")
            given = {
                name: table.parse(line, at, cells[at], parsers[name])
                for name, (at, *_) in columns.items()
                if not table.is_missing(cells[at])
            }
            radios[link] = replace(usual.on(links[link]) if link in links else usual, **given)
        absent = [name for name, link in links.items() if link.fades and name not in radios]
        if absent and (strangers := [link for link in radios if link not in links]):
            raise InputError(unknown("link", strangers[0], absent), remedy="rename or remove it")
    return radios


def _table(path: PathName, schema: Schema) -> Table:
    test = heads_list(path, schema, lambda names: len(names) > 1)
    return Table(io.StringIO(read_text(path, sheet_fit(schema, test))), path, schema, test)
