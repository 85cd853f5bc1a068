"""Tables of readings over time: a column for each name, or a row for each time and name."""

import math
from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from planner.arrays import Floats
from planner.errors import InputError, unknown
from planner.formats.documents import blaming, plain_key
from planner.formats.draft import counted
from planner.formats.files import MEGABYTE, PathName, open_text
from planner.formats.tables import Table, clean, is_missing, recognise, split_heading
from planner.weather.times import SECONDS_PER, Stamps, spell
from planner.weather.trace import MOST_CELLS, Readings

CellParser = Callable[[str, str], float]
ParserFor = Callable[[str, str], CellParser]
"""Given a name and the unit in its heading, what reads its cells."""

MOST_SERIES_BYTES = 2048 * MEGABYTE
_CELLS_AT_ONCE = 20_000
_MOST_REMEMBERED = 4096

_TIMES = {  # in the order of preference
    "stamp": "timestamp datetime date/time time_hour valid epoch unix_time ts",
    "time": "time t",
    "date": "date",
    **{unit: unit for unit in SECONDS_PER if len(unit) > 2},
}
_NAMES = {"name": "link link_id link_name cml_id id station origin site node name"}
_REMARKS = {"remark": "note notes comment comments remark remarks"}


@dataclass
class Series:
    times: Floats
    dated: bool
    names: list[str]
    values: Readings
    """NaN where a reading is missing."""
    notes: list[str] = field(default_factory=list)

    def keep(self, names: list[str]) -> None:
        if names != self.names:
            self.values = self.values[:, [self.names.index(name) for name in names]]
            self.names = names

    def fill(self) -> None:
        """Let each reading hold until the next, and drop the names that have none."""
        missing = {name: int(np.isnan(column).sum()) for name, column in self.columns()}
        if empty := [name for name, count in missing.items() if count == len(self.times)]:
            if len(empty) == len(self.names):
                raise InputError("it holds no readings")
            self.notes.append(f"no readings at all in {counted('column', empty)}")
            self.keep([name for name in self.names if name not in empty])
        for name, column in self.columns():
            if missing[name]:
                known = ~np.isnan(column)
                column[:] = column[known][np.maximum(np.cumsum(known) - 1, 0)]
        if total := sum(missing[name] for name in self.names):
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
        return _Reader(table, parser_for).read(values, column)


def _has_time(headings: list[str]) -> bool:
    # In such as "Date: , 14/08/2022" above the table, the next cell gives the title away.
    is_title = (
        len(headings) == 2 and sum(map(headings[1].count, "/-:.")) > 1 and headings[1][0].isdigit()
    )
    return not is_title and any(recognise(heading, _TIMES) for heading in headings)


