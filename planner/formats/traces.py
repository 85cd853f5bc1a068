"""Trace files: the capacity of each link over time, in Mbit/s or percent."""

from collections.abc import Iterator, Sequence

import numpy as np

from planner.activity import counting
from planner.errors import InputError, unknown
from planner.formats.cells import CellParser
from planner.formats.columns import unit_statement
from planner.formats.datafile import DataFile
from planner.formats.documents import blaming
from planner.formats.draft import counted, loosely
from planner.formats.files import PathName, write_atomically
from planner.formats.headings import recognise, split_heading
from planner.formats.recordings import settle_recording
from planner.formats.series import Series
from planner.formats.series_reader import Quantity, read_series
from planner.formats.tables import csv_text
from planner.model.network import Network
from planner.model.quantities import mbits_per, parse_number, parse_rate, split_unit
from planner.text import printable
from planner.weather.trace import MOST_CELLS, Readings, Trace, distinct_rows, durations

UNITS = ("mbps", "percent", "fraction", "relative")

_CAPACITY = Quantity("capacity value rate mbps share percent bandwidth speed throughput")
_SILENCE_HINT = '; `silence="down"` or `silence="down-in-fade"` counts silence as an outage'
_WHOLE = {"%": 100.0, "percent": 100.0, "pct": 100.0, "fraction": 1.0}
_CELLS_AT_ONCE = 200_000
_ROUNDING = 1e-5
_TOO_MANY_TIMES = 500


def read_trace(path: PathName, network: Network, unit: str | None = None) -> Trace:
    """The share of its capacity in `network`, a plan or not, that each link has over time.

    `unit` says what bare numbers are: `mbps`, `percent`, `fraction`, or Mbit/s that are `relative`
    to the highest reading of their link. Links that the file leaves out never fade.
    """
    if unit not in (None, *UNITS):
        raise InputError(unknown("unit", str(unit), UNITS))
    file, columns = DataFile.of(path), dict[str, _Column]()

    def parser_for(heading: str, stated: str) -> CellParser:
        link, own_unit = link_of(heading, network)
        capacity = network.link(link).capacity if link in network.link_index else 0.0
        stated = file.units.get("reading") or own_unit or stated
        columns.setdefault(heading, _Column(link, capacity, stated, unit))
        return columns[heading].parse

    series = read_series(path, parser_for, _CAPACITY)
    with blaming(path):
        series.take_worse_channels()
        if unit is None:
            _require_plain_rates([columns[name] for name in series.names], series)
        _measure_against_highest(series, columns)
        series.names = [columns[name].link for name in series.names]
        series.heed_silence(file.silence, lambda share: share < 1 - _ROUNDING, down=0.0)
        return as_trace(series, network, hints_at_silence=file.silence is None)


def link_of(heading: str, network: Network) -> tuple[str, str]:
    """The link that a heading names, in any case, and the unit that follows it."""
    if heading in network.link_index:
        return heading, ""
    if "\\" in heading and (ids := [e.id for e in network.links if printable(e.id) == heading]):
        return ids[0], ""
    spellings = {link.id: link.id.casefold().replace(" ", "_") for link in network.links}
    name, unit = split_heading(heading)
    if name in network.link_index:
        return name, unit
    alike = [link for link in spellings if recognise(heading, {link: spellings[link]})]
    alike = alike or [link for link in spellings if link.casefold() == name.casefold()]
    if len(alike) != 1:
        return heading, ""
    return alike[0], (recognise(heading, {"": spellings[alike[0]]}) or ("", unit))[1]


