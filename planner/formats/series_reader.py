"""Tables of readings over time: a column for each name, or a row for each time and name."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import count
from typing import NamedTuple, TextIO

import numpy as np

from planner.activity import doing
from planner.arrays import Floats
from planner.errors import InputError, unknown
from planner.formats.cells import CellParser, Cells
from planner.formats.columns import Column, listed, mapping, match_columns, no_column, synonyms_for
from planner.formats.datafile import DataFile
from planner.formats.documents import blaming, plain_key
from planner.formats.entries import NO, YES
from planner.formats.files import MEGABYTE, PathName, open_text
from planner.formats.header import Header
from planner.formats.headings import is_among, mentions, names_in, split_heading, unit_of
from planner.formats.polling import in_rounds
from planner.formats.series import CHANNEL_MARK, Mark, Note, Series, without_channel
from planner.formats.tables import HeaderTest, Table, clean, sheet_fit
from planner.formats.vocabulary import READINGS
from planner.weather.times import SECONDS_PER, Stamps, spell
from planner.weather.trace import MOST_CELLS, Readings, period_of

ParserFor = Callable[[str, str], CellParser]
"""Given a name and the unit in its heading, what reads its cells."""

MOST_SERIES_BYTES = 2048 * MEGABYTE

_UNITS = "unit units"
_REMARKS = "note notes comment comments remark remarks end_time"
_FLAGS = "valid is_valid"


class Quantity(NamedTuple):
    """What is measured. Its headings count in a table with a row for each time and name."""

    headings: str
    is_of_links: bool = True
    """Only links have channels."""
    beside: str = ""
    """The headings of a second column to read, if there is one."""


@doing("reading the measurements")
def read_series(
    path: PathName, parser_for: ParserFor, quantity: Quantity, column: str | None = None
) -> Series:
    """The readings of a file, in the order of time. `column` is the heading of the readings."""
    file = DataFile.of(path)
    test = _header_test(file)

    def reader(stream: TextIO) -> _Reader:
        stream.seek(0)
        table = Table(iter(lambda: stream.readline(MEGABYTE), ""), file, READINGS, test)
        with table.at_header():
            return _Reader(table, parser_for, quantity)

    with open_text(file, MOST_SERIES_BYTES, sheet_fit(READINGS, test)) as stream, blaming(file):
        first = reader(stream)
        series = first.read(column or file.columns.get("reading") or None)
        if series.heading and (second := first.heading_beside(series.heading)):
            series.beside = reader(stream).read(second)
    series.period = None if series.marks else period_of(series.times, series.values)
    return series


def _header_test(file: DataFile) -> HeaderTest:
    synonyms = synonyms_for(READINGS, file)

    def has_time(header: Header, lines: Sequence[str]) -> bool:
        # In such as "Date: , 14/08/2022" above the table, the next cell gives the title away.
        _, second, *more = header.cells
        is_title = not more and sum(map(second.count, "/-:.")) > 1 and second[0].isdigit()
        return not is_title and "time" in names_in(header.cells, synonyms)

    return has_time


class _Reader:
    def __init__(self, table: Table, parser_for: ParserFor, quantity: Quantity) -> None:
        self._table, self._parser_for, self._notes = table, parser_for, list[str]()
        self._quantity, header = quantity, table.header
        self._flag_at = [at for at in self._positions(_FLAGS) if self._holds_yes_or_no(at)]
        found = match_columns(header, READINGS, table.file, lambda _, c: c[0] in self._flag_at)
        if not (time := found.get("time")):
            raise no_column("time", header, READINGS)
        is_clock = is_among(header[time.position], "time t")
        self._time_at = [*self._positions("date")[:is_clock], time.position]
        self._stamps = Stamps(_unit_of_time(header[time.position], time), table.file.dates)
        self._name_at = self._channel_at = None
        if link := found.get("link"):
            self._name_at = link.position
            if not link.is_stated:
                self._name_at = self._positions(READINGS.synonyms["link"])[0]
            if quantity.is_of_links and "channel" in found:
                self._channel_at = found["channel"].position
        taken = {*self._time_at, *self._flag_at, self._name_at, self._channel_at}
        taken.update(self._positions(f"{_REMARKS} {_UNITS}"))
        self._others = [at for at, heading in enumerate(header) if heading and at not in taken]

    def read(self, column: str | None) -> Series:
        header, others = self._table.header, self._others
        if column is not None:
            exact = [at for at in others if header[at] == column]
            others = exact or [at for at in others if plain_key(column) in _spellings(header[at])]
            if not others:
                cause = unknown("column", column, header)
                raise InputError(cause, remedy=f"its headings are {listed(header)}")
        elif self._name_at is not None:
            others = self._headed(self._quantity.headings)
        if not others or (self._name_at is not None and len(others) > 1):
            usual = " or ".join(self._quantity.headings.split()[:2])
            raise InputError(
                f"it is not clear which column holds the readings, of {listed(header)}",
                place=f"line {self._table.line}",
                remedy=f"head one of them {usual}, or pass {mapping(READINGS, 'reading')}",
            )
        if self._name_at is None:
            return self._wide(others)
        series = self._long(self._name_at, others[0])
        series.heading = header[others[0]]
        return series

    def heading_beside(self, first: str) -> str | None:
        headings = (self._table.header[at] for at in self._headed(self._quantity.beside))
        return next((heading for heading in headings if heading != first), None)

    def _headed(self, spellings: str) -> list[int]:
        """The columns with the best of these headings, or at least with such a word in theirs."""
        for words in spellings.split("|"):
            for test in (is_among, mentions):
                if found := [at for at in self._others if test(self._table.header[at], words)]:
                    return found
        return []

    def _positions(self, spellings: str) -> list[int]:
        return [at for at, name in enumerate(self._table.header) if is_among(name, spellings)]

    def _holds_yes_or_no(self, position: int) -> bool:
        return {cell.casefold() for cell in self._table.first_cells(position)} <= {*YES, *NO}

    def _wide(self, positions: list[int]) -> Series:
        table, readings = self._table, array("f")
        names = [table.header[at] for at in positions]
        if twice := [name for name, times in Counter(names).items() if times > 1]:
            raise InputError(f"column {twice[0]!r} stands twice", place=f"line {table.line}")
        parsers = {at: self._parser_for(table.header[at], table.rate_unit) for at in positions}
        cells = [Cells(table, at, parser) for at, parser in parsers.items()]
        self._refuse_names_as_readings(positions)
        for lines, columns in self._blocks(positions):
            self._collect(self._stamps_in(columns), lines)
            block = np.column_stack([each.read(columns[each.position], lines) for each in cells])
            readings.frombytes(block.tobytes())
            _require_room(len(readings))
        times, dated = self._times()
        values = np.asarray(readings).reshape(len(times), -1)
        if (np.diff(times) > 0).all():
            return Series(times, dated, names, values, self._notes)
        rows = np.arange(len(times))
        placed = {name: (rows, values[:, at]) for at, name in enumerate(names)}
        return self._gathered(times, dated, placed)

    def _refuse_names_as_readings(self, positions: list[int]) -> None:
        """A column of words beside few others holds the links, under an unknown heading."""
        for at in positions if 1 < len(positions) < 10 else ():
            cells = [cell for cell in self._table.first_cells(at) if cell not in ("M", "T")]
            if cells and all(cell[0].isalpha() for cell in cells):
                heading = self._table.header[at]
                raise InputError(
                    f"column {heading!r} holds words such as {cells[0][:40]!r}, and no readings",
                    remedy=f"if they are links, pass {mapping(READINGS, 'link', heading)}"
                    f"; or name the one column to read, as in {mapping(READINGS, 'reading')}",
                )

    def _long(self, name_at: int, value_at: int) -> Series:
        table = self._table
        unit = unit_of(table.header[value_at]) or table.rate_unit
        named: dict[str, tuple[Cells, array[int], array[float]]] = {}
        marked: list[tuple[int, str, Note]] = []
        for lines, columns in self._blocks([value_at]):
            stamps, written = self._stamps_in(columns), list(columns[value_at])
            line_of = dict(zip(stamps, lines, strict=True))
            row_of = dict(zip(line_of, count(len(self._stamps))))
            self._collect(list(line_of), list(line_of.values()))
            notes = self._notes_in(columns)
            marked += [(row_of[stamps[at]], clean(columns[name_at][at]), notes[at]) for at in notes]
            for name, places in _places(columns[name_at], self._channels(columns)).items():
                if not name and not (places := [p for p in places if notes.get(p) != Note.GAP]):
                    continue
                if name not in named:
                    if not name:
                        place = f"line {lines[places[0]]}"
                        raise InputError(f"its {table.header[name_at]} is empty", place=place)
                    cells = Cells(table, value_at, self._parser_for(without_channel(name), unit))
                    named[name] = cells, array("i"), array("f")
                cells, rows, readings = named[name]
                texts = [written[at] for at in places]
                readings.frombytes(cells.read(texts, [lines[at] for at in places]).tobytes())
                rows.extend([row_of[stamps[at]] for at in places])
            _require_room(2 * (lines[-1] + len(self._stamps)))
        placed = {name: (np.asarray(r), np.asarray(v)) for name, (_, r, v) in named.items()}
        times, dated = self._times()
        is_recording = any(not name for _, name, _ in marked)
        series = self._gathered(times, dated, placed, is_polled=not is_recording)
        if is_recording:
            series.marks = [
                Mark(float(times[row]), name, note)
                for row, name, note in marked
                if (note is Note.GAP) == (not name)
            ]
        return series

    def _channels(self, columns: list[Sequence[str]]) -> Sequence[str] | None:
        return None if self._channel_at is None else columns[self._channel_at]

    def _notes_in(self, columns: list[Sequence[str]]) -> dict[int, Note]:
        """By their place in a block."""
        known = {note.value: note for note in Note}
        return {
            place: known[word]
            for heading, cells in zip(self._table.header, columns, strict=True)
            if plain_key(heading) == "note"
            for place, cell in enumerate(cells)
            if cell and (word := cell.strip().casefold()) in known
        }

    def _blocks(self, readings: list[int]) -> Iterator[tuple[Sequence[int], list[Sequence[str]]]]:
        """The table's blocks, with the `readings` as columns of units and of validity say."""
        units = self._positions(_UNITS)
        for lines, columns in self._table.blocks():
            for at in readings if units else ():
                columns[at] = list(map(self._table.with_unit, columns[at], columns[units[0]]))
            for at in readings if self._flag_at else ():
                flagged = zip(columns[at], columns[self._flag_at[0]], strict=True)
                columns[at] = ["" if ok.strip().casefold() in NO else cell for cell, ok in flagged]
            yield lines, columns

    def _stamps_in(self, columns: list[Sequence[str]]) -> list[str]:
        parts = [columns[at] for at in self._time_at]
        return list(map(" ".join, zip(*parts, strict=True))) if parts[1:] else list(parts[0])

    def _collect(self, stamps: Sequence[str], lines: Sequence[int]) -> None:
        if not self._stamps.add_plain(stamps):
            for line, stamp in zip(lines, stamps, strict=True):
                self._table.parse(line, self._time_at[0], stamp, self._stamps.add)

    def _times(self) -> tuple[Floats, bool]:
        if not len(self._stamps):
            raise InputError("it has no rows under its header")
        try:
            return self._stamps.settle(self._notes)
        except ValueError as error:
            place = f"column {self._table.header[self._time_at[0]]!r}"
            raise InputError(str(error), place=place) from None

    def _gathered(
        self,
        times: Floats,
        dated: bool,
        placed: dict[str, tuple[np.ndarray, Readings]],
        is_polled: bool = True,
    ) -> Series:
        """For each name, readings in any order with their places in `times`, put in order."""
        if is_polled:
            polls = [rows[~np.isnan(readings)] for rows, readings in placed.values()]
            times = in_rounds(times, polls, self._notes)
        distinct, step_of = np.unique(times, return_inverse=True)
        _require_room(len(distinct) * len(placed))
        values = np.full((len(distinct), len(placed)), np.nan, np.float32)
        for column, (name, (rows, readings)) in zip(values.T, placed.items(), strict=True):
            known = ~np.isnan(readings)
            steps = step_of[rows[known]]
            column[steps] = readings[known]
            if len(clashes := steps[column[steps] != readings[known]]):
                moment = spell(distinct[clashes[0]], dated)
                raise InputError(
                    f"{without_channel(name)!r} has two different readings at {moment}",
                    remedy="remove one; if the clocks went back then, give times in UTC; "
                    f"if a column tells them apart, pass {mapping(READINGS, 'channel')}",
                )
        return Series(distinct, dated, list(placed), values, self._notes)


def _unit_of_time(heading: str, column: Column) -> str:
    if column.unit != unit_of(heading) and column.unit.lower() not in ("", *SECONDS_PER):
        raise InputError(f"{column.unit!r} is not a unit of time, such as s, min or h")
    return column.unit or (heading.lower() if len(heading) > 2 else "")


def _places(names: Sequence[str], channels: Sequence[str] | None) -> dict[str, list[int]]:
    """Where each name stands, or each channel of it."""
    as_written, by_name = defaultdict[str, list[int]](list), defaultdict[str, list[int]](list)
    for place, cell in enumerate(names):
        as_written[cell].append(place)
    for cell, places in as_written.items():
        name = clean(cell)
        if channels is None or not name:
            by_name[name] += places
        else:
            for place in places:
                by_name[f"{name}{CHANNEL_MARK}{channels[place].strip()}"].append(place)
    return by_name


def _spellings(heading: str) -> tuple[str, str]:
    return plain_key(heading), plain_key(split_heading(heading)[0])


def _require_room(cells: int) -> None:
    if cells > MOST_CELLS:
        raise InputError(f"it holds more than {MOST_CELLS:,} readings", remedy="split it by time")
