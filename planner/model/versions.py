"""Which plan format a value needs, so that a plan is written in the lowest one that holds it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from planner.model.record import Record

FIRST_FORMAT = 1
NEWEST_FORMAT = 2


@dataclass(frozen=True)
class Since:
    """Marks a field that older formats lack: `Annotated[Rate | None, Since(2)] = None`.

    While the field has its default it is not written, and so it needs no newer format.
    """

    format: int


def format_needed(kind: type[Record], fields: Mapping[str, Any]) -> int:
    """The lowest format that holds `fields` of a `kind`, and all the records inside them."""
    needed = FIRST_FORMAT
    for name, default, since in _marked_fields(kind):
        if fields.get(name, default) != default:
            needed = max(needed, since)
    for value in fields.values():
        members = value if isinstance(value, tuple) else (value,)
        if members and isinstance(members[0], Record):
            needed = max(needed, *(format_needed(type(each), vars(each)) for each in members))
    return needed


@cache
def _marked_fields(kind: type[Record]) -> list[tuple[str, Any, int]]:
    return [
        (name, field.get_default(call_default_factory=True), mark.format)
        for name, field in kind.model_fields.items()
        for mark in field.metadata
        if isinstance(mark, Since)
    ]
