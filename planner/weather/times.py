"""Time stamps in their many spellings, as seconds."""

import math
import re
from array import array
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import lru_cache

import numpy as np

from planner.arrays import Floats
from planner.model.quantities import parse_number, split_unit

DAY = 86_400.0
YEAR = 365.25 * DAY
SECONDS_PER = {
    word: seconds
    for words, seconds in {
        "ms": 1e-3,
        "s sec secs second seconds": 1.0,
        "m min mins minute minutes": 60.0,
        "h hr hrs hour hours": 3600.0,
        "d day days": DAY,
    }.items()
    for word in words.split()
}

_EPOCH = datetime(1970, 1, 1)
_YEAR_9999 = 253_370_764_800
_SPREADSHEET_DAY_OF_EPOCH = 25_569
_CLOCK_FAULT_SECONDS = 5 * YEAR
_TIME_OF_DAY = re.compile(
    r"(?<![\d:+])(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:z|utc|gmt)?\s*(?:([-+])(\d\d?):?(\d\d)?)?",
    re.IGNORECASE,
)
_ISO_LINES = re.compile(r"(?:[12]\d{3}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d)?Z?\n)+", re.ASCII)
_WHOLE_LINES = re.compile(r"(?:\d{1,15}\n)+", re.ASCII)
_YEAR_LAST = re.compile(r"(\d\d?)([./-]) ?(\d\d?)\2 ?(\d\d|\d{4})\.?")


class Stamps:
    """Collects a column of time stamps, for only all of them together say what they mean."""

    def __init__(self, unit: str = "", order: str | None = None) -> None:
        """`order` is `day-first` or `month-first`, if that is known."""
        self._unit, self._order = SECONDS_PER.get(unit.lower()), order
        self._day_first, self._month_first = array("d"), array("d")
        self._kind = ""

    def __len__(self) -> int:
        return len(self._day_first)

    def add_plain(self, texts: Sequence[str]) -> bool:
        """Add all of `texts` at once, if they are ISO times in UTC or whole numbers."""
        kind, lines = self._kind, "\n".join(texts) + "\n"
        try:
            if kind == "date" and _ISO_LINES.fullmatch(lines):
                moments = np.array(lines.replace("Z", "").split("\n")[:-1], "datetime64[s]")
                seconds = moments.astype(float)
            elif kind == "number" and _WHOLE_LINES.fullmatch(lines):
                seconds = np.array(texts, float)
            else:
                return False
        except ValueError:
            return False
        for readings in (self._day_first, self._month_first):
            readings.frombytes(seconds.tobytes())
        return True

    def add(self, text: str, decimal: str = "") -> None:
        text = text.strip()
        if not self._kind:
            self._kind = _kind_of(text)
        if self._kind == "number":
            day_first = month_first = parse_number(text, decimal)
        else:
            day_first, month_first, dated = _parse_stamp(text)
            if dated != (self._kind == "date"):
                raise ValueError(f"{text!r} is not written like the first time")
        self._day_first.append(day_first)
        self._month_first.append(month_first)

    def settle(self, notes: list[str]) -> tuple[Floats, bool]:
        """The times in seconds, and whether they count from 1970 in UTC."""
        day_first, month_first = np.asarray(self._day_first), np.asarray(self._month_first)
        if self._kind == "number":
            times, dated = self._counted(day_first, notes)
            return _possible(times) if dated else times, dated
        if self._kind == "date" and self._order:
            times = day_first if self._order == "day-first" else month_first
            if np.isnan(times).any():
                raise ValueError(f"not all dates are {self._order}")
            return _possible(times), True
        if self._kind == "date":
            return _possible(_likelier(day_first, month_first, notes)), True
        if _passes_midnight(day_first):
            raise ValueError("the times seem to pass midnight, so they need their dates")
        return day_first, False

    def _counted(self, numbers: Floats, notes: list[str]) -> tuple[Floats, bool]:
        least, most = numbers.min(), np.abs(numbers).max()
        if not self._unit and (hours := _as_dated_hours(numbers)) is not None:
            notes.append("times are read as year, month, day and hour")
            return hours, True
        if not self._unit and 1e15 < least <= most < 4e18:  # microseconds, or nanoseconds
            return np.round(numbers / (1e9 if least > 1e17 else 1e6), 3), True
        if most * (self._unit or 1e-3) > _YEAR_9999:
            raise ValueError(f"{most:g} is too large for a time in seconds or milliseconds")
        if self._unit:
            return numbers * self._unit, bool(least * self._unit > 1e9)
        if least > 1e9:
            return numbers / (1000 if most > 1e11 else 1), True
        if 30_000 < least <= most < 70_000 and 0 < _typical_step(numbers) < 0.05:
            notes.append("times are read as a spreadsheet's day numbers")
            return np.round((numbers - _SPREADSHEET_DAY_OF_EPOCH) * DAY), True
        notes.append('times are read as seconds; for minutes, pass `units={"time": "min"}`')
        return numbers, False


