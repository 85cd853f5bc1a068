"""CSV as spreadsheets save it, and CSV that is safe to open in one."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from difflib import get_close_matches
from itertools import chain, islice
from typing import NamedTuple, TypeVar

from planner.errors import InputError, unknown
from planner.formats.documents import plain_key
from planner.formats.fields import split_columns
from planner.formats.headings import Synonyms, recognise, split_heading, with_units
from planner.model.quantities import UNSETTLED, mbits_per

Value = TypeVar("Value")

MISSING = frozenset(["", "-", "–", "—", "?", "na", "n/a", "#n/a", "nan", "null", "none"])

SUMS = frozenset(["total", "totals", "sum", "grand total"])
RATE_UNIT = re.compile(r"[kmgt](?:bps|b/s|bit/s)", re.IGNORECASE)

_DELIMITERS = ",;\t|"
_TITLE_LINES = 50
_SAMPLE_LINES = 2000
_CELLS_AT_ONCE = 100_000
_DECIMAL_MARK = re.compile(
    r"[-+]?(?:0([.,])\d+|[\d ]+([.,])(?:\d\d?|\d{4,})|\d+[.,]\d{3}([.,])\d\d?)"
)
_RATE_IN_TITLE = re.compile(rf"(?:\bin |[(\[]|: ?)({RATE_UNIT.pattern})", re.IGNORECASE)
_FORMULA_START = ("=", "+", "-", "@", "\t", "\r")


class Column(NamedTuple):
    position: int
    unit: str


class Table:
    """A header, found below any title, and the rows under it. It can be iterated once."""

    def __init__(self, lines: Iterable[str], is_header: Callable[[list[str]], bool], wanted: str):
        lines = iter(lines)
        sample = list(islice(lines, _SAMPLE_LINES))
        if not (found := find_header(sample, is_header)):
            first = next((line.strip() for line in sample if line.strip()), None)
            cause = f"no header found, only {first[:60]!r}" if first else "it is empty"
            raise InputError(cause, remedy=f"the table needs a row of headings: {wanted}")
        self.line, delimiter, self.header = found
        below = sample[self.line :]
        if below and (headings := with_units(self.header, _split(below[0], delimiter))):
            self.header, below[0] = headings, ""
        self.rate_unit = _rate_unit("".join(sample[: self.line - 1]))
        """What a title such as `Traffic in Gbps` says that bare rates are."""
        self.decimal = _decimal_mark(below, delimiter)
        self._delimiter, self._lines = delimiter, chain(below, lines)
        self._filler_starts = {"", self.header[0].lower(), *SUMS}

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        """Each row's line and cells, as many as the header has. Cells are not trimmed."""
        return self._rows(self._lines, self.line)

    def blocks(self) -> Iterator[tuple[Sequence[int], list[Sequence[str]]]]:
        """The same rows many at a time, as their lines and their cells by column."""
        size, last = max(_CELLS_AT_ONCE // len(self.header), 1), self.line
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
                if len(cells) != width or start in self._filler_starts or start[0] == "#":
                    if self._is_filler(cells):
                        continue
                    if any(map(str.strip, cells[width:])):
                        raise InputError(
                            f"it has {len(cells)} cells under {width} headings",
                            place=f"line {line}",
                            remedy="put quotes around cells that hold the separator",
                        )
                    cells = (cells + [""] * width)[:width]
                yield line, cells
        except csv.Error as error:
            place = f"line {last + reader.line_num}"
            raise InputError(str(error), place=place, remedy="is a quote left open?") from None

    def _is_filler(self, cells: list[str]) -> bool:
        """A blank row, a comment, a row of sums, or the header again where files were joined."""
        first, *rest = trimmed = _trimmed(cells) or [""]
        if first.lower() in SUMS and first not in self.header:
            return not any(cell[:1].isalpha() for cell in rest)
        is_comment = re.match(r"#($|\s)" if rest else "#|```|\x1a|$", first)
        return bool(is_comment) or trimmed == self.header

    def columns(self, synonyms: Synonyms, required: Sequence[str] = ()) -> dict[str, Column]:
        """The known columns by name. A heading that is nearly a missing one is refused."""
        place, found = f"line {self.line}", dict[str, Column]()
        for position, heading in enumerate(self.header):
            if known := recognise(heading, synonyms):
                name, unit = known
                if name in found:
                    twin = self.header[found[name].position]
                    cause = f"columns {twin!r} and {heading!r} both give {name}"
                    raise InputError(cause, place=place, remedy="rename or remove one")
                found[name] = Column(position, unit)
        absent = [word for name in synonyms if name not in found for word in synonyms[name].split()]
        for heading in self.other_headings(found):
            if get_close_matches(key := plain_key(split_heading(heading)[0]), absent, cutoff=0.85):
                raise InputError(unknown("column", key, absent), place=place, remedy="rename it")
        for name in required:
            if name not in found:
                remedy = f"head it {' or '.join(synonyms[name].split()[:3])}"
                raise InputError(f"there is no column for {name}", place=place, remedy=remedy)
        return found

    def other_headings(self, columns: Mapping[str, Column]) -> list[str]:
        taken = {column.position for column in columns.values()}
        return [name for at, name in enumerate(self.header) if name and at not in taken]

    def parse(
        self, line: int, position: int, cell: str, parser: Callable[[str, str], Value]
    ) -> Value:
        """`parser` applied to a cell and the table's decimal mark."""
        try:
            return parser(cell, self.decimal)
        except ValueError as error:
            place = f"line {line}, column {self.header[position] or position + 1!r}"
            raise InputError(str(error), place=place) from None

    def mbits_per(self, column: Column) -> float:
        """What a bare number in a column of rates is worth."""

        def scale(unit: str, _: str) -> float:
            if not (mbits := mbits_per(unit or "Mbps")):
                raise ValueError(f"{unit!r} is not a unit of rate, such as Mbit/s or Gbps")
            return mbits

        return self.parse(self.line, column.position, column.unit or self.rate_unit, scale)


def find_header(
    lines: Sequence[str], is_header: Callable[[list[str]], bool]
) -> tuple[int, str, list[str]] | None:
    """The line, the delimiter and the headings of the first row that `is_header`."""
    for number, line in enumerate(lines[:_TITLE_LINES], 1):
        splits = {delimiter: _split(line, delimiter) for delimiter in _DELIMITERS}
        for delimiter, cells in sorted(splits.items(), key=lambda split: -len(split[1])):
            if len(cells) > 1 and is_header(cells):
                return number, delimiter, cells
    return None


def clean(cell: str) -> str:
    """A cell as a name: trimmed, and without the apostrophe that `csv_text` may have added."""
    cell = unicodedata.normalize("NFC", cell).replace("\xa0", " ").strip().strip("\ufeff\u200b")
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA_START) else cell


def is_missing(cell: str) -> bool:
    return cell.strip().casefold() in MISSING


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """CSV in which no name can pass for a spreadsheet formula."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [f"'{c}" if isinstance(c, str) and c.startswith(_FORMULA_START) else c for c in row]
        for row in rows
    )
    return text.getvalue()


def _rate_unit(title: str) -> str:
    """The unit of rate that a title gives, unless it speaks of several units or of percentages."""
    stated: list[str] = _RATE_IN_TITLE.findall(title)
    return stated[0] if len(set(stated)) == 1 and not re.search("(?i)%|percent", title) else ""


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return _trimmed(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []))
    except csv.Error:
        return []


def _trimmed(cells: list[str]) -> list[str]:
    names = [clean(cell) for cell in cells]
    while names and not names[-1]:
        names.pop()
    return names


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
