"""What the core knows of one switch."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Self

from controller.core.entries import (
    Change,
    Entry,
    GroupKind,
    Stages,
    Tables,
    Verb,
    difference,
)
from controller.core.status import SwitchState, SwitchStatus

SLOW_AFTER = 0.25
"""Seconds for which a switch may hold up the others. Then they go on without relying on it."""
RETRY_AFTER = 2.0
AUDIT_EVERY = 30.0


@dataclass(frozen=True)
class Features:
    """What a switch offers, or what a plan needs of it."""

    meters: int
    """The highest id of a meter that drops above a rate in kbit/s, with a burst."""
    group_kinds: frozenset[GroupKind]

    def lack(self, needed: Self) -> str | None:
        if needed.meters and not self.meters:
            return (
                "it has no usable meters; if Open vSwitch lost them in a restart, stop it, "
                "run `ovs-dpctl del-dp ovs-system`, and start it"
            )
        if needed.meters > self.meters:
            return f"it has {self.meters} usable meters, and the plan needs {needed.meters}"
        missing = sorted(needed.group_kinds - self.group_kinds)
        return f"it has no {' or '.join(missing)} groups" if missing else None


@dataclass(frozen=True)
class SwitchDump:
    """What a switch answered when asked for its tables, ports and features."""

    tables: Tables
    ports: Mapping[int, bool]
    """Whether each port is live."""
    features: Features


@dataclass
class Switch:
    """At most one write is under way at a time, so that outdated rates never queue up."""

    node: str
    dpid: int
    state: SwitchState = SwitchState.ABSENT
    detail: str = "it has not connected yet"
    seen: bool = False
    was_programmed: bool = False
    tables: Tables | None = None
    """What it holds once all writes are confirmed. None while that is not known."""
    features: Features = Features(0, frozenset())
    ports: dict[int, bool] = field(default_factory=dict)
    learned_mac: str | None = None
    writing_since: float | None = None
    next_read: float = math.inf
    reading: bool = False
    expected: Tables | None = None
    """What the audit under way should find."""
    connections: int = 0
    repairs: int = 0
    dropped_packets: int = 0
    unsettled: set[str] = field(default_factory=set)
    """Shared by all switches. Each adds its node when it stops being `at_rest`."""
    _dirty: bool = False

    def __post_init__(self) -> None:
        self.unsettled.add(self.node)

    @property
    def dirty(self) -> bool:
        """Whether more than rates and steering may differ from what is wanted."""
        return self._dirty

    @property
    def at_rest(self) -> bool:
        return self.idle and not self._dirty and self.state is SwitchState.READY

    @property
    def idle(self) -> bool:
        return self.tables is not None and self.writing_since is None

    def holds_up_others(self, now: float) -> bool:
        return self.writing_since is not None and now < self.writing_since + SLOW_AFTER

    def is_out_of_reach(self, now: float) -> bool:
        """Whether a lower rate cannot be expected to take effect there in time."""
        return not (self.idle or self.holds_up_others(now))

    def mark_dirty(self) -> None:
        self._dirty = True
        self.unsettled.add(self.node)

    def start_writing(self, now: float) -> None:
        self.writing_since = now
        self.unsettled.add(self.node)

    def forget_tables(self, state: SwitchState, detail: str, next_read: float) -> None:
        """Write nothing more until it has been read again."""
        self.state, self.detail, self.next_read = state, detail, next_read
        self.tables = self.expected = self.writing_since = None
        self.reading = False
        self.unsettled.add(self.node)

    def start_reading(self) -> None:
        self.reading, self.next_read = True, math.inf
        self.expected = None if self.tables is None else dict(self.tables)

    def adopt(self, dump: SwitchDump) -> None:
        self.tables, self.features, self.ports = dump.tables, dump.features, {**dump.ports}
        self.was_programmed = self.seen or bool(dump.tables)
        self.seen = True
        self.mark_dirty()

    def rewrite(self, wanted: Tables) -> Stages:
        """The changes that leave exactly `wanted`."""
        stages = difference(self.tables or {}, wanted)
        if self.state is not SwitchState.READY and self.was_programmed:
            self.repairs += sum(map(len, stages))
        self.tables, self._dirty = wanted, False
        return stages

    def modify(self, entries: Iterable[Entry]) -> Stages:
        """The changes for those of `entries` that differ from what it holds."""
        tables, changes = self.tables or {}, []
        for entry in entries:
            if tables[key := entry.key] != entry:
                tables[key] = entry
                changes.append(Change(Verb.MODIFY, entry))
        return [changes] if changes else []

    def status(self, detail: str) -> SwitchStatus:
        return SwitchStatus(
            id=self.node,
            dpid=self.dpid,
            state=self.state,
            detail=detail,
            connections=self.connections,
            repairs=self.repairs,
            dropped_packets=self.dropped_packets,
        )
