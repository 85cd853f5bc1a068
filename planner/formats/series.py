"""Readings over time, and what to make of those that are missing or impossible."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from planner.arrays import Bools, Floats
from planner.errors import InputError
from planner.formats.draft import counted
from planner.weather.trace import Readings

CHANNEL_MARK = "\t"
"""Stands between a link and its channel in a name. No name from a file holds it."""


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
    heading: str = ""
    """That of the readings, in a table with a row for each time and name."""
    beside: "Series | None" = None
    """A second column of such a table, if one was asked for."""

    def keep(self, names: list[str]) -> None:
        if names != self.names:
            self.values = self.values[:, [self.names.index(name) for name in names]]
            self.names = names

    def fill(self, at_first: float | None = None, hint: str = "") -> None:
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
                first = column[np.argmax(~np.isnan(column))]
                column[:] = held(column, first if at_first is None else at_first)
        if not self.marks and (total := sum(missing[name] for name in self.names)):
            worst = max(self.names, key=missing.__getitem__)
            self.notes.append(
                f"{total:,} missing cell{'s' if total > 1 else ''} "
                f"({total / self.values.size:.2%}; {missing[worst]:,} of {worst}), "
                f"filled with the reading before{hint}"
            )

    def drop(self, is_fill: Callable[[Readings], Bools], what: str) -> None:
        """Take the readings that cannot be `what` for missing, and say so."""
        count, values, names = 0, set[float](), dict[str, None]()
        for name, column in self.columns():
            if (fills := is_fill(column)).any():
                count, names[without_channel(name)] = count + int(fills.sum()), None
                values.add(float(column[fills][0]))
                column[fills] = np.nan
        if count:
            examples = " and ".join(f"{value:g}" for value in sorted(values)[:2])
            self.notes.append(
                f"values such as {examples} cannot be {what}, and count as missing: "
                f"{count:,} in {counted('column', list(names))}"
            )

    def heed_silence(
        self, rule: str | None, is_faded: Callable[[Readings], Bools], down: float
    ) -> None:
        """As `rule` says, give the value `down` to links that have fallen silent."""
        if rule in (None, "hold"):
            return
        if self.marks or (self.period is None and np.isnan(self.values).mean() > 1 / 3):
            cause = "it logs changes or has irregular times, so a missing row is no silence"
            raise InputError(cause, remedy="leave out `silence=`")
        count, names = 0, dict[str, None]()
        for name, column in self.columns():
            last = held(column, np.nan)
            silent = np.isnan(column) & (~np.isnan(last) if rule == "down" else is_faded(last))
            if silent.any():
                count, names[without_channel(name)] = count + int(silent.sum()), None
                column[silent] = down
        if count:
            self.notes.append(f"down for {count:,} silent steps of {counted('link', list(names))}")

    def take_worse_channels(self) -> None:
        """Make one column of each link's channels or directions: their least value."""
        channels = defaultdict(list)
        for name, column in self.columns():
            channels[without_channel(name)].append(column)
        if several := [link for link, columns in channels.items() if len(columns) > 1]:
            self.notes.append(f"the worse channel or direction for {counted('link', several)}")
            self.values = np.column_stack(list(map(_least, channels.values())))
        self.names = list(channels)

    def columns(self) -> Iterator[tuple[str, Readings]]:
        return zip(self.names, self.values.T, strict=True)


def _least(columns: list[Readings]) -> Readings:
    least: Readings = np.fmin.reduce([held(column, np.nan) for column in columns])
    least[np.isnan(columns).all(axis=0)] = np.nan
    return least


def without_channel(name: str) -> str:
    return name.partition(CHANNEL_MARK)[0]


def held(readings: Readings, at_first: float) -> Readings:
    """Each reading repeated until the next."""
    known = ~np.isnan(readings)
    filled: Readings = np.append(np.float32(at_first), readings[known])[np.cumsum(known)]
    return filled
