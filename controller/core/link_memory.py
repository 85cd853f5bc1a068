"""What is known about the links, in the form that outlives a restart or a change of plan."""

from typing import Literal

from planner.model.record import Amount, Name, Record


class RememberedReading(Record):
    """One source's last word on one direction: in Mbit/s or as a share, as it was reported."""

    link: Name
    sender: Name
    source: Name
    unit: Literal["mbps", "share"]
    value: Amount
    held: Amount | None = None
    """The lower value that is in force while a rise waits."""
    time: float
    expires: float | None = None
    stale: bool = False
    timestamp_ns: int | None = None


class RememberedCut(Record):
    link: Name
    down: tuple[Name, ...] = ()
    """The ends whose port is down; none while the link waits to be restored."""


class LinkMemory(Record):
    """Times are seconds since 1970."""

    format: Literal[1] = 1
    readings: tuple[RememberedReading, ...] = ()
    cuts: tuple[RememberedCut, ...] = ()
