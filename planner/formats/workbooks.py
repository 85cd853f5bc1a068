"""One sheet of an Excel workbook as CSV, so that every reader of tables takes it."""

import csv
import io
import logging
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from datetime import date, datetime, time, timedelta
from itertools import islice, repeat
from typing import IO, Any

from planner.errors import InputError, unknown
from planner.formats.archives import DAMAGE, MEGABYTE, too_large
from planner.formats.datafile import DataFile

SheetFit = Callable[[str, list[str]], int]
"""How well a sheet's name and first lines suit a reader. At 0, it has no header for it."""

MOST_WORKBOOK_BYTES = 256 * MEGABYTE
_MOST_CELLS = 20_000_000
_FIRST_ROWS = 80
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})"')
_UNIT_IN_FORMAT = re.compile(r'[0#][\\ ]*"\s*([A-Za-z/]+)"$')

_log = logging.getLogger(__name__)


def sheet_as_csv(raw: IO[bytes], file: DataFile, fit: SheetFit, target: IO[bytes]) -> None:
    """Write the sheet that fits best to `target`. Its rows keep their numbers, as lines."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles that openpyxl does not keep
            book = _Workbook(raw)
            target.writelines(map(str.encode, book.lines(_chosen(book, file, fit))))
    except InputError:
        raise
    except (*DAMAGE, LookupError, SyntaxError, TypeError, ValueError):
        raise InputError("the workbook is damaged", remedy="save it again, or as CSV") from None


def _chosen(book: "_Workbook", file: DataFile, fit: SheetFit) -> str:
    titles, named = book.titles(), [title.casefold() for title in file.sheets]
    if named and not (titles := [t for t in book.titles(hidden=True) if t.casefold() in named]):
        cause = unknown("sheet", file.sheets[0], book.titles())
        raise InputError(cause, remedy=f"it has {', '.join(book.titles())}")
    heads = {title: list(islice(book.lines(title), _FIRST_ROWS)) for title in titles}
    fits = {title: fit(title, lines) for title, lines in heads.items()}
    best = max(titles, key=lambda title: (fits[title], any(map(str.strip, heads[title]))))
    if others := [t for t in titles if t != best and (fits[t] or not fits[best])]:
        message = "%s: sheet %r is read, and not %s; `sheets=` chooses another"
        _log.warning(message, file, best, ", ".join(map(repr, others)))
    return best


class _Workbook:
    def __init__(self, raw: IO[bytes]) -> None:
        self._raw, self._archive = raw, zipfile.ZipFile(raw)
        if sum(member.file_size for member in self._archive.infolist()) > MOST_WORKBOOK_BYTES:
            raise too_large(MOST_WORKBOOK_BYTES, "unpacked, ")
        self._values = self._load(data_only=True)

    def titles(self, *, hidden: bool = False) -> list[str]:
        sheets = self._values.worksheets
        return [sheet.title for sheet in sheets if hidden or sheet.sheet_state == "visible"]

    def lines(self, title: str) -> Iterator[str]:
        sheet = self._values[title]
        markup = self._archive.read(sheet._worksheet_path)
        # A formula that no spreadsheet has yet computed has no value, and must not pass for blank.
        formulas = _rows(self._load(data_only=False)[title]) if _FORMULA.search(markup) else None
        merged_down, above, count = _merged_down(markup), list[str](), 0
        rows = zip(_rows(sheet), formulas or repeat(()), strict=False)
        for number, (cells, written) in enumerate(rows, 1):
            if (count := count + len(cells) + 1) > _MOST_CELLS:
                raise InputError(f"sheet {title!r} has more than {_MOST_CELLS:,} cells")
            texts = list(map(_text, cells))
            for cell, formula in zip(cells, written, strict=False):
                if formula.data_type == "f" and cell.value is None and cell.data_type != "str":
                    place = f"sheet {title!r}, cell {formula.coordinate}"
                    remedy = "open the workbook in a spreadsheet, and save it"
                    raise InputError("its formula was never computed", place=place, remedy=remedy)
            for at, continued in merged_down if any(texts) else ():
                if number in continued and at < len(above):
                    texts += [""] * (at + 1 - len(texts))
                    texts[at] = above[at]
            above = texts if any(texts) else above
            line = io.StringIO()
            csv.writer(line, lineterminator="\n").writerow(texts if any(texts) else [])
            yield line.getvalue()

    def _load(self, *, data_only: bool) -> Any:
        from openpyxl import load_workbook  # slow to import

        return load_workbook(self._raw, read_only=True, data_only=data_only, keep_links=False)


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # many programs write a wrong size
    yield from sheet.iter_rows()


def _merged_down(markup: bytes) -> list[tuple[int, range]]:
    """For each cell that is merged over several rows, its column and the rows below the first."""
    from openpyxl.utils import range_boundaries

    boxes: list[Any] = [range_boundaries(ref.decode()) for ref in _MERGED.findall(markup)]
    return [(left - 1, range(top + 1, end + 1)) for left, top, _, end in boxes if end > top]


def _text(cell: Any) -> str:
    """As a person would type what the cell shows, but with all its digits."""
    value = cell.value
    if isinstance(value, datetime):  # a spreadsheet's day numbers are not exact
        return (value + timedelta(microseconds=500)).isoformat(" ", "milliseconds")
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return f"{value.total_seconds():.12g} s"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else " ".join(str(value).splitlines())
    shown = (cell.number_format or "").split(";")[0]
    if unit := _UNIT_IN_FORMAT.search(shown):
        return f"{_number(value)} {unit[1]}"
    if "%" in shown:
        is_literal = '"%' in shown or "\\%" in shown
        return f"{_number(value if is_literal else 100 * value)}%"
    return _number(value).zfill(len(shown)) if set(shown) == {"0"} else _number(value)


def _number(value: float) -> str:
    """Never with exactly three decimals, which could be taken for thousands."""
    text = str(value) if isinstance(value, int) else f"{value:.15g}"
    return f"{text}0" if text[-4:-3] == "." and text[-3:].isdigit() else text