def as_trace(
    series: Series, network: Network | None = None, *, hints_at_silence: bool = False
) -> Trace:
    """A series of shares as a trace of the links of `network`, or else of its own names."""
    links = list(network.link_index) if network else series.names
    if network:
        _keep_known(series, network)
    else:
        _require_one_spelling(links)
    seconds = None
    if series.marks:
        fading = {link.id for link in network.links if link.fades} if network else set(links)
        seconds = settle_recording(series, fading)
    else:
        series.fill(at_first=1.0, hint=_SILENCE_HINT * hints_at_silence)
    share = series.values
    if series.names != links:
        if network and (absent := _unread(series, network)):
            series.notes.append(f"{counted('link', absent)} without readings, taken never to fade")
        if len(share) * len(links) > MOST_CELLS:
            raise InputError(f"it makes more than {MOST_CELLS:,} readings", remedy="split it")
        share = np.ones((len(share), len(links)), np.float32)
        share[:, [links.index(name) for name in series.names]] = series.values
    for link in share.T:
        link[link > 1 - _ROUNDING] = 1.0
    if seconds is None:
        seconds = durations(series.times, series.period, series.dated, series.notes)
    return Trace(series.times, seconds, tuple(links), share, series.dated, tuple(series.notes))


def write_trace(trace: Trace, path: PathName) -> None:
    """Write a column of percentages for each link."""
    write_atomically(path, trace_text(trace))


