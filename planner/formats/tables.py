"""CSV as spreadsheets save it, and CSV that is safe to open in one."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from difflib import get_close_matches
from itertools import chain, islice, zip_longest
from typing import NamedTuple, TypeVar

from planner.errors import InputError, unknown
from planner.formats.documents import plain_key
from planner.model.quantities import UNSETTLED, mbits_per

Value = TypeVar("Value")
Synonyms = Mapping[str, str]
"""For each column that a reader knows, the headings that it may have, separated by spaces."""

MISSING = frozenset(["", "-", "–", "—", "?", "na", "n/a", "#n/a", "nan", "null", "none"])

SUMS = frozenset(["total", "totals", "sum", "grand total"])

_DELIMITERS = ",;\t|"
_TITLE_LINES = 50
_SAMPLE_LINES = 2000
_BRACKETED_UNIT = re.compile(r"(.*\S)\s*[(\[]([^()\[\]]*)[)\]]")
_TRAILING_UNIT = re.compile(r"(.+?)[\s_]+(?:in[\s_]+)?([a-zA-Z/%]+)")
_DECIMAL_MARK = re.compile(
    r"[-+]?(?:0([.,])\d+|[\d ]+([.,])(?:\d\d?|\d{4,})|\d+[.,]\d{3}([.,])\d\d?)"
)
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
        if below and (headings := _with_units(self.header, _split(below[0], delimiter))):
            self.header, below[0] = headings, ""
        self._reader = csv.reader(chain(below, lines), delimiter=delimiter, skipinitialspace=True)
        self.decimal = _decimal_mark(below, delimiter)

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        """Each row's line and cells, as many as the header has. Cells are not trimmed."""
        width, reader = len(self.header), self._reader
        suspects = {"", self.header[0].lower(), *SUMS}
        try:
            for cells in reader:
                line, start = self.line + reader.line_num, cells[0].strip() if cells else ""
                if len(cells) != width or start.lower() in suspects or start[0] == "#":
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
            place = f"line {self.line + reader.line_num}"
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

        return self.parse(self.line, column.position, column.unit, scale)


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


def recognise(heading: str, synonyms: Synonyms) -> tuple[str, str] | None:
    """The name and the unit of a known column, from such as `Capacity (Gbps)` or `length_m`."""
    readings = [(heading, ""), split_heading(heading)]
    if (match := _TRAILING_UNIT.fullmatch(heading[:100])) and _is_unit(match[2]):
        readings.append((match[1], match[2]))
    for words, unit in readings:
        key = plain_key(words).replace("_", "")
        for name, spellings in synonyms.items():
            if key in spellings.replace("_", "").split():
                return name, unit
    return None


def names_in(headings: Sequence[str], synonyms: Synonyms) -> set[str]:
    return {known[0] for heading in headings if (known := recognise(heading, synonyms))}


def split_heading(heading: str) -> tuple[str, str]:
    """`L1 (%)` as `L1` and `%`."""
    match = _BRACKETED_UNIT.fullmatch(heading[:300])
    return (match[1], match[2].strip()) if match else (heading, "")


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


def _is_unit(word: str) -> bool:
    units = "km m mi miles mm mm/h in in/h db dbm hz mhz ghz % percent pct s min h utc"
    return word.lower() in units.split() or bool(mbits_per(word.lower()))


def _with_units(headings: list[str], row: list[str]) -> list[str] | None:
    """The headings with the units that `row` gives them, if it holds nothing but units."""
    units = [cell.strip("()[]-–$€£") for cell in row]
    bracketed = all(cell.startswith(("(", "[")) for cell in row if cell)
    if len(row) > len(headings) or not (bracketed or all(map(_is_unit, filter(None, units)))):
        return None
    return [f"{name} ({unit})" if unit else name for name, unit in zip_longest(headings, units)]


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
    cells = Counter(cell for line in lines for cell in _split(line, delimiter)[:50])
    numbers = (_DECIMAL_MARK.fullmatch(cell[:40].rstrip("%/ GMKTgmkbitps")) for cell in cells)
    marks = {number[1] or number[2] or number[3] for number in numbers if number}
    if len(marks) == 1:
        return marks.pop()
    return UNSETTLED if marks or delimiter == ";" else ""
