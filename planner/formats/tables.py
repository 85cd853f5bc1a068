"""CSV as spreadsheets save it, and CSV that is safe to open in one."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import chain, islice
from typing import TypeVar

from planner.errors import InputError
from planner.formats.columns import (
    Column,
    Misfit,
    listed,
    mapping,
    match_columns,
    no_column,
    refuse_near_misses,
    synonyms_for,
    unit_columns,
    unit_statement,
)
from planner.formats.datafile import DataFile
from planner.formats.fields import split_columns
from planner.formats.files import PathName
from planner.formats.header import (
    FORMULA_START,
    Header,
    find_header,
    is_data,
    likeliest_header,
    split_line,
    trimmed,
)
from planner.formats.header import clean as clean
from planner.formats.headings import names_in, with_units
from planner.formats.vocabulary import Schema
from planner.formats.workbooks import SheetFit
from planner.model.quantities import UNSETTLED, AmbiguousNumberError, mbits_per, parse_number
from planner.text import printable

Value = TypeVar("Value")
HeaderTest = Callable[[Header, Sequence[str]], bool]
"""Whether a row is the header, given the first lines of its file."""

MISSING = frozenset(["", "-", "--", "–", "—", "?", "na", "n/a", "#n/a", "nan", "null", "none"])

SUMS = frozenset(["total", "totals", "sum", "grand total"])
RATE_UNIT = re.compile(r"[kmgt](?:bps|b/s|bit/s)", re.IGNORECASE)

_SAMPLE_LINES = 2000
_SAMPLE_ROWS = 200
_CELLS_AT_ONCE = 100_000
_DECIMAL_MARK = re.compile(
    r"[-+]?(?:0([.,])\d+|[\d ]+([.,])(?:\d\d?|\d{4,})|\d+[.,]\d{3}([.,])\d\d?)"
)
_RATE_IN_TITLE = re.compile(rf"(?:\bin |[(\[]|: ?)({RATE_UNIT.pattern})", re.IGNORECASE)


class Table:
    """A header, found below any title, and the rows under it. It can be iterated once."""

    row_word = "line"
    """What messages call a row."""

    def __init__(self, lines: Iterable[str], path: PathName, schema: Schema, test: HeaderTest):
        self.file, self.schema, lines = DataFile.of(path), schema, iter(lines)
        sample = list(islice(lines, _SAMPLE_LINES))
        if not (found := find_header(sample, lambda header: test(header, sample))):
            raise _no_header(sample, self.file, schema)
        self.header, delimiter, start, self.line = found
        below = sample[self.line :]
        if below and (headings := with_units(self.header, split_line(below[0], delimiter))):
            self.header, below[0] = headings, ""
        self.rate_unit = _rate_unit("".join(sample[: start - 1]))
        """What a title such as `Traffic in Gbps` says that bare rates are."""
        self.decimal = self.file.decimal or _decimal_mark(below, delimiter)
        self.fill_numbers = _numbers_among(self.file.missing)
        """Those that the user says stand for no value."""
        self._missing = MISSING | {str(cell).strip().casefold() for cell in self.file.missing}
        self._delimiter, self._lines = delimiter, chain(below, lines)
        self._filler_starts = {"", self.header[0].lower(), *SUMS}
        self._first_rows = [split_line(line, delimiter) for line in below[:_SAMPLE_ROWS]]
        self._unit_at: dict[int, int] = {}

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        """Each row's line and cells, as many as the header has. Cells are not trimmed."""
        for line, cells in self._rows(self._lines, self.line):
            for at, unit_at in self._unit_at.items():
                cells[at] = self.with_unit(cells[at], cells[unit_at])
            yield line, cells

    def first_cells(self, position: int) -> list[str]:
        """What the first rows hold in a column, to hold its heading against."""
        rows = (row for row in self._first_rows if position < len(row) and row != self.header)
        return [row[position] for row in rows if not self.is_missing(row[position])]

    def is_missing(self, cell: str) -> bool:
        if cell.strip().casefold() in self._missing:
            return True
        return bool(self.fill_numbers and self.fill_numbers & _numbers_among([cell], self.decimal))

    def has_unit_column(self, position: int) -> bool:
        return position in self._unit_at

    def with_unit(self, cell: str, unit: str) -> str:
        is_bare = cell.rstrip()[-1:].isdigit() and not self.is_missing(cell)
        return f"{cell} {unit}".strip() if is_bare else cell

    def blocks(self) -> Iterator[tuple[Sequence[int], list[Sequence[str]]]]:
        """The same rows many at a time, as their lines and their cells by column."""
        # Each column of a block costs the same overhead, so a wide table takes larger blocks.
        width, last = len(self.header), self.line
        size = max(_CELLS_AT_ONCE // width, min(10 * _CELLS_AT_ONCE // width, 1000), 1)
        while lines := list(islice(self._lines, size)):
            if columns := self._plain_columns(lines):
                yield range(last + 1, last + 1 + len(lines)), columns
            else:
                is_quoted = any('"' in line for line in lines)  # so a row may run on past them
                rows = self._rows(chain(lines, self._lines) if is_quoted else lines, last)
                while block := list(islice(rows, size)):
                    numbers, cells = zip(*block, strict=True)
                    yield numbers, list(zip(*cells, strict=True))
            last += len(lines)

    def _plain_columns(self, lines: list[str]) -> list[Sequence[str]] | None:
        """Lines with nothing unusual in them can be split all at once, and far more quickly."""
        text = "".join(lines).removesuffix("\n") + "\n"
        if '"' in text or "#" in text:
            return None
        columns = split_columns(text, self._delimiter, len(self.header))
        if not columns or len(columns[0]) != len(lines):
            return None
        starts = map(str.lower, map(str.strip, columns[0]))
        return list(columns) if self._filler_starts.isdisjoint(starts) else None

    def _rows(self, lines: Iterable[str], last: int) -> Iterator[tuple[int, list[str]]]:
        width = len(self.header)
        reader = csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                line, start = last + reader.line_num, cells[0].strip().lower() if cells else ""
                is_whole = len(cells) == width and (self._delimiter != " " or cells[-1])
                if not is_whole or start in self._filler_starts or start[0] == "#":
                    if self._is_filler(cells):
                        continue
                    if any(map(str.strip, cells[width:])):
                        raise InputError(
                            f"it has {len(cells)} cells under {width} headings",
                            place=f"line {line}",
                            remedy="put quotes around cells that hold the separator",
                        )
                    if self._delimiter == " " and len(trimmed(cells)) < width:
                        cause = f"it has only {len(trimmed(cells))} cells under {width} headings"
                        raise InputError(cause, place=f"line {line}", remedy="write - in gaps")
                    cells = (cells + [""] * width)[:width]
                yield line, cells
        except csv.Error as error:
            place = f"line {last + reader.line_num}"
            raise InputError(str(error), place=place, remedy="is a quote left open?") from None

    def _is_filler(self, cells: list[str]) -> bool:
        """A blank row, a comment, a row of sums, or the header again where files were joined."""
        first, *rest = names = trimmed(cells) or [""]
        if first.lower() in SUMS and first not in self.header:
            return not any(cell[:1].isalpha() for cell in rest)
        is_comment = re.match(r"#($|\s)" if rest else "#|```|\x1a|$", first)
        return bool(is_comment) or names == self.header

    def columns(
        self, required: Sequence[str] = (), misfit: Misfit | None = None
    ) -> dict[str, Column]:
        """The known columns by name. From now on, cells get what a column of units says."""
        with self.at_header():
            found = match_columns(self.header, self.schema, self.file, misfit)
            self._unit_at = unit_columns(self.header, found, self.schema)
            refuse_near_misses(self.other_headings(found), found, self.schema, self.file)
            for name in required:
                if name not in found:
                    raise no_column(name, self.header, self.schema)
        return found

    def other_headings(self, columns: Mapping[str, Column]) -> list[str]:
        taken = {column.position for column in columns.values()} | set(self._unit_at.values())
        return [name for at, name in enumerate(self.header) if name and at not in taken]

    @contextmanager
    def at_header(self) -> Iterator[None]:
        """Make the header the place of an error."""
        try:
            yield
        except InputError as error:
            place = f"line {self.line}" if self.line else None
            raise InputError(error.cause, place=place, remedy=error.remedy) from None

    def parse(
        self, line: int, position: int, cell: str, parser: Callable[[str, str], Value]
    ) -> Value:
        """`parser` applied to a cell and the table's decimal mark."""
        try:
            return parser(cell, self.decimal)
        except ValueError as error:
            place = f"{self.row_word} {line}, column {self.header[position] or position + 1!r}"
            is_ambiguous = isinstance(error, AmbiguousNumberError)
            remedy = 'or pass `decimal="."` or `decimal=","`' if is_ambiguous else None
            raise InputError(str(error), place=place, remedy=remedy) from None

    def mbits_per(self, column: Column, name: str) -> float:
        """What a bare number in the column of rates `name` is worth."""

        def scale(unit: str, _: str) -> float:
            if not (mbits := mbits_per(unit or "Mbps")):
                example = unit_statement(self.schema.key(name), "Gbps")
                raise ValueError(f"{unit!r} is not a unit of rate; state one, as in {example}")
            return mbits

        return self.parse(self.line, column.position, column.unit or self.rate_unit, scale)


class RecordTable(Table):
    """The features of a map or the edges of a graph, as a table with a column for each key."""

    def __init__(
        self, records: Sequence[Mapping[str, str]], path: PathName, schema: Schema, row_word: str
    ) -> None:
        header = list(dict.fromkeys(key for record in records for key in record))
        text = io.StringIO()
        csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_ALL).writerows(
            map(clean, row)
            for row in [header, *([record.get(key, "") for key in header] for record in records)]
        )
        text.seek(0)
        super().__init__(text, path, schema, lambda found, _: found.delimiter == ",")
        self.row_word, self.line, self.decimal = row_word, 0, self.file.decimal or "."


