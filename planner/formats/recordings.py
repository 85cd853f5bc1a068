"""Recordings: traces that log only changes, and so have to say where they were interrupted.

time,link,capacity (Mbps),note
2026-06-01T17:30:00.000Z,L1,400,
2026-06-01T17:30:00.000Z,L2,,unreported
2026-06-01T17:42:10.250Z,L1,240,stale
2026-06-01T18:00:00.000Z,,,gap
"""

from collections import defaultdict
from collections.abc import Collection

import numpy as np

from planner.arrays import Floats
from planner.errors import InputError
from planner.formats.draft import counted
from planner.formats.series import Note, Series
from planner.weather.times import spell_duration
from planner.weather.trace import describe_gaps

HEADER = ("time", "link", "capacity (Mbps)", "note")
_NOTICEABLE_SECONDS = 5.0
"""Every start leaves links unreported for a moment."""


def settle_recording(series: Series, fading: Collection[str]) -> Floats:
    """Let each share hold until the next, and drop the gaps. Returns how long each step lasts."""
    seconds = np.diff(series.times, append=series.times[-1])
    is_gap = np.isin(series.times, [mark.time for mark in series.marks if mark.note is Note.GAP])
    if len(gaps := np.flatnonzero(is_gap[:-1])):
        series.notes.append(describe_gaps(series.times[gaps], seconds[gaps], series.dated))
    seconds[is_gap] = 0.0
    if not seconds.any():
        raise InputError("it holds no readings")
    _take_marks(series, seconds, fading)
    series.fill(at_first=1.0)
    series.times, series.values = series.times[seconds > 0], series.values[seconds > 0]
    return seconds[seconds > 0]


def _take_marks(series: Series, seconds: Floats, fading: Collection[str]) -> None:
    """Give unreported links their full capacity, and say for how long links went unheard."""
    columns, elapsed = dict(series.columns()), np.append(0.0, np.cumsum(seconds))
    marked: dict[tuple[Note, str], list[float]] = defaultdict(list)
    for mark in series.marks:
        if mark.name in columns:
            marked[mark.note, mark.name].append(mark.time)
    steps = {key: np.searchsorted(series.times, np.unique(times)) for key, times in marked.items()}
    for (note, name), starts in steps.items():
        if note is Note.UNREPORTED:
            columns[name][starts] = 1.0
    lasted: dict[Note, dict[str, float]] = defaultdict(dict)
    for (note, name), starts in steps.items():
        rows = np.append(np.flatnonzero(~np.isnan(columns[name])), len(seconds))
        total = (elapsed[rows[np.searchsorted(rows, starts, "right")]] - elapsed[starts]).sum()
        if name in fading and total > min(_NOTICEABLE_SECONDS, elapsed[-1] / 2):
            lasted[note][name] = float(total)
    for note, meaning in (
        (Note.UNREPORTED, "no report of {}, taken not to fade"),
        (Note.STALE, "no fresh report of {}, taken to keep the capacity in force"),
    ):
        if totals := lasted[note]:
            worst = max(totals, key=totals.__getitem__)
            series.notes.append(
                f"{meaning.format(counted('link', list(totals)))}; "
                f"{worst} for {spell_duration(totals[worst])} of {spell_duration(elapsed[-1])}"
            )
