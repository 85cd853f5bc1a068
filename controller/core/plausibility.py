"""Holds a polled reading of next to nothing against the bytes that still cross the link.

Meters cannot refute it: they count what is offered to a link. Only what arrives at its far port
shows what it carries, and only if that was counted after the reading.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from controller.core.effects import Fault
from controller.core.guard import load_of
from controller.core.reports import Report
from controller.core.rollout import Rollout

CHECKED_SOURCE = "snmp"
SUSPECT_BELOW = 0.05
"""The share of its planned capacity below which a direction's reading is checked."""
LONGEST_CHECK = 5.0
"""Seconds after which a reading is believed if the far switch gives no counts."""
CHOKED_SECONDS = 2.5
"""Meters and ports are counted at different moments, so they may disagree for less than this."""
_MARGIN = 1.5
_BACKGROUND_MBPS = 0.05
"""BFD and the like, which even a link that reports 0 may let through."""


class _Arrivals(NamedTuple):
    """The Mbit/s on the wire between two counts of a port."""

    start: float
    end: float
    mbps: float


@dataclass
class _Suspect:
    report: Report
    since: float
    refuted: bool = False
    waiting: bool = True
    choked_since: float = math.inf
    """Since when far more is offered to the link than arrives."""


class Plausibility:
    """Ports are known by link and node, and suspect readings by link and sender."""

    def __init__(self) -> None:
        self._counts: dict[tuple[str, str], tuple[int, float]] = {}
        self._arrivals: dict[tuple[str, str], _Arrivals] = {}
        self._suspects: dict[tuple[str, str], _Suspect] = {}

    def count(self, node: str, received_bytes: Mapping[str, int], now: float) -> list[Report]:
        """Take the counts of `node`'s ports, by link. Returns the readings to check again."""
        for link, octets in received_bytes.items():
            before, then = self._counts.get((link, node), (octets, now))
            self._counts[link, node] = octets, now
            if now > then and octets >= before:
                mbps = 8e-6 * (octets - before) / (now - then)
                self._arrivals[link, node] = _Arrivals(then, now, mbps)
        return [suspect.report for suspect in self._suspects.values() if suspect.waiting]

    def check(
        self, report: Report, rollout: Rollout, now: float
    ) -> tuple[Report | None, Fault | None]:
        """What to act on: the report, nothing while it is checked, or else that it is unknown."""
        if report.source != CHECKED_SOURCE or not report.sender or report.capacity is None:
            return report, None
        key, link = (report.link, report.sender), rollout.plan.link(report.link)
        arc = 2 * rollout.plan.link_index[link.id] + (report.sender == link.b)
        if report.capacity >= SUSPECT_BELOW * rollout.lanes.planned[arc]:
            self._suspects.pop(key, None)
            return report, None
        suspect = self._suspects.setdefault(key, _Suspect(report, now))
        suspect.report = report
        arrivals = self._arrivals.get((link.id, link.far_end(report.sender)))
        if arrivals and arrivals.end > now - LONGEST_CHECK:
            most = _MARGIN * report.capacity * rollout.scale + _BACKGROUND_MBPS
            if arrivals.mbps > most:
                suspect.refuted |= arrivals.start >= suspect.since
                suspect.choked_since = math.inf
            elif not suspect.refuted or _stays_choked(suspect, _offered(rollout, arc) / most, now):
                del self._suspects[key]
                return report, None
        suspect.waiting = not suspect.refuted and now < suspect.since + LONGEST_CHECK
        if suspect.refuted:
            detail = (
                f"link {link.id!r} from {report.sender!r} is said to have next to no capacity, "
                "but has carried more since; its last plausible reading stands"
            )
            return replace(report, capacity=None), Fault("absurd_reading", detail)
        return None if suspect.waiting else report, None


def _stays_choked(suspect: _Suspect, overload: float, now: float) -> bool:
    """A link that has merely fallen idle proves nothing: more must go in than comes out."""
    suspect.choked_since = min(suspect.choked_since, now) if overload > 2 else math.inf
    return now >= suspect.choked_since + CHOKED_SECONDS


def _offered(rollout: Rollout, arc: int) -> float:
    """The Mbit/s on the wire that the meters let through towards `arc`."""
    passed = np.nan_to_num(rollout.counters.rates)
    return float(load_of(rollout.allocation.routing.usage, passed)[arc]) * rollout.scale