class _Cells(dict[str, float]):
    """Parses each spelling once: readings repeat a great deal."""

    def __init__(self, parser: CellParser, decimal: str) -> None:
        self._parser, self._decimal = parser, decimal

    def __missing__(self, cell: str) -> float:
        value = math.nan if is_missing(cell) else self._parser(cell, self._decimal)
        if abs(value) > 1e30:
            raise ValueError(f"{cell!r} is too large")
        if len(self) < _MOST_REMEMBERED:
            self[cell] = value
        return value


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
            if heading and at not in self._time_at and not recognise(heading, _REMARKS)
        ]
        name_at = next((at for at in others if recognise(header[at], _NAMES)), None)
        others = [at for at in others if at != name_at]
        if column is not None:
            others = [at for at in others if plain_key(column) in _spellings(header[at])]
            if not others:
                raise InputError(unknown("column", column, header))
        elif name_at is not None:
            others = [at for at in others if recognise(header[at], {"value": values})] or others
        if not others or (name_at is not None and len(others) > 1):
            cause = "it is not clear which column holds the readings"
            remedy = f"head one of them {' or '.join(values.split()[:2])}"
            raise InputError(cause, place=f"line {self._table.line}", remedy=remedy)
        return self._wide(others) if name_at is None else self._long(name_at, others[0], values)

    def _wide(self, positions: list[int]) -> Series:
        table, readings = self._table, array("f")
        names = [table.header[at] for at in positions]
        cells = [_Cells(self._parser_for(name, ""), table.decimal) for name in names]
        if twice := next((name for name in names if names.count(name) > 1), None):
            raise InputError(f"column {twice!r} stands twice", place=f"line {table.line}")
        for lines, columns in self._blocks():
            block = np.empty((len(lines), len(names)), np.float32)
            for number, (at, parsed) in enumerate(zip(positions, cells, strict=True)):
                try:
                    block[:, number] = list(map(parsed.__getitem__, columns[at]))
                except ValueError:
                    for line, cell in zip(lines, columns[at], strict=True):
                        table.parse(line, at, cell, lambda text, _: parsed[text])  # noqa: B023
            readings.frombytes(block.tobytes())
            _require_room(len(readings))
        times, dated = self._times()
        values = np.asarray(readings).reshape(len(times), -1)
        if (np.diff(times) > 0).all():
            return Series(times, dated, names, values, self._notes)
        spread = np.repeat(times, len(names)), np.tile(np.arange(len(names)), len(times))
        return self._gathered(*spread, values.ravel(), names, dated)

    def _long(self, name_at: int, value_at: int, values: str) -> Series:
        table, readings, numbers = self._table, array("f"), array("i")
        heading = table.header[value_at]
        _, unit = recognise(heading, {"value": values}) or split_heading(heading)
        named: dict[str, tuple[int, _Cells]] = {}
        for lines, columns in self._blocks():
            for line, name, cell in zip(lines, columns[name_at], columns[value_at], strict=True):
                if (name := clean(name)) not in named:
                    if not name:
                        raise InputError(f"no {table.header[name_at]}", place=f"line {line}")
                    named[name] = len(named), _Cells(self._parser_for(name, unit), table.decimal)
                number, parsed = named[name]
                numbers.append(number)
                readings.append(table.parse(line, value_at, cell, lambda text, _: parsed[text]))  # noqa: B023
            _require_room(4 * len(readings))
        times, dated = self._times()
        return self._gathered(times, np.asarray(numbers), np.asarray(readings), list(named), dated)

    def _blocks(self) -> Iterator[tuple[tuple[int, ...], list[tuple[str, ...]]]]:
        """Some lines and their cells by column, once their times have been collected."""
        rows, size = iter(self._table), max(_CELLS_AT_ONCE // len(self._table.header), 1)
        while block := list(islice(rows, size)):
            lines, cells = zip(*block, strict=True)
            columns = list(zip(*cells, strict=True))
            stamps = map(" ".join, zip(*(columns[at] for at in self._time_at), strict=True))
            for line, stamp in zip(lines, stamps, strict=True):
                self._table.parse(line, self._time_at[0], stamp, self._stamps.add)
            yield lines, columns

    def _times(self) -> tuple[Floats, bool]:
        if not len(self._stamps):
            raise InputError("it has no rows under its header")
        try:
            return self._stamps.settle(self._notes)
        except ValueError as error:
            place = f"column {self._table.header[self._time_at[0]]!r}"
            raise InputError(str(error), place=place) from None

    def _gathered(
        self, times: Floats, columns: np.ndarray, readings: Readings, names: list[str], dated: bool
    ) -> Series:
        """Readings in any order, put in their places."""
        distinct, rows = np.unique(times, return_inverse=True)
        _require_room(len(distinct) * len(names))
        values = np.full((len(distinct), len(names)), np.nan, np.float32)
        known = ~np.isnan(readings)
        rows, columns, readings = rows[known], columns[known], readings[known]
        values[rows, columns] = readings
        if len(clashes := np.flatnonzero(values[rows, columns] != readings)):
            moment, name = spell(distinct[rows[clashes[0]]], dated), names[columns[clashes[0]]]
            raise InputError(
                f"{name!r} has two different readings at {moment}",
                remedy="remove one; if the clocks went back then, give times in UTC",
            )
        return Series(distinct, dated, names, values, self._notes)


def _spellings(heading: str) -> tuple[str, str]:
    return plain_key(heading), plain_key(split_heading(heading)[0])


def _require_room(cells: int) -> None:
    if cells > MOST_CELLS:
        raise InputError(f"it holds more than {MOST_CELLS:,} readings", remedy="split it by time")
