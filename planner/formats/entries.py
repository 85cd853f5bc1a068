"""The rows of a list of links or demands, as entries with the keys of our own file."""

import re
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

from planner.formats.columns import Column
from planner.formats.draft import Notes, counted
from planner.formats.geography import parse_degrees, parse_length
from planner.formats.tables import Table, clean
from planner.formats.trees import Entry
from planner.formats.vocabulary import RATES
from planner.model.dscp import parse_code_points
from planner.model.quantities import parse_fraction, parse_number, parse_rate

Parser = Callable[[str, str], Any]

YES, NO = ("yes", "y", "true", "t", "1", "1.0"), ("no", "n", "false", "f", "0", "0.0")
_ENDS = ("a", "b", "source", "target")
_CURRENCY = re.compile(r"^\s*(?:[€$£¥]|USD|EUR|GBP)\s*|\s*(?:[€$£¥]|USD|EUR|GBP)\s*$")


def entries(
    table: Table, columns: Mapping[str, Column], prefix: str, **special: Parser
) -> Iterator[tuple[Entry, list[str]]]:
    """Each row as an entry, and as its cells."""
    parsers = {name: _parser(table, name, column) for name, column in columns.items()} | special
    for number, (line, cells) in enumerate(table, 1):
        entry = Entry(line, id=f"{prefix}{number}")
        for name, column in columns.items():
            cell = cells[column.position]
            is_end = name in _ENDS  # a node may well be called NA
            if is_end or (clean(cell) if name == "id" else not table.is_missing(cell)):
                entry[name] = table.parse(line, column.position, cell, parsers[name])
        yield entry, cells


def note_unread(table: Table, columns: Mapping[str, Column], notes: Notes) -> None:
    """Say what the title was taken for, and which columns are left out."""
    if table.rate_unit:
        notes.assumed.append(f"rates without a unit are {table.rate_unit}, as the title says")
    if others := table.other_headings(columns):
        notes.dropped.append(counted("column", others))


def parse_price(cell: str, decimal: str) -> float:
    """Where dollars and pounds are written, a comma groups thousands."""
    is_english = cell.strip().startswith(("$", "£"))
    return parse_number(_CURRENCY.sub("", cell), decimal or ("." if is_english else ""))


def parse_share(cell: str, decimal: str, unit: str = "") -> float:
    sign = "%" if unit.lower() in ("%", "percent", "pct") else ""
    return parse_fraction(cell.strip().removesuffix(sign) + sign, decimal)


def _parser(table: Table, name: str, column: Column) -> Parser:
    if name in ("id", "a", "b", "status", "sublink"):
        return lambda cell, _: clean(cell)
    if name in ("risks", "fibres", "route"):
        return lambda cell, _: [clean(part) for part in re.split("[,;|]", cell) if part.strip()]
    if name in RATES:
        return partial(parse_rate, mbits=table.mbits_per(column, name))
    if name.endswith(("_lon", "_lat")):
        return partial(parse_degrees, hemispheres="EW" if name.endswith("lon") else "NS")
    parsers: dict[str, Parser] = {
        "dscp": lambda cell, _: parse_code_points(clean(cell)),
        "split": lambda cell, _: _parse_yes_or_no(cell),
        "km": partial(parse_length, unit=column.unit),
        "availability": partial(_parse_availability, unit=column.unit),
        "unavailability": partial(parse_share, unit=column.unit),
    }
    return parsers.get(name, parse_price)


def _parse_availability(cell: str, decimal: str, unit: str) -> float:
    """A bare 99.995 can only be percent."""
    is_percent = re.fullmatch(r"(\d\d|100)([.,]\d*)?", cell.strip())
    return parse_share(cell, decimal, "%" if is_percent else unit)


def _parse_yes_or_no(cell: str) -> bool:
    answer = clean(cell).casefold()
    if answer not in YES + NO:
        raise ValueError(f"{clean(cell)!r} is neither yes nor no")
    return answer in YES
