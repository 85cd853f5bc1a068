"""Millions of cells as numbers, quickly, and yet by the same rules as one cell."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from planner.formats.fields import Fields
from planner.formats.tables import Table
from planner.weather.trace import Readings

CellParser = Callable[[str, str], float]
"""From a cell and the decimal mark. It may scale the number and limit its range, and no more."""

_MOST_REMEMBERED = 2000
_LARGEST = 1e30
_PLAIN = {mark: re.compile(rf"[-\d{mark}\n]*") for mark in ".,"}


class Cells(dict[str, float]):
    """Reads one column. Each spelling is parsed once, for readings repeat a great deal."""

    def __init__(self, table: Table, position: int, parser: CellParser) -> None:
        self._table, self.position, self._parser = table, position, parser

    def read(self, cells: Sequence[str], lines: Sequence[int]) -> Readings:
        """The values of `cells`, with NaN for missing ones."""
        with suppress(ValueError):  # the slow way below finds the line at fault
            if isinstance(cells, Fields) and (distinct := cells.distinct()):
                spellings, which = distinct
                return self._values(spellings)[which]
            return self._values(list(cells))
        parsed = (
            self._table.parse(line, self.position, cell, lambda text, _: self[text])
            for line, cell in zip(lines, cells, strict=True)
        )
        return np.fromiter(parsed, np.float32)

    def __missing__(self, cell: str) -> float:
        is_missing = cell.strip() == "M" or self._table.is_missing(cell)  # M in weather reports
        value = math.nan if is_missing else self._parser(cell, self._table.decimal)
        if abs(value) > _LARGEST:
            raise ValueError(f"{cell!r} is too large")
        if len(self) < _MOST_REMEMBERED:
            self[cell] = value
        return value

    def _values(self, cells: list[str]) -> Readings:
        if len(self) >= _MOST_REMEMBERED and (values := self._in_bulk(cells)) is not None:
            return values
        return np.fromiter(map(self.__getitem__, cells), np.float32, len(cells))

    def _in_bulk(self, cells: Sequence[str]) -> Readings | None:
        """For plain numbers or percentages, the parser need only see the two extremes."""
        text, mark = "\n".join(cells), self._table.decimal or "."
        if text.count("%") == len(cells) - cells.count(""):
            text = f"{text}\n".replace("%\n", "\n")[:-1]
        if mark not in _PLAIN or not _PLAIN[mark].fullmatch(text) or not text.strip():
            return None
        numbers = np.array([cell or "nan" for cell in text.replace(",", ".").split("\n")], float)
        numbers[np.isin(numbers, list(self._table.fill_numbers))] = np.nan
        if len(numbers) != len(cells) or np.isnan(numbers).all():
            return None
        extremes = int(np.nanargmin(numbers)), int(np.nanargmax(numbers))
        scales = [self[cells[at]] / numbers[at] for at in extremes if numbers[at]]
        scaled: Readings = (numbers * max(scales, default=0.0)).astype(np.float32)
        return scaled
