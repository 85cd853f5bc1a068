"""The capacity of each direction of each link, from all that has been reported about it.

Each source's last value is damped on its own, and the lowest is in force: one source cannot
overrule another's lower value.
A stale value lasts only until any source reports again.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from controller.core.damping import DEFAULT_WAITS, Damped, Damping
from controller.core.reports import Report
from controller.persistence.records import SavedCut, SavedLinks, SavedReading
from planner.arrays import Floats
from planner.errors import InputError, unknown
from planner.model.channels import Channels
from planner.model.plan import Plan

__all__ = ["Damping", "LinkMonitor"]

MOST_CAPACITY = 1e12
MOST_SHARE = 1000.0
LONGEST_VALIDITY = 1e9
_CUT, _WHOLE = 0.0, 1.0


@dataclass(slots=True)
class _Reading:
    """One source's latest report on one arc."""

    share: Damped
    unit: Literal["mbps", "share"] = "share"
    value: float = 1.0
    time: float = 0.0
    expires: float = math.inf
    stale: bool = False
    timestamp_ns: int | None = None


class LinkMonitor:
    """Arc 2e crosses link number e from a to b, and arc 2e + 1 from b to a."""

    def __init__(
        self,
        plan: Plan,
        damping: Damping,
        expected: Mapping[tuple[str, str], Sequence[str]] | None = None,
    ) -> None:
        """`expected` are the sources that are set up to report, by link and sender."""
        self._plan, self._damping = plan, damping
        self._expected = {self._arcs(*key)[0]: names for key, names in (expected or {}).items()}
        self._waits = DEFAULT_WAITS | {str(k): v for k, v in damping.wait_to_restore.items()}
        self._lifetimes = {str(k): v for k, v in damping.stale_after.items()}
        self._when_stale = {str(k): v for k, v in damping.when_stale.items()}
        self._planned: list[float] = Channels(plan, by_arc=True).capacity.tolist()
        self._share = np.ones(2 * len(plan.links))
        self._readings: list[dict[str, _Reading]] = [{} for _ in self._share]
        self._deadlines = np.full(len(self._share), math.inf)
        self._records: dict[int, list[SavedReading]] = {}
        """A cache for `export`, which runs after every decision. An arc that changes leaves it."""
        self._down: dict[str, set[str]] = {}
        self._health: dict[str, Damped] = {}

    @property
    def share(self) -> Floats:
        """Each arc's capacity in force over its planned capacity, whether or not it is cut."""
        return self._share.copy()

    @property
    def cut(self) -> frozenset[str]:
        return frozenset(link for link, health in self._health.items() if health.level == _CUT)

    def apply(self, reports: Sequence[Report], now: float) -> None:
        """Take all of `reports` in order, or raise InputError and take none."""
        for report, arc in self._checked(reports):
            self._take(report, arc, now)

    def port_changed(self, link_id: str, node: str, up: bool, now: float) -> None:
        """A link is cut as soon as either end is down. Links outside the plan are ignored."""
        if link_id not in self._plan.link_index or (up and link_id not in self._health):
            return
        down = self._down.setdefault(link_id, set())
        (down.discard if up else down.add)(node)
        if link_id not in self._health:
            self._health[link_id] = Damped(_WHOLE, self._damping.wait_after_cut, self._damping)
        self._health[link_id].offer(_CUT if down else _WHOLE, now)

    def advance(self, now: float) -> None:
        """Let the waits end and the values go stale whose time has come."""
        for health in self._health.values():
            health.advance(now)
        for arc in np.flatnonzero(self._deadlines <= now):
            self._settle(int(arc), now)

    def next_deadline(self) -> float | None:
        """When `advance` next has something to do."""
        due = min([float(self._deadlines.min()), *(h.due for h in self._health.values())])
        return None if due == math.inf else due

    def describe(self, arc: int, now: float) -> tuple[str, float | None, bool]:
        """The source whose value is in force, that value's age, and whether it is stale.

        An arc is stale too while a source that is expected has no word in it.
        """
        readings = self._readings[arc]
        unheard = [name for name in self._expected.get(arc, ()) if name not in readings]
        if not readings:
            return (unheard[0], None, True) if unheard else ("plan", None, False)
        source = min(readings, key=lambda name: (readings[name].share.level, -readings[name].time))
        return source, max(0.0, now - readings[source].time), readings[source].stale or any(unheard)

    def export(self) -> SavedLinks:
        records: list[SavedReading] = []
        for arc, readings in enumerate(self._readings):
            if arc not in self._records:
                self._records[arc] = [self._exported(arc, *item) for item in readings.items()]
            records += self._records[arc]
        return SavedLinks(
            readings=tuple(records),
            cuts=tuple(
                SavedCut(link=link, down=tuple(sorted(self._down[link])))
                for link in sorted(self.cut)
            ),
        )

    def restore(self, saved: SavedLinks, now: float) -> None:
        """Take over what applies to this plan's links. Waits that were running begin again."""
        for reading in saved.readings:
            if self._is_end(reading.link, reading.sender):
                self._restore_reading(reading, now)
        for cut in saved.cuts:
            if cut.link in self._plan.link_index:
                link = self._plan.link(cut.link)
                for node in (link.a, link.b):
                    self.port_changed(link.id, node, False, now)
                for node in {link.a, link.b} - set(cut.down):
                    self.port_changed(link.id, node, True, now)

    def _checked(self, reports: Sequence[Report]) -> list[tuple[Report, int]]:
        """Each report with each arc that it is about."""
        checked = []
        newest: dict[tuple[int, str], int | None] = {}
        for report in reports:
            arcs = self._arcs(report.link, report.sender)
            _check_values(report)
            for arc in arcs:
                reading = self._readings[arc].get(report.source)
                key = (arc, report.source)
                before = newest.get(key, reading.timestamp_ns if reading else None)
                _check_order(report, before)
                newest[key] = _newest_timestamp(report, before)
                checked.append((report, arc))
        return checked

    def _arcs(self, link_id: str, sender: str | None) -> tuple[int, ...]:
        index = self._plan.link_index.get(link_id)
        if index is None:
            raise InputError(unknown("link", link_id[:200], self._plan.link_index))
        if sender is None:
            return 2 * index, 2 * index + 1
        link = self._plan.links[index]
        if sender not in (link.a, link.b):
            raise InputError(
                f"{sender[:200]!r} is no end of link {link_id!r}",
                remedy=f"the sender is {link.a!r} or {link.b!r}",
            )
        return (2 * index + (sender == link.b),)

    def _is_end(self, link_id: str, node: str) -> bool:
        if link_id not in self._plan.link_index:
            return False
        link = self._plan.link(link_id)
        return node in (link.a, link.b)

    def _take(self, report: Report, arc: int, now: float) -> None:
        if self._deadlines[arc] <= now:
            self._settle(arc, now)
        readings = self._readings[arc]
        reading = readings.get(report.source)
        value = report.share if report.capacity is None else report.capacity
        if report.capacity is not None and report.sender is None and arc % 2:
            # One figure for a link with two rates is that from a to b, and the other follows it.
            value = report.capacity * self._plan.links[arc // 2].back_ratio
        if value is None:
            if reading is None:
                return
            reading.expires = now
        else:
            for source in [s for s, old in readings.items() if old.stale and old is not reading]:
                del readings[source]
            if reading is None:
                reading = self._new_reading(arc, report.source, float(self._share[arc]))
            reading.unit = "share" if report.capacity is None else "mbps"
            reading.value, reading.time, reading.stale = float(value), now, False
            lifetime = self._lifetimes.get(report.source, report.valid_for)
            reading.expires = math.inf if lifetime is None else now + lifetime
            reading.share.offer(self._as_share(arc, reading.unit, value), now)
        reading.timestamp_ns = _newest_timestamp(report, reading.timestamp_ns)
        self._settle(arc, now)

    def _new_reading(self, arc: int, source: str, share: float) -> _Reading:
        reading = _Reading(Damped(share, self._waits.get(source, 0.0), self._damping))
        self._readings[arc][source] = reading
        return reading

    def _as_share(self, arc: int, unit: str, value: float) -> float:
        if unit == "share":
            return value
        planned = self._planned[arc]
        return min(value / planned, MOST_CAPACITY) if planned else 1.0

    def _settle(self, arc: int, now: float) -> None:
        """Bring an arc that has readings up to `now`."""
        lowest = due = math.inf
        for source, reading in self._readings[arc].items():
            if not reading.stale and reading.expires <= now:
                self._go_stale(source, reading, reading.expires)
            reading.share.advance(now)
            lowest = min(lowest, reading.share.level)
            due = min(due, reading.share.due, math.inf if reading.stale else reading.expires)
        self._share[arc], self._deadlines[arc] = lowest, due
        self._records.pop(arc, None)

    def _go_stale(self, source: str, reading: _Reading, when: float) -> None:
        reading.stale = True
        meaning = self._when_stale.get(source, "hold")
        # A dead link sends no reports, so silence after a zero never means recovery.
        if meaning == "zero" or (meaning == "planned" and reading.value > 0):
            reading.unit, reading.value = "share", float(meaning == "planned")
            reading.share.offer(reading.value, when)

    def _exported(self, arc: int, source: str, reading: _Reading) -> SavedReading:
        link = self._plan.links[arc // 2]
        held = reading.share.level * (self._planned[arc] if reading.unit == "mbps" else 1.0)
        return SavedReading(
            link=link.id,
            sender=(link.a, link.b)[arc % 2],
            source=source,
            unit=reading.unit,
            value=reading.value,
            held=None if reading.share.due == math.inf else held,
            time=reading.time,
            expires=None if reading.expires == math.inf else reading.expires,
            stale=reading.stale,
            timestamp_ns=reading.timestamp_ns,
        )

    def _restore_reading(self, saved: SavedReading, now: float) -> None:
        (arc,) = self._arcs(saved.link, saved.sender)
        held = self._as_share(arc, saved.unit, saved.value if saved.held is None else saved.held)
        reading = self._new_reading(arc, saved.source, held)
        reading.unit, reading.value, reading.stale = saved.unit, saved.value, saved.stale
        reading.time, reading.timestamp_ns = min(saved.time, now), saved.timestamp_ns
        if saved.expires is not None:
            # Reports sent while the controller was down were missed, so the lifetime starts anew.
            reading.expires = now + max(0.0, saved.expires - saved.time)
        reading.share.offer(self._as_share(arc, saved.unit, saved.value), now)
        self._settle(arc, now)


def _check_values(report: Report) -> None:
    if report.capacity is not None and report.share is not None:
        raise InputError("give a capacity or a share, not both", place=f"link {report.link!r}")
    for name, value, most in (
        ("capacity", report.capacity, MOST_CAPACITY),
        ("share", report.share, MOST_SHARE),
        ("validity", report.valid_for, LONGEST_VALIDITY),
    ):
        if value is not None and not 0 <= value <= most:
            raise InputError(
                f"the {name} cannot be {value:g}",
                place=f"link {report.link!r}",
                remedy=f"report a number from 0 to {most:g}",
            )


def _check_order(report: Report, newest: int | None) -> None:
    if newest is not None and report.timestamp_ns is not None and report.timestamp_ns < newest:
        raise InputError(
            f"the report is out of order: its timestamp {report.timestamp_ns} is before {newest}",
            place=f"link {report.link!r}",
            remedy="if the clock was set back, first report the capacity as unknown",
        )


def _newest_timestamp(report: Report, before: int | None) -> int | None:
    """A report of "unknown" resets the source's timestamp, as after a clock was set back."""
    knows = report.capacity is not None or report.share is not None
    return before if knows and report.timestamp_ns is None else report.timestamp_ns
