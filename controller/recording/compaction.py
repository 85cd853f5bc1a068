"""Makes a recording smaller, and never makes a link look better than it was."""

import math
from collections.abc import Iterable, Iterator

from controller.recording.rows import Reading, Row


def coarsened(rows: Iterable[Row], grain_ms: int, until_ms: int) -> Iterator[Row]:
    """Before `until_ms`, each link has its lowest reading of each `grain_ms`. Gaps stay put."""
    until_ms -= until_ms % grain_ms
    period = _Period()
    for row in rows:
        while period.end <= row.ms and period.latest:
            yield from period.close()
            period.open(period.end, grain_ms if period.end < until_ms else 1)
        if not row.link:
            yield from period.close()
            yield row
            period = _Period()
            continue
        if period.end <= row.ms:
            period.open(row.ms, grain_ms if row.ms < until_ms else 1)
        period.add(row)
    yield from period.close()


def since(rows: Iterable[Row], start_ms: int) -> Iterator[Row]:
    """The rows from `start_ms` on, after the readings that then still held."""
    holding: dict[str, Reading] = {}
    for row in rows:
        if row.ms <= start_ms:
            holding = holding if row.link else {}
            holding |= {row.link: row.reading} if row.link else {}
        else:
            yield from (Row(start_ms, link, reading) for link, reading in holding.items())
            holding = {}
            yield row


class _Period:
    """One grain of time at once, within a stretch that has no gap."""

    def __init__(self) -> None:
        self.start: int | None = None
        self.end = 0
        self.latest: dict[str, Reading] = {}
        """The readings at the period's end, where they may differ from what has been written."""
        self._lowest: dict[str, Reading] = {}
        self._written: dict[str, Reading] = {}

    def open(self, ms: int, grain_ms: int) -> None:
        floor = ms - ms % grain_ms
        self.start, self.end = ms if self.start is None else floor, floor + grain_ms
        self._lowest = dict(self.latest)

    def add(self, row: Row) -> None:
        before = self._lowest.get(row.link) or self._written.get(row.link)
        is_lowest = row.ms == self.start or not before or _level(row.reading) < _level(before)
        self._lowest[row.link] = before if before and not is_lowest else row.reading
        self.latest[row.link] = row.reading

    def close(self) -> Iterator[Row]:
        for link, reading in self._lowest.items():
            if self._written.get(link) != reading:
                self._written[link] = reading
                yield Row(self.start or 0, link, reading)
        self.latest = {link: now for link, now in self.latest.items() if now != self._written[link]}
        self._lowest = {}


def _level(reading: Reading) -> tuple[float, bool]:
    """Of two equal capacities the one with a note is the lower, so that doubts are kept."""
    return math.inf if reading.mbps is None else reading.mbps, not reading.note
