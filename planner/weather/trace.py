"""A history of link capacities."""

from dataclasses import dataclass, replace
from typing import Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from planner.arrays import Floats, Ints
from planner.errors import InputError
from planner.weather.times import parse_duration, parse_moment, spell, spell_duration

Readings = NDArray[np.float32]
"""Steps × columns. Single precision halves the memory that years of minutes take."""
Number = TypeVar("Number", bound=np.generic)

MOST_CELLS = 200_000_000
_LONE_STEP_SECONDS = 60.0


@dataclass(frozen=True)
class Trace:
    """The share of its capacity that each link has, step by step."""

    times: Floats
    """Rising, in seconds: since 1970 in UTC if `dated`."""
    seconds: Floats
    """How long each step lasts. Gaps belong to no step."""
    links: tuple[str, ...]
    share: Readings
    dated: bool = False
    notes: tuple[str, ...] = ()
    """What was missing or assumed, one sentence each."""

    def __len__(self) -> int:
        return len(self.times)

    def label(self, step: int) -> str:
        return spell(float(self.times[step]), self.dated)

    @property
    def extent(self) -> str:
        """Such as `360 steps in 6 h`, with the dates if there are any."""
        steps = f"{len(self):,} step{'s' * (len(self) != 1)}"
        length = f"{steps} in {spell_duration(float(self.seconds.sum()))}"
        first, end = self.times[0], self.times[-1] + self.seconds[-1]
        dates = (
            f", from {spell(round(first), True)} to {spell(round(end), True)}" if self.dated else ""
        )
        return length + dates

    def between(self, start: str | None = None, end: str | None = None) -> Self:
        """The steps from `start` until just before `end`.

        Each is a date, a time since the first step (`6h`), or a share of the steps (`50%`).
        """
        first = 0 if start is None else self._step_at(start)
        last = len(self) if end is None else self._step_at(end)
        if first >= last:
            raise InputError(
                f"the trace has no step from {start or 'its start'} to {end or 'its end'}",
                remedy=f"it runs from {self.label(0)} to {self.label(-1)}",
            )
        part = slice(first, last)
        return replace(
            self, times=self.times[part], seconds=self.seconds[part], share=self.share[part]
        )

    def distinct(self) -> tuple[Readings, Ints]:
        """The different rows of `share`, and which of them each step has."""
        changed = np.ones(len(self), dtype=bool)
        changed[1:] = (self.share[1:] != self.share[:-1]).any(axis=1)
        rows, which = distinct_rows(self.share if changed.all() else self.share[changed])
        return rows, which[np.cumsum(changed) - 1]

    def _step_at(self, text: str) -> int:
        try:
            if text.strip().endswith("%"):
                return round(len(self) * min(max(parse_duration(text.strip()[:-1]) / 100, 0), 1))
            if (moment := parse_moment(text)) is None:
                moment = self.times[0] + parse_duration(text)
            elif not self.dated:
                raise ValueError(f"the trace has no dates to find {text!r} among")
        except ValueError as error:
            raise InputError(str(error), remedy="give a date, or such as 6h or 50%") from None
        return int(np.searchsorted(self.times, moment))


def distinct_rows(rows: NDArray[Number]) -> tuple[NDArray[Number], Ints]:
    """As `np.unique` along the rows, and much quicker for comparing them as bytes."""
    packed = np.ascontiguousarray(rows).view(f"V{rows.shape[1] * rows.itemsize}").ravel()
    order = np.argsort(packed, kind="stable")
    ordered = packed[order]
    is_new = np.concatenate([[True], ordered[1:] != ordered[:-1]])
    del ordered
    which = np.empty(len(rows), dtype=np.intp)
    which[order] = np.cumsum(is_new) - 1
    return rows[order[is_new]], which


def period_of(times: Floats, values: Readings) -> float | None:
    """The usual time between the readings of a column, unless they are irregular."""
    steps = np.diff(times)
    columns = [column for column in values.T if not np.isnan(column).all()]
    if len(columns) > 1 and np.mean([np.isnan(column).mean() for column in columns]) > 1 / 3:
        # Columns have times of their own: they are polled in turn, or logged when they change.
        if all(np.diff(column[~np.isnan(column)]).all() for column in columns):
            return None
        steps = np.concatenate([np.diff(times[~np.isnan(column)]) for column in columns])
    if not len(steps):
        return None
    usual = float(np.quantile(steps, 0.5, method="lower"))
    return usual if np.mean(np.abs(steps - usual) <= 0.1 * usual) > 0.5 else None


def durations(times: Floats, period: float | None, dated: bool, notes: list[str]) -> Floats:
    """How long each reading holds: until the next, except over a gap in regular readings."""
    steps = np.diff(times)
    if not len(steps):
        return np.array([period or _LONE_STEP_SECONDS])
    last = float(np.quantile(steps, 0.5, method="lower"))
    if period and len(gaps := np.flatnonzero(steps > 1.5 * period)):
        notes.append(describe_gaps(times[gaps], steps[gaps] - period, dated))
        steps[gaps] = period
    return np.append(steps, last)


def describe_gaps(starts: Floats, seconds: Floats, dated: bool) -> str:
    return (
        f"{len(starts):,} gap{'s' if len(starts) > 1 else ''} in the times, not counted: "
        f"{spell_duration(float(seconds.sum()))} in all, "
        f"the longest after {spell(float(starts[seconds.argmax()]), dated)}"
    )
