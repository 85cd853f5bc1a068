"""Holds a polled reading of next to nothing against the bytes that still cross the link.

Meters cannot tell: they count what is offered to a link. Only what arrives at its far port shows
what it carries, and only if that was counted after the reading.
"""

from collections import defaultdict, deque
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from controller.core.effects import Fault
from controller.core.reports import Report
from planner.model.network import Network

CHECKED_SOURCE = "snmp"
SUSPECT_BELOW = 0.05
"""The share of its planned capacity below which a direction's reading is checked."""
LONGEST_CHECK = 5.0
"""Seconds after which a reading is believed if the far switch gives no counts."""
_MARGIN = 1.5
_BACKGROUND_MBPS = 0.05
"""BFD and the like, which even a link that reports 0 may let through."""


class PortCount(NamedTuple):
    sent_bytes: int
    received_bytes: int


class _Window(NamedTuple):
    """Mbit/s on the wire between two counts of a port."""

    start: float
    end: float
    sent: float
    received: float


@dataclass
class _Suspect:
    report: Report
    since: float
    refuted: bool = False
    waiting: bool = True


class Plausibility:
    def __init__(self) -> None:
        self._counts: dict[tuple[str, str], tuple[PortCount, float]] = {}
        self._windows: dict[tuple[str, str], deque[_Window]] = defaultdict(lambda: deque(maxlen=2))
        self._suspects: dict[tuple[str, str], _Suspect] = {}

    def count(self, node: str, ports: Mapping[str, PortCount], now: float) -> list[Report]:
        """Take the counts of `node`'s ports, by link. Returns the readings to check again."""
        for link, count in ports.items():
            before, then = self._counts.get((link, node), (count, now))
            self._counts[link, node] = count, now
            growth = [new - old for new, old in zip(count, before, strict=True)]
            if now > then and min(growth) >= 0:
                sent, received = (8e-6 * octets / (now - then) for octets in growth)
                self._windows[link, node].append(_Window(then, now, sent, received))
        return [suspect.report for suspect in self._suspects.values() if suspect.waiting]

    def check(
        self, report: Report, plan: Network, scale: float, now: float
    ) -> tuple[Report | None, Fault | None]:
        """What to act on: the report, nothing while it is checked, or else that it is unknown."""
        if report.source != CHECKED_SOURCE or not report.sender or report.capacity is None:
            return report, None
        key, link = (report.link, report.sender), plan.link(report.link)
        planned = link.capacity * (link.back_ratio if report.sender == link.b else 1.0)
        if report.capacity >= SUSPECT_BELOW * planned:
            self._suspects.pop(key, None)
            return report, None
        suspect = self._suspects.setdefault(key, _Suspect(report, now))
        suspect.report = report
        near, far = (
            [window for window in self._windows[link.id, node] if window.end > now - LONGEST_CHECK]
            for node in (report.sender, link.far_end(report.sender))
        )
        if self._is_borne_out(suspect, near, far, _most_on_wire(report.capacity, scale)):
            del self._suspects[key]
            return report, None
        suspect.refuted |= bool(far) and far[-1].start >= suspect.since
        suspect.waiting = not suspect.refuted and now < suspect.since + LONGEST_CHECK
        if suspect.refuted:
            detail = (
                f"link {link.id!r} from {report.sender!r} is said to have next to no capacity, "
                "but has carried more since; its last plausible reading stands"
            )
            return replace(report, capacity=None), Fault("absurd_reading", detail)
        return None if suspect.waiting else report, None

    @staticmethod
    def _is_borne_out(
        suspect: _Suspect, near: list[_Window], far: list[_Window], most: float
    ) -> bool:
        if not far:
            return False
        if not suspect.refuted:
            return far[-1].received <= most
        # A link that has merely fallen idle proves nothing: more must go in than comes out.
        # The two switches are counted at different moments, so two far windows cover a near one.
        covered = (w for w in near if far[0].start <= w.start and w.end <= far[-1].end)
        passes_little = all(window.received <= most for window in far)
        return passes_little and any(window.sent > 2 * most for window in covered)


def _most_on_wire(capacity: float, scale: float) -> float:
    """The Mbit/s that may arrive over a link whose reading is true."""
    return _MARGIN * capacity * scale + _BACKGROUND_MBPS