def trace_text(trace: Trace) -> Iterator[str]:
    yield csv_text([["time" if trace.dated else "time (s)", *trace.links]])
    size = max(_CELLS_AT_ONCE // len(trace.links), 1)
    precision = "s" if (trace.times % 1 == 0).all() else "ms"
    starts = range(0, len(trace), size)
    for start in counting("writing the trace", starts, len(starts)):
        times = trace.times[start : start + size]
        if trace.dated:
            moments = np.round(times * 1000).astype("datetime64[ms]")
            stamps = [f"{stamp}Z" for stamp in moments.astype(f"datetime64[{precision}]")]
        else:
            stamps = [f"{seconds:.12g}" for seconds in times]
        states, which = distinct_rows(trace.share[start : start + size])
        rows = [",".join(f"{100 * share:.6g}%" for share in state) for state in states.tolist()]
        yield "".join(f"{stamp},{rows[row]}\n" for stamp, row in zip(stamps, which, strict=True))


class _Column:
    """Reads one link's cells as shares, and remembers how they were written."""

    def __init__(self, link: str, capacity: float, stated: str, given: str | None) -> None:
        self.link, self.capacity = link, capacity
        self.is_relative = given == "relative" or not capacity
        self.has_rates = self.has_shares = self.has_bare_numbers = False
        self._unit = stated or {"mbps": "Mbps", "relative": "Mbps"}.get(given or "", given or "")

    def parse(self, cell: str, decimal: str) -> float:
        cell = cell.strip()
        if cell.endswith("%"):
            value, whole = parse_number(cell[:-1].replace(",", ".")), 100.0
        elif (whole := _WHOLE.get(self._unit.lower(), 0.0)) and not split_unit(cell)[1]:
            value = parse_number(cell, decimal)
        else:
            return self._rate(cell, decimal)
        if not 0 <= value <= 10 * whole:
            raise ValueError(f"{cell!r} is not a share of a link's capacity")
        self.has_shares |= value > 0
        return abs(value) / whole

    def _rate(self, cell: str, decimal: str) -> float:
        is_bare = not split_unit(cell)[1]
        if not (mbits := mbits_per(self._unit if is_bare and self._unit else "Mbps")):
            raise ValueError(f"{self._unit!r} is not a unit of capacity, such as Mbit/s or %")
        if (rate := parse_rate(cell, decimal, mbits)) < 0:
            raise ValueError(
                f"{cell!r} is negative; `flowthin trace levels` reads signal levels, "
                "and `missing=` names a value that stands for none"
            )
        self.has_rates |= rate > 0
        self.has_bare_numbers |= rate > 0 and is_bare and not self._unit
        return abs(rate) / (self.capacity or 1.0)


def _require_one_spelling(links: Sequence[str]) -> None:
    seen: dict[str, str] = {}
    for link in links:
        if (other := seen.setdefault(loosely(link), link)) != link:
            remedy = "spell them alike or, if they are two, give a `network=` that has both"
            raise InputError(f"links {other!r} and {link!r} look like one", remedy=remedy)


def _highest(readings: Readings) -> float:
    return float(np.fmax.reduce(readings, initial=0.0))


def _require_plain_rates(columns: Sequence[_Column], series: Series) -> None:
    """Refuse bare numbers that look more like shares, or like bit/s, than like Mbit/s."""
    bare = [
        (column, round(_highest(readings) * (column.capacity or 1.0), 3))
        for column, readings in zip(columns, series.values.T, strict=True)
        if column.has_bare_numbers and column.capacity
    ]
    top = max((highest for _, highest in bare), default=0.0)
    for whole, unit, suspect in ((1, "fraction", 0 < top <= 1), (100, "percent", top == 100)):
        at_top = [column.capacity for column, highest in bare if highest == top]
        if suspect and any(abs(capacity - whole) > 0.05 * whole for capacity in at_top):
            raise InputError(
                f"its numbers reach only {top:g}, so they may be shares and not Mbit/s",
                remedy=f'write them as 60% or 60 Mbps, or pass `unit="{unit}"` or `unit="mbps"`',
            )
    if bare and all(0.5 <= highest / column.capacity / 1e6 <= 2 for column, highest in bare):
        series.notes.append("the numbers are read as bit/s, for then they match the capacities")
        for column, readings in zip(columns, series.values.T, strict=True):
            readings *= 1e-6 if column.has_bare_numbers else 1.0
    elif bare and all(highest > _TOO_MANY_TIMES * column.capacity for column, highest in bare):
        raise InputError(
            f"its numbers reach {top:,.0f}, far above every capacity, so they may not be Mbit/s",
            remedy=f"put the unit in the headings, such as `L1 (kbps)`, or state it, as in "
            f"{unit_statement('reading', 'kbps')}",
        )
    if any(column.has_shares and column.has_bare_numbers for column in columns):
        series.notes.append("numbers without % are read as Mbit/s")


def _measure_against_highest(series: Series, columns: dict[str, _Column]) -> None:
    """Turn rates into shares where there is no capacity to measure them against."""
    relative, never_whole, above = [], [], []
    for name, readings in zip(series.names, series.values.T, strict=True):
        column, highest = columns[name], _highest(readings)
        if column.has_rates and column.is_relative:
            if column.has_shares:
                raise InputError(f"{name!r} mixes rates with shares, and has no capacity to go by")
            readings /= highest
            relative.append(column.link)
        elif column.has_rates and highest < 0.99:
            never_whole.append(column.link)
        elif highest > 1.01:
            above.append(column.link)
    for links, note in (
        (relative, "the highest reading is taken for the capacity of {}"),
        (above, "readings above the capacity of {} count as that capacity"),
        (
            never_whole,
            '{} never at full capacity; `unit="relative"` measures from the highest reading',
        ),
    ):
        if links:
            series.notes.append(note.format(counted("link", links)))


def _unread(series: Series, network: Network) -> list[str]:
    """The links that can fade, and have no readings."""
    read = set(series.names)
    return [link.id for link in network.links if link.fades and link.id not in read]


def _keep_known(series: Series, network: Network) -> None:
    """An unknown name is a typing error, unless every link has its readings already."""
    if twice := next((name for name in series.names if series.names.count(name) > 1), None):
        raise InputError(f"link {twice!r} is spelt in two ways")
    if strangers := [name for name in series.names if name not in network.link_index]:
        if absent := _unread(series, network):
            remedy = f"there are no readings of {counted('link', absent)}"
            raise InputError(unknown("link", strangers[0], absent), remedy=remedy)
        series.notes.append(f"the readings of {counted('unknown link', strangers)} are left out")
        series.keep([link for link in network.link_index if link in series.names])
