"""The columns of a link list that describe its equipment: medium, band, modes, sector and more.

Lists often have columns of such names that mean something else. So one that cannot be read is left
out with a note, unless it has the very heading of our own key, or is a column of rates.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from planner.errors import InputError
from planner.formats.columns import Column
from planner.formats.documents import plain_key
from planner.formats.draft import Draft, counted
from planner.formats.entries import parse_price, parse_share
from planner.formats.headings import is_among
from planner.formats.tables import Table, clean
from planner.formats.trees import Entry
from planner.formats.vocabulary import DOWNLOAD
from planner.model.equipment import (
    HIGHEST_GHZ,
    Medium,
    parse_ghz,
    parse_medium,
    parse_polarisation,
)
from planner.model.quantities import parse_number, parse_rate

_NEVER_LEFT_OUT = ("modes", "rain_rate", "fade", "capacity_back", "sector_capacity", "build_cost")
_DETAILS = ("medium", "ghz", "polarisation", "sector", *_NEVER_LEFT_OUT)
_RATES = "capacity", "capacity_back"
_FIBRE_NAME = re.compile(r"fib(re|er)", re.IGNORECASE)
_FIBRE_MBPS = 10_000


class LinkDetails:
    """The columns about equipment, which it takes out of `columns`."""

    def __init__(self, table: Table, columns: dict[str, Column]) -> None:
        self._table = table
        self.columns = {name: columns.pop(name) for name in list(columns) if name in _DETAILS}
        if "capacity" in columns and is_among(table.header[columns["capacity"].position], DOWNLOAD):
            self.columns["capacity"] = columns.pop("capacity")
        back = self.columns.get("capacity_back")
        if back and not ("capacity" in self.columns or self._is_key(back, "capacity_back")):
            del self.columns["capacity_back"]  # an `uplink` alone is seldom a rate
        self._unread: dict[str, list[str]] = defaultdict(list)
        self._first_error: dict[str, InputError] = {}
        self._filled: set[str] = set()

    def read(self, link: Entry, cells: Sequence[str]) -> None:
        """Give `link` what its row says."""
        for name, column in self.columns.items():
            if self._table.is_missing(cell := cells[column.position]):
                continue
            try:
                parser = self._parser(name, column)
                link[name] = self._table.parse(link.line or 0, column.position, cell, parser)
                self._filled.add(name)
            except InputError as error:
                if column.is_stated or (name in _NEVER_LEFT_OUT and self._is_key(column, name)):
                    raise
                self._unread[name].append(link["id"])
                self._first_error.setdefault(name, error)

    def finish(self, draft: Draft) -> None:
        """Settle what takes all rows to tell."""
        for name, links in self._unread.items():
            if name in _RATES and name in self._filled:  # the column does hold rates
                raise self._first_error[name]
            heading = self._table.header[self.columns[name].position]
            draft.notes.dropped.append(
                f"column {heading!r} for {counted('link', links)}, where it gives no {name}"
            )
        if "capacity_back" in self._filled:
            _settle_ways_back(draft)
        if any("ghz" in link for link in draft.links):
            _recognise_fibre(draft)
        _gather_sectors(draft)

    def _is_key(self, column: Column, name: str) -> bool:
        return column.is_stated or plain_key(self._table.header[column.position]).startswith(name)

    def _parser(self, name: str, column: Column) -> Callable[[str, str], Any]:
        if "capacity" in name:
            return partial(parse_rate, mbits=self._table.mbits_per(column, name))
        parsers: dict[str, Callable[[str, str], Any]] = {
            "medium": lambda cell, _: parse_medium(cell),
            "ghz": partial(_parse_frequency, unit=column.unit),
            "polarisation": lambda cell, _: parse_polarisation(cell),
            "modes": _parse_modes,
            "rain_rate": parse_number,
            "fade": partial(parse_share, unit=column.unit),
            "sector": lambda cell, _: clean(cell),
            "build_cost": parse_price,
        }
        return parsers[name]


def _parse_frequency(cell: str, decimal: str, unit: str) -> float:
    """A bare 5800 can only be megahertz, and 23000000000 only hertz."""
    if not unit and cell.strip()[-1:].isdigit():
        number = parse_number(cell, decimal)
        unit = "hz" if number >= 1e9 else "mhz" if number > HIGHEST_GHZ else ""
    return parse_ghz(cell, decimal, unit)


def _parse_modes(cell: str, _: str) -> list[dict[str, str]]:
    modes = [part.split(":") for part in re.split("[;|]", cell) if part.strip()]
    if any(len(mode) != 2 for mode in modes):
        raise ValueError(f"{cell[:60]!r} is not a list of margin:capacity, such as 12:400|30:100")
    return [{"margin": margin, "capacity": capacity} for margin, capacity in modes]


def _settle_ways_back(draft: Draft) -> None:
    if blank := [e["id"] for e in draft.links if e.get("capacity") and "capacity_back" not in e]:
        draft.notes.assumed.append(f"the same rate each way for {counted('link', blank)}")
    for link in draft.links:
        if link.get("capacity_back") == link.get("capacity", 0):
            del link["capacity_back"]


def _recognise_fibre(draft: Draft) -> None:
    """In a list that gives frequencies, a link without one may be fibre, or merely incomplete."""
    fibres = [
        link
        for link in draft.links
        if link.keys().isdisjoint(("medium", "ghz", "polarisation", "modes", "fade", "sector"))
        and (_FIBRE_NAME.search(link["id"]) or link.get("capacity", 0) >= _FIBRE_MBPS)
    ]
    for link in fibres:
        link["medium"] = Medium.FIBRE
    if fibres:
        named = counted("link", [link["id"] for link in fibres])
        draft.notes.assumed.append(
            f"fibre, which never fades, for {named} with no frequency, and with fibre in the "
            "name or 10 Gbit/s and more; a column `medium` settles it"
        )


def _gather_sectors(draft: Draft) -> None:
    """Many masts have a sector `north`. Links of that name with no common end go by their `a`."""
    members = defaultdict(list)
    for link in draft.links:
        if "sector" in link:
            members[link["sector"]].append(link)
    for name, links in members.items():
        if not set.intersection(*({link["a"], link["b"]} for link in links)):
            draft.notes.assumed.append(f"each first end has its own sector {name!r}")
            for link in links:
                link["sector"] = f"{link['a']}/{name}"
    sectors: dict[str, Entry] = {}
    for link in draft.links:
        capacity = link.pop("sector_capacity", None)
        if name := link.get("sector"):
            sector = sectors.setdefault(name, Entry(link.line, id=name))
            if capacity is not None and sector.setdefault("capacity", capacity) != capacity:
                cause = f"sector {name!r} was given {sector['capacity']:g} Mbit/s further up"
                raise InputError(cause, place=f"line {link.line}")
    draft.sectors = list(sectors.values())
