"""Tables of readings over time: a column for each name, or a row for each time and name."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from itertools import count
from typing import NamedTuple

import numpy as np

from planner.arrays import Floats
from planner.errors import InputError, unknown
from planner.formats.cells import CellParser, Cells
from planner.formats.documents import blaming, plain_key
from planner.formats.draft import counted
from planner.formats.files import MEGABYTE, PathName, open_text
from planner.formats.headings import mentions, recognise, split_heading, unit_of
from planner.formats.tables import Table, clean
from planner.weather.times import SECONDS_PER, Stamps, spell
from planner.weather.trace import MOST_CELLS, Readings, period_of

ParserFor = Callable[[str, str], CellParser]
"""Given a name and the unit in its heading, what reads its cells."""

MOST_SERIES_BYTES = 2048 * MEGABYTE

_TIMES = {  # in the order of preference
    "stamp": "timestamp datetime date/time time_hour valid epoch unix_time ts start_time",
    "time": "time t",
    "date": "date",
    **{unit: unit for unit in SECONDS_PER if len(unit) > 2},
}
_NAMES = {"name": "link link_id link_name cml_id id station origin site node name"}
_UNITS = {"unit": "unit units"}
_REMARKS = {"remark": "note notes comment comments remark remarks end_time"}


class Note(StrEnum):
    """The words that mean something in the `note` column of a recording."""

    GAP = "gap"
    """In a row without a name: nothing is known from here until the next row."""
    STALE = "stale"
    UNREPORTED = "unreported"


class Mark(NamedTuple):
    time: float
    name: str
    note: Note


@dataclass
class Series:
    times: Floats
    dated: bool
    names: list[str]
    values: Readings
    """NaN where a reading is missing."""
    notes: list[str] = field(default_factory=list)
    period: float | None = None
    """The seconds between the readings of one name, if they are regular."""
    marks: list[Mark] = field(default_factory=list)
    """Only a recording has any. It logs changes, so no reading is missing from it."""

    def keep(self, names: list[str]) -> None:
        if names != self.names:
            self.values = self.values[:, [self.names.index(name) for name in names]]
            self.names = names

    def fill(self, at_first: float | None = None) -> None:
        """Let each reading hold until the next, and drop the names that have none.

        Until its first reading a name has the value `at_first`, or else that reading.
        """
        missing = {name: int(np.isnan(column).sum()) for name, column in self.columns()}
        if empty := [name for name in missing if missing[name] == len(self.times)]:
            if len(empty) == len(self.names):
                raise InputError("it holds no readings")
            self.notes.append(f"no readings at all in {counted('column', empty)}")
            self.keep([name for name in self.names if name not in empty])
        for name, column in self.columns():
            if missing[name]:
                known = ~np.isnan(column)
                before = column[known][0] if at_first is None else at_first
                column[:] = np.append(before, column[known])[np.cumsum(known)]
        if not self.marks and (total := sum(missing[name] for name in self.names)):
            worst = max(self.names, key=missing.__getitem__)
            self.notes.append(
                f"{total:,} missing cell{'s' if total > 1 else ''} "
                f"({total / self.values.size:.2%}; {missing[worst]:,} of {worst}), "
                "filled with the reading before"
            )

    def columns(self) -> Iterator[tuple[str, Readings]]:
        return zip(self.names, self.values.T, strict=True)


def read_series(
    path: PathName, parser_for: ParserFor, values: str, column: str | None = None
) -> Series:
    """The readings of a file, in the order of time.

    `values` are the headings that the readings may have in the long form, and `column` overrides.
    """
    with open_text(path, MOST_SERIES_BYTES) as stream, blaming(path):
        lines = iter(lambda: stream.readline(MEGABYTE), "")
        table = Table(lines, _has_time, "time, and one for each link")
        series = _Reader(table, parser_for).read(values, column)
    series.period = None if series.marks else period_of(series.times, series.values)
    return series


def _has_time(headings: list[str]) -> bool:
    # In such as "Date: , 14/08/2022" above the table, the next cell gives the title away.
    is_title = (
        len(headings) == 2 and sum(map(headings[1].count, "/-:.")) > 1 and headings[1][0].isdigit()
    )
    return not is_title and any(recognise(heading, _TIMES) for heading in headings)


class _Reader:
    def __init__(self, table: Table, parser_for: ParserFor) -> None:
        self._table, self._parser_for, self._notes = table, parser_for, list[str]()
        found: dict[str, tuple[int, str]] = {}
        for position, heading in reversed(list(enumerate(table.header))):
            if known := recognise(heading, _TIMES):
                found[known[0]] = position, known[1]
        best = next(kind for kind in _TIMES if kind in found)
        kinds = ["date", "time"] if best == "time" and "date" in found else [best]
        self._time_at = [found[kind][0] for kind in kinds]
        self._stamps = Stamps(best if best in SECONDS_PER else found[best][1])

    def read(self, values: str, column: str | None) -> Series:
        header = self._table.header
        others = [
            at
            for at, heading in enumerate(header)
            if heading and at not in self._time_at and not recognise(heading, _REMARKS | _UNITS)
        ]
        name_at = next((at for at in others if recognise(header[at], _NAMES)), None)
        others = [at for at in others if at != name_at]
        if column is not None:
            others = [at for at in others if plain_key(column) in _spellings(header[at])]
            if not others:
                raise InputError(unknown("column", column, header))
        elif name_at is not None:
            exact = [at for at in others if recognise(header[at], {"value": values})]
            others = exact or [at for at in others if mentions(header[at], values)]
        if not others or (name_at is not None and len(others) > 1):
            cause = "it is not clear which column holds the readings"
            remedy = f"head one of them {' or '.join(values.split()[:2])}"
            raise InputError(cause, place=f"line {self._table.line}", remedy=remedy)
        return self._wide(others) if name_at is None else self._long(name_at, others[0])

    def _wide(self, positions: list[int]) -> Series:
        table, readings = self._table, array("f")
        names = [table.header[at] for at in positions]
        if twice := [name for name, times in Counter(names).items() if times > 1]:
            raise InputError(f"column {twice[0]!r} stands twice", place=f"line {table.line}")
        parsers = {at: self._parser_for(table.header[at], table.rate_unit) for at in positions}
        cells = [Cells(table, at, parser) for at, parser in parsers.items()]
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
            for name, places in _places(columns[name_at]).items():
                if not name and not (places := [p for p in places if notes.get(p) != Note.GAP]):
                    continue
                if name not in named:
                    if not name:
                        place = f"line {lines[places[0]]}"
                        raise InputError(f"its {table.header[name_at]} is empty", place=place)
                    cells = Cells(table, value_at, self._parser_for(name, unit))
                    named[name] = cells, array("i"), array("f")
                cells, rows, readings = named[name]
                texts = [written[at] for at in places]
                readings.frombytes(cells.read(texts, [lines[at] for at in places]).tobytes())
                rows.extend([row_of[stamps[at]] for at in places])
            _require_room(2 * (lines[-1] + len(self._stamps)))
        placed = {name: (np.asarray(r), np.asarray(v)) for name, (_, r, v) in named.items()}
        times, dated = self._times()
        series = self._gathered(times, dated, placed)
        if any(not name for _, name, _ in marked):
            series.marks = [
                Mark(float(times[row]), name, note)
                for row, name, note in marked
                if (note is Note.GAP) == (not name)
            ]
        return series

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
        """The table's blocks, with what a column of units says put behind the `readings`."""
        units = [at for at, name in enumerate(self._table.header) if recognise(name, _UNITS)]
        for lines, columns in self._table.blocks():
            for at in readings if units else ():
                columns[at] = list(map(_with_unit, columns[at], columns[units[0]]))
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
        self, times: Floats, dated: bool, placed: dict[str, tuple[np.ndarray, Readings]]
    ) -> Series:
        """For each name, readings in any order with their places in `times`, put in order."""
        distinct, step_of = np.unique(times, return_inverse=True)
        _require_room(len(distinct) * len(placed))
        values = np.full((len(distinct), len(placed)), np.nan, np.float32)
        for column, (name, (rows, readings)) in zip(values.T, placed.items(), strict=True):
            known = ~np.isnan(readings)
            steps = step_of[rows[known]]
            column[steps] = readings[known]
            if len(clashes := steps[column[steps] != readings[known]]):
                raise InputError(
                    f"{name!r} has two different readings at {spell(distinct[clashes[0]], dated)}",
                    remedy="remove one; if the clocks went back then, give times in UTC",
                )
        return Series(distinct, dated, list(placed), values, self._notes)


def _with_unit(cell: str, unit: str) -> str:
    is_bare = cell.rstrip()[-1:].isdigit()
    return f"{cell} {unit}".strip() if is_bare else cell


def _places(cells: Sequence[str]) -> dict[str, list[int]]:
    """Where each name stands."""
    as_written, by_name = defaultdict[str, list[int]](list), defaultdict[str, list[int]](list)
    for place, cell in enumerate(cells):
        as_written[cell].append(place)
    for cell, places in as_written.items():
        by_name[clean(cell)] += places
    return by_name


def _spellings(heading: str) -> tuple[str, str]:
    return plain_key(heading), plain_key(split_heading(heading)[0])


def _require_room(cells: int) -> None:
    if cells > MOST_CELLS:
        raise InputError(f"it holds more than {MOST_CELLS:,} readings", remedy="split it by time")