def parse_duration(text: str, bare: float = 1.0) -> float:
    """Seconds from `90s`, `15min`, `6h` or `2d`, or from a number in units of `bare`."""
    number, unit = split_unit(text)
    if unit and unit.lower() not in SECONDS_PER:
        raise ValueError(f"{text!r} is not a duration, such as 90s, 15min, 6h or 2d")
    return parse_number(number) * SECONDS_PER.get(unit.lower(), bare)


def parse_moment(text: str) -> float | None:
    """Seconds since 1970 if `text` holds a date."""
    if _kind_of(text.strip()) != "date":
        return None
    day_first, month_first, _ = _parse_stamp(text.strip())
    if abs(day_first - month_first) > 0:
        raise ValueError(f"{text!r} may have the day or the month first: write it as 2024-01-31")
    return month_first if math.isnan(day_first) else day_first


def spell(seconds: float, dated: bool) -> str:
    if not dated:
        return f"{seconds:.12g} s"
    return (_EPOCH + timedelta(seconds=seconds)).isoformat(" ").removesuffix(":00")


def spell_duration(seconds: float) -> str:
    for unit, size in (("days", DAY), ("h", 3600), ("min", 60)):
        if seconds >= (2 * size if unit == "days" else size):
            return f"{seconds / size:,.1f}".removesuffix(".0") + f" {unit}"
    return f"{seconds:.3g} s"


