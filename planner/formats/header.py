"""Which row of a text is the header of its table, and what separates its cells."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

FORMULA_START = ("=", "+", "-", "@", "\t", "\r")

_DELIMITERS = ",;\t|"
_TITLE_LINES = 50
_LINES_OF_A_HEADER = 12
_ROWS_COMPARED = 20
_NUMBER = re.compile(r"[-+]?\d[\d.,]*")
_CONTROL = re.compile(r" *[\x00-\x1f\x7f-\x9f][\x00-\x20\x7f-\x9f]*")


class Header(NamedTuple):
    cells: list[str]
    delimiter: str
    start: int
    line: int
    """Its last line. A heading may hold line breaks."""

    def rows(self, lines: Sequence[str], most: int = _ROWS_COMPARED) -> list[list[str]]:
        """The first rows under it."""
        below = (line for line in lines[self.line : self.line + most] if line[:1] != "#")
        return [cells for line in below if (cells := split_line(line, self.delimiter))]


def find_header(lines: Sequence[str], is_header: Callable[[Header], bool]) -> Header | None:
    return next(filter(is_header, _candidates(lines)), None)


def likeliest_header(lines: Sequence[str]) -> Header | None:
    """The first of the widest rows that have rows under them, whatever their words."""
    found = [
        header
        for header in _candidates(lines)
        if any(len(row) > 1 for row in header.rows(lines, 3))
    ]
    found = [header for header in found if header.delimiter != " "] or found
    return max(found, key=lambda header: len(header.cells), default=None)


def is_data(header: Header, lines: Sequence[str]) -> bool:
    """Whether a row whose words could be headings is rather like the rows under it."""
    rows = [row for row in header.rows(lines) if row != header.cells]
    for at, heading in enumerate(header.cells):
        cells = [row[at] for row in rows if at < len(row) and row[at]]
        if heading and cells and not is_number(heading) and all(map(is_number, cells)):
            return False
    if any(map(is_number, header.cells)):
        return True
    above = split_line(lines[header.start - 2], header.delimiter) if header.start > 1 else []
    could_be_names = len(above) == len(header.cells) or max(map(len, header.cells)) == 1
    return could_be_names and any(cell in row for row in rows for cell in header.cells if cell)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def clean(cell: str) -> str:
    """A cell as a name: on one line, trimmed, and without the apostrophe of `csv_text`."""
    cell = _CONTROL.sub(" ", unicodedata.normalize("NFC", cell).replace("\xa0", " "))
    cell = cell.strip().strip("\ufeff\u200b")
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(FORMULA_START) else cell


def split_line(line: str, delimiter: str) -> list[str]:
    try:
        return trimmed(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []))
    except csv.Error:
        return []


def trimmed(cells: list[str]) -> list[str]:
    names = [clean(cell) for cell in cells]
    while names and not names[-1]:
        names.pop()
    return names


def _candidates(lines: Sequence[str]) -> Iterator[Header]:
    """Spaces come last, and only over rows of the same width: any title has spaces too."""
    for start in range(1, min(len(lines), _TITLE_LINES) + 1):
        end = _end_of_row(lines, start)
        row = " ".join(line.rstrip("\n") for line in lines[start - 1 : end])
        splits = [Header(split_line(row, mark), mark, start, end) for mark in _DELIMITERS]
        yield from sorted((h for h in splits if len(h.cells) > 1), key=lambda h: -len(h.cells))
    for start, line in enumerate(lines[:_TITLE_LINES], 1):
        header = Header(split_line(line, " "), " ", start, start)
        widths = {len(row) for row in header.rows(lines, 3)}
        if len(header.cells) > 1 and widths == {len(header.cells)}:
            yield header


def _end_of_row(lines: Sequence[str], start: int) -> int:
    """The line on which the quotes that open on line `start` are closed."""
    quotes = 0
    for end, line in enumerate(lines[start - 1 : start + _LINES_OF_A_HEADER], start):
        if (quotes := quotes + line.count('"')) % 2 == 0:
            return end
    return start