def as_cells(values: Mapping[str, object]) -> dict[str, str]:
    """The values of a JSON object as cells of a `RecordTable`."""

    def cell(value: object) -> str:
        if isinstance(value, list):
            return "|".join(str(item) for item in value)
        return "" if value is None else str(value)

    return {str(key): cell(value) for key, value in values.items()}


def heads_list(path: PathName, schema: Schema, suffices: Callable[[set[str]], bool]) -> HeaderTest:
    """A list's header names columns that suffice, and is unlike the rows under it."""
    file = DataFile.of(path)
    synonyms, stated = synonyms_for(schema, file), file.headings(schema)

    def test(header: Header, lines: Sequence[str]) -> bool:
        names = names_in(header.cells, synonyms)
        if not names.isdisjoint(stated):
            return True
        return suffices(names) and not is_data(header, lines)

    return test


def sheet_fit(schema: Schema, test: HeaderTest) -> SheetFit:
    """Of the sheets with a header, the best is named for its content, or has most known columns."""

    def fit(title: str, lines: list[str]) -> int:
        if not (header := find_header(lines, lambda header: test(header, lines))):
            return 0
        is_named = any(word in title.casefold() for word in schema.sheet_words.split())
        return 1 + 100 * is_named + len(names_in(header.cells, schema.synonyms))

    return fit


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """CSV in which no name can pass for a spreadsheet formula, or steer a terminal."""

    def safe(cell: str) -> str:
        return printable(f"'{cell}" if cell.startswith(FORMULA_START) else cell)

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [safe(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )
    return text.getvalue()


def _no_header(lines: Sequence[str], file: DataFile, schema: Schema) -> InputError:
    needs = f"the table needs a row of headings: {schema.wanted}"
    if not (header := likeliest_header(lines)):
        first = next((line.strip() for line in lines if line.strip()), None)
        cause = f"no header found, only {first[:60]!r}" if first else "it is empty"
        return InputError(cause, remedy=needs)
    place = f"line {header.start}"
    if is_data(header, lines):
        cause = f"no header found, as {listed(header.cells)} is like the rows under it"
        return InputError(cause, place=place, remedy=needs)
    found = names_in(header.cells, synonyms_for(schema, file))
    first = next((name for name in schema.synonyms if name not in (*found, "id")), "id")
    return InputError(
        f"no header found that is understood, only {listed(header.cells)}",
        place=place,
        remedy=f"it needs {schema.wanted}; say which is which, as in {mapping(schema, first)}",
    )


def _numbers_among(cells: Iterable[str | float], decimal: str = ".") -> set[float]:
    numbers = set()
    for cell in cells:
        with suppress(ValueError):
            numbers.add(parse_number(str(cell), decimal))
    return numbers


def _rate_unit(title: str) -> str:
    """The unit of rate that a title gives, unless it speaks of several units or of percentages."""
    stated: list[str] = _RATE_IN_TITLE.findall(title)
    return stated[0] if len(set(stated)) == 1 and not re.search("(?i)%|percent", title) else ""


def _decimal_mark(lines: Sequence[str], delimiter: str) -> str:
    """The mark that the unambiguous numbers of a table use."""
    cells: set[str] = set()
    with suppress(csv.Error):  # it is for the rows themselves to complain
        for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True):
            cells.update(map(str.strip, row[:50]))
    numbers = (_DECIMAL_MARK.fullmatch(cell[:40].rstrip("%/ GMKTgmkbitps")) for cell in cells)
    marks = {number[1] or number[2] or number[3] for number in numbers if number}
    if len(marks) == 1:
        return marks.pop()
    return UNSETTLED if marks or delimiter == ";" else ""
