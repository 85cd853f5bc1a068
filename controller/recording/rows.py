"""The rows of a recording, and their text."""

import csv
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from planner.formats.series import Note
from planner.formats.tables import clean, csv_text

_EPOCH, _MILLISECOND = datetime.fromtimestamp(0, UTC), timedelta(milliseconds=1)


class Reading(NamedTuple):
    mbps: float | None
    """None if the link has never been reported."""
    note: str = ""


class Row(NamedTuple):
    ms: int
    """Since 1970."""
    link: str
    """Empty where a gap begins."""
    reading: Reading


def gap(ms: int) -> Row:
    return Row(ms, "", Reading(None, Note.GAP))


def text_of(rows: Iterable[Row]) -> str:
    return csv_text(
        (_spell(ms), link, "" if mbps is None else f"{mbps:.9g}", note)
        for ms, link, (mbps, note) in rows
    )


def rows_in(lines: Iterable[str]) -> Iterator[Row]:
    """Lines that are no rows, such as the header, are passed over."""
    for cells in csv.reader(lines):
        with suppress(ValueError):
            time, link, mbps, note = cells
            yield Row(_parse(time), _name(link), Reading(float(mbps) if mbps else None, note))


_name = lru_cache(maxsize=2**14)(clean)


@lru_cache(maxsize=4)
def _spell(ms: int) -> str:
    return (_EPOCH + ms * _MILLISECOND).isoformat(timespec="milliseconds").replace("+00:00", "Z")


@lru_cache(maxsize=4)
def _parse(time: str) -> int:
    return (datetime.fromisoformat(time).replace(tzinfo=UTC) - _EPOCH) // _MILLISECOND
