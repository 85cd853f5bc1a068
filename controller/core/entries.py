"""What a switch holds, as plain values that can be compared."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple


@dataclass(frozen=True, slots=True)
class Output:
    port: int


@dataclass(frozen=True, slots=True)
class ToGroup:
    group: int


@dataclass(frozen=True, slots=True)
class Police:
    meter: int


@dataclass(frozen=True, slots=True)
class PushLabel:
    """Open a new MPLS header; a `SetField` gives it its label."""


@dataclass(frozen=True, slots=True)
class PopLabel:
    uncovers: int
    """The ethertype of what lies beneath."""


@dataclass(frozen=True, slots=True)
class SetField:
    field: str
    value: int | str


@dataclass(frozen=True, slots=True)
class CopyField:
    source: str
    target: str
    bits: int


@dataclass(frozen=True, slots=True)
class Resubmit:
    table: int


@dataclass(frozen=True, slots=True)
class Foreign:
    """Something found on a switch that we never write. It makes its entry differ from ours."""

    description: str


Action = (
    Output | ToGroup | Police | PushLabel | PopLabel | SetField | CopyField | Resubmit | Foreign
)
FieldValue = int | str | tuple[int, int] | tuple[str, str] | bytes
"""A value, or a value and its mask. Bytes are a whole foreign match, as its switch encoded it."""
Match = tuple[tuple[str, FieldValue], ...]
Key = tuple[object, ...]

ARRIVAL_PORT = 0xFFFFFFF8
CONTROLLER_PORT = 0xFFFFFFFD


def match(**fields: FieldValue) -> Match:
    return tuple(sorted(fields.items()))


class Flow(NamedTuple):
    table: int
    priority: int
    match: Match
    actions: tuple[Action, ...] = ()
    goto: int | None = None

    @property
    def key(self) -> Key:
        return "flow", self.table, self.priority, self.match


class Bucket(NamedTuple):
    actions: tuple[Action, ...]
    weight: int | None = None
    watch_port: int | None = None


class GroupKind(StrEnum):
    SELECT = "select"
    FAILOVER = "failover"
    FOREIGN = "foreign"


class Group(NamedTuple):
    id: int
    kind: GroupKind
    buckets: tuple[Bucket, ...]

    @property
    def key(self) -> Key:
        return "group", self.id


class Meter(NamedTuple):
    id: int
    kbps: int
    burst_kbits: int

    @property
    def key(self) -> Key:
        return "meter", self.id


Entry = Flow | Group | Meter
Tables = dict[Key, Entry]


class Verb(StrEnum):
    ADD = "add"
    MODIFY = "modify"
    DELETE = "delete"


class Change(NamedTuple):
    verb: Verb
    entry: Entry


Stages = list[list[Change]]
"""Changes for one switch. A barrier follows each stage."""


def tables_of(entries: Iterable[Entry]) -> Tables:
    return {entry.key: entry for entry in entries}


def difference(found: Mapping[Key, Entry], wanted: Mapping[Key, Entry]) -> Stages:
    """What turns `found` into `wanted`, such that no entry ever refers to a missing one."""
    writes = [
        Change(Verb.MODIFY if key in found else Verb.ADD, entry)
        for key, entry in wanted.items()
        if found.get(key) != entry
    ]
    deletes = [Change(Verb.DELETE, entry) for key, entry in found.items() if key not in wanted]
    stages = [
        [change for change in writes if not isinstance(change.entry, Flow)],
        # Packets enter at table 0, so it opens last and closes first.
        [change for change in writes if isinstance(change.entry, Flow) and change.entry.table],
        [change for change in writes if isinstance(change.entry, Flow) and not change.entry.table],
        [change for change in deletes if isinstance(change.entry, Flow)],
        [change for change in deletes if not isinstance(change.entry, Flow)],
    ]
    return [stage for stage in stages if stage]
