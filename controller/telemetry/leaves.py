"""From gNMI notifications to capacity reports."""

import math
import re
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from controller.core.links import MOST_CAPACITY
from controller.core.reports import Report
from controller.telemetry.notifications import (
    ABSENT,
    Elements,
    News,
    ancestors,
    elements_of,
    path_message,
)
from controller.telemetry.paths import parse_path
from controller.telemetry.settings import GnmiLink
from planner.model.quantities import parse_number

SOURCE = "gnmi"
_MOST_AHEAD_NS = 2 * 10**9
_YANG_MODULE = re.compile(r"^[a-z_][\w.-]*:")


@dataclass
class Carrier:
    """One leaf, and the last that was heard of it."""

    text: str
    path: Any
    elements: Elements
    mbps: float | None = None
    """None while it is absent, and NaN while its value makes no sense."""
    heard_at: float | None = None
    timestamp: int = 0
    skipped: int = 0
    """The timestamp of the last update, if that was passed over as too old."""


class Leaf:
    """One link's leaf, or those of its carriers, for the time of one subscription.

    `complain` takes the kind of a fault and its cause.
    """

    def __init__(
        self, settings: GnmiLink, valid_for: float | None, complain: Callable[[str, str], None]
    ) -> None:
        self._settings, self._valid_for, self._complain = settings, valid_for, complain
        paths = {text: path_message(parse_path(text)) for text in settings.paths}
        self.carriers = [Carrier(text, path, elements_of(path)) for text, path in paths.items()]
        self._modulations = {_folded(name): rate for name, rate in settings.modulations.items()}
        self._is_synced = self._has_run_ahead = False

    def report(self, capacity: float | None, age: float = 0.0) -> Report:
        link, sender = self._settings.link, self._settings.sender
        valid_for = self._valid_for and max(0.0, self._valid_for - age)
        return Report(link, capacity, sender=sender, source=SOURCE, valid_for=valid_for)

    def read(self, news: News) -> Report | None:
        """What `news` makes of the link's capacity, once all its carriers have had their turn."""
        now = time.monotonic()
        updated = [self._update(carrier, news, now) for carrier in self.carriers]
        is_whole = self._is_synced or all(c.heard_at is not None for c in self.carriers)
        return self._sum(now) if any(updated) and is_whole else None

    def synced(self) -> Report | None:
        """The device has sent all that it has, and need not object to a path that it lacks."""
        self._is_synced = True
        unheard = [carrier for carrier in self.carriers if carrier.heard_at is None]
        for carrier in unheard:
            self._fault("gnmi_path", f"the device has no value at {carrier.text}; check the path")
        return self._sum(time.monotonic()) if unheard else None

    def _sum(self, now: float) -> Report:
        """A carrier that is absent adds nothing. The sum is as old as its oldest part."""
        present = [(c.mbps, c.heard_at or now) for c in self.carriers if c.mbps is not None]
        if not present or math.isnan(capacity := sum(mbps for mbps, _ in present)):
            return self.report(None)
        return self.report(min(capacity, MOST_CAPACITY), now - min(at for _, at in present))

    def _update(self, carrier: Carrier, news: News, now: float) -> bool:
        mbps, cause = None, ""
        try:
            if (value := news.value_at(carrier.elements)) is ABSENT:
                return False
            mbps = None if value is None else self._capacity(value)
        except ValueError as error:
            mbps, cause = math.nan, str(error)[:200]
        if not self._is_in_order(carrier, news.timestamp):
            return False
        if cause:
            self._fault("gnmi_value", cause)
        carrier.mbps, carrier.heard_at = mbps, now
        return True

    def _is_in_order(self, carrier: Carrier, timestamp: int) -> bool:
        """One wrong timestamp must not make all later updates look old."""
        if timestamp > time.time_ns() + _MOST_AHEAD_NS:
            if not self._has_run_ahead:
                self._fault("gnmi_timestamp", "a timestamp is in the future; check the clocks")
            self._has_run_ahead = True
            return True
        # Two old updates that are in order between themselves mean that the clock was set back.
        if 0 < timestamp < carrier.timestamp and not 0 < carrier.skipped < timestamp:
            self._fault("gnmi_timestamp", "an update is older than the last one, and is skipped")
            carrier.skipped = timestamp
            return False
        carrier.timestamp, carrier.skipped = timestamp or carrier.timestamp, 0
        return True

    def _capacity(self, value: object) -> float:
        if self._modulations:
            if (rate := _rate_of(_folded(str(value)), self._modulations)) is None:
                raise ValueError(f"{value!r} is not among its `modulations`")
            return rate
        capacity = parse_number(str(value)) * self._settings.mbps_per_unit
        if not 0 <= capacity <= MOST_CAPACITY:
            raise ValueError(f"{value!r} is no capacity")
        return capacity

    def _fault(self, kind: str, cause: str) -> None:
        self._complain(kind, f"link {self._settings.link!r}: {cause}")


class LeafTree:
    """Finds the few leaves that a notification is about, among a gateway's hundreds."""

    def __init__(self, leaves: Sequence[Leaf]) -> None:
        self._leaves = leaves
        self._below: dict[Elements, list[Leaf]] = {}
        for leaf in leaves:
            for carrier in leaf.carriers:
                for path in ancestors(carrier.elements):
                    self._below.setdefault(path, []).append(leaf)

    def read(self, news: News) -> list[Report]:
        touched = dict.fromkeys(leaf for path in news.paths for leaf in self._below.get(path, ()))
        return [report for leaf in touched if (report := leaf.read(news))]

    def synced(self) -> list[Report]:
        return [report for leaf in self._leaves if (report := leaf.synced())]


def _rate_of(modulation: str, rates: Mapping[str, float]) -> float | None:
    """By its whole name; or else without its YANG module, as long as that leaves no doubt."""
    if modulation in rates:
        return rates[modulation]
    bare = _YANG_MODULE.sub("", modulation)
    alike = {rate for name, rate in rates.items() if bare in (name, _YANG_MODULE.sub("", name))}
    return alike.pop() if len(alike) == 1 else None


def _folded(modulation: str) -> str:
    return modulation.strip().casefold()