def _as_dated_hours(numbers: Floats) -> Floats | None:
    """Seconds since 1970, if all are such as 2024060113. As Unix times they would be past 2030."""
    if not 1_950_010_100 <= numbers.min() <= numbers.max() <= 2_099_123_124:
        return None
    days, hours = np.divmod(numbers, 100)
    if (hours > 24).any() or (hours % 1).any():
        return None
    different, which = np.unique(days.astype(int), return_inverse=True)
    midnights = [_midnight(day // 10_000, day // 100 % 100, day % 100) for day in different]
    return None if np.isnan(midnights).any() else np.array(midnights)[which] + 3600 * hours


def _possible(times: Floats) -> Floats:
    """`times`, unless some are from a clock that was not set."""
    distinct = np.unique(times)
    if len(distinct) > 2 and (steps := np.diff(distinct)).max() > max(
        _CLOCK_FAULT_SECONDS, 0.9 * np.ptp(distinct)
    ):
        before, after = (spell(distinct[steps.argmax() + side], True) for side in (0, 1))
        raise ValueError(f"the times leap from {before} to {after}: remove the stray rows")
    return times


def _kind_of(text: str) -> str:
    with suppress(ValueError):
        parse_number(text, ".")
        if not re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d(\d{4}|\d{6})?", text):
            return "number"
    if re.fullmatch(r"[\d.,]+ ?[a-z]+", text) and split_unit(text)[1] in SECONDS_PER:
        return "duration"
    return "date" if _parse_stamp(text)[2] else "duration"


def _parse_stamp(text: str) -> tuple[float, float, bool]:
    """Seconds if the day is first and if the month is (or NaN), and whether there is a date."""
    try:
        moment = datetime.fromisoformat(f"{text[:8]}T{text[8:]}" if text[8:].isdigit() else text)
        seconds = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        if abs(seconds) < _YEAR_9999 and moment.year > 1:
            return seconds, seconds, True
    except ValueError:
        pass
    try:
        if split_unit(text)[1] in SECONDS_PER:
            return parse_duration(text), parse_duration(text), False
        clock = _TIME_OF_DAY.search(text[:100])
        offset = _seconds_of_day(*clock.groups()) if clock else 0.0
        date = (f"{text[: clock.start()]} {text[clock.end() :]}" if clock else text).strip(" ,T")
        if clock and not date:
            return offset, offset, False
        day_first, month_first = _parse_date(date[:100])
    except (ValueError, OverflowError):
        raise ValueError(f"{text[:60]!r} is not a time, such as 2024-01-31 17:30") from None
    return day_first + offset, month_first + offset, True


def _seconds_of_day(
    hour: str, minute: str, second: str, half: str, sign: str, zone_hours: str, zone_minutes: str
) -> float:
    hours, seconds = int(hour), float((second or "0").replace(",", "."))
    if int(minute) > 59 or seconds >= 61 or hours > (12 if half else 24):
        raise ValueError
    if half:
        hours = hours % 12 + (12 if half.lower() == "p" else 0)
    zone = 3600 * int(zone_hours or 0) + 60 * int(zone_minutes or 0)
    return 3600 * hours + 60 * int(minute) + seconds + (zone if sign == "-" else -zone)


@lru_cache(maxsize=64)
def _parse_date(text: str) -> tuple[float, float]:
    if match := _YEAR_LAST.fullmatch(text):
        first, second, year = int(match[1]), int(match[3]), int(match[4])
        year += 2000 if year < 100 else 0
        day_first, month_first = _midnight(year, second, first), _midnight(year, first, second)
        if math.isnan(day_first) and math.isnan(month_first):
            raise ValueError
        # Nobody who writes dates with points puts the month first.
        return day_first, day_first if match[2] == "." and day_first > 0 else month_first
    from dateutil.parser import parse

    # Two defaults reveal a date that lacks its year, month or day.
    date, again = (parse(text, default=datetime(n, n, n), ignoretz=True) for n in (2, 3))
    if date != again or date.hour or date.year < 1900:
        raise ValueError
    return (_midnight(date.year, date.month, date.day),) * 2


def _midnight(year: int, month: int, day: int) -> float:
    try:
        return (datetime(year, month, day) - _EPOCH).total_seconds() if year >= 1900 else math.nan
    except ValueError:
        return math.nan


def _typical_step(times: Floats) -> float:
    steps = np.diff(np.unique(times))
    return float(np.median(steps)) if len(steps) else 0.0


def _passes_midnight(times: Floats) -> bool:
    """Whether times of day stop and start again at midnight, with half the day empty between."""
    hole = np.diff(np.unique(times)).max(initial=0.0)
    return bool(hole > DAY / 2 and 0 < DAY - np.ptp(times) <= 3600 and times.max() < DAY)


def _likelier(day_first: Floats, month_first: Floats, notes: list[str]) -> Floats:
    possible = [times for times in (day_first, month_first) if not np.isnan(times).any()]
    remedy = "write dates as 2024-01-31"
    if not possible:
        raise ValueError(f"some dates have the day first and some the month: {remedy}")
    if len(possible) == 1 or np.array_equal(day_first, month_first):
        return possible[0]
    if np.ptp(day_first - month_first) == 0:
        notes.append("the date is read with the day first; only labels depend on that")
        return day_first
    # One reading runs on through midnight, where the other leaps a month.
    compact, scattered = sorted(possible, key=np.ptp)
    if _typical_step(compact) < DAY and np.diff(np.unique(compact)).max() < DAY <= np.ptp(
        scattered
    ):
        notes.append(f"dates are read with the {'day' if compact is day_first else 'month'} first")
        return compact
    remedy += ', or pass `dates="day-first"` or `dates="month-first"`'
    raise ValueError(f"the dates may have the day or the month first: {remedy}")
